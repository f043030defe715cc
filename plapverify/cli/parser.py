"""The subcommands and their flags."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path
from typing import Any

from plapverify.cli.inspect import add_command
from plapverify.cli.lists import several
from plapverify.cli.offline import add_commands
from plapverify.cli.outcome import DEFAULT_OUT
from plapverify.engine.options import TIMEOUT
from plapverify.profiles import PROFILES
from plapverify.subject.declaration import FLAGS

_TARGET = "file.py:name, package.module:name or reference; a Subject, or an operator(u, h, p)"
_STATUSES = (
    "Exit status: 0 pass; 1 fail or regression; 2 wrong call, unloadable target or a fault of "
    "plapverify; 3 inconclusive."
)


class _Parser(ArgumentParser):
    """Takes a formula such as -2*x for a value, as it does a negative number."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = re.compile(r"-[^-]")


class _Version(Action):
    """Looks the version up only when asked, since that is slow."""

    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        print(f"plapverify {import_module('importlib.metadata').version('plapverify')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="plapverify",
        description="Tells whether a p-Laplacian code is right and, if not, what is wrong with it.",
        epilog=_STATUSES,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=SUPPRESS, help="show the version"
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(module: str, name: str, summary: str, **settings: Any) -> ArgumentParser:
        def run(arguments: Namespace) -> Any:
            return getattr(import_module(f"plapverify.cli.{module}"), f"run_{name}")(arguments)

        added = commands.add_parser(name, help=summary, description=summary, **settings)
        added.set_defaults(run=run)
        return added

    # A flag that is not given stays absent, so that [tool.plapverify] can supply it.
    quiet = {"argument_default": SUPPRESS, "allow_abbrev": False}
    check = command("check", "check", "verify a subject", epilog=_STATUSES, **quiet)
    check.add_argument("target", metavar="TARGET", help=_TARGET)
    _add_run_flags(check)

    replay = command("replay", "replay", "run a saved counterexample again", **quiet)
    replay.add_argument("case", metavar="CASE_FILE", type=Path)
    replay.add_argument("target", metavar="TARGET", help=_TARGET)
    _add_subject_flags(replay)

    compare = command("reports", "compare", "find regressions between two reports")
    compare.add_argument("old", metavar="OLD.json", type=Path)
    compare.add_argument("new", metavar="NEW.json", type=Path)

    render = command("reports", "render", "show a report, and draw its views again")
    render.add_argument("report", metavar="REPORT.json", type=Path)
    render.add_argument("--out", metavar="DIR", type=Path, help="default: beside the report")

    command("catalogue", "list", "list the checks")
    explain = command("catalogue", "explain", "say what a check tests, and why")
    explain.add_argument("check", metavar="CHECK", help="its name, or an id from a report")

    init = command("init", "init", "write a commented adapter to start from")
    init.add_argument("file", metavar="FILE", type=Path, nargs="?", default=Path("plap_subject.py"))
    add_command(commands)
    add_commands(commands)
    return parser


def _add_run_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument
    flag("--profile", choices=PROFILES, help="default: quick")
    flag("--dim", dest="dims", metavar="D", **several(int, "1,2"))
    flag("--p", dest="ps", metavar="P", **several(float, "3,4"))
    flag("--select", metavar="CHECK", action="append", help="a name or id; * is a wildcard")
    flag("--seed", metavar="N", type=int, help="default: 0")
    flag("--out", metavar="DIR", type=Path, help=f"default: {DEFAULT_OUT}")
    flag("--baseline", metavar="REPORT.json", type=Path, help="also fail on a regression")
    flag("--cases", metavar="DIR", type=Path, help="saved counterexamples, to be tried first")
    flag("--fail-fast", action="store_true", help="stop at the first failure")
    _add_subject_flags(parser)
    where = parser.add_mutually_exclusive_group().add_argument
    jobs = "processes to spread the checks over; auto: all cores, if the run is long; default: 1"
    where("--jobs", metavar="N|auto", type=lambda n: int(n) if n.isdecimal() else n, help=jobs)
    where("--scheduler", metavar="ADDRESS", help="a Dask scheduler to send the checks to")


def _add_subject_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument
    timeout = f"for each call to the subject; default: {TIMEOUT:g}"
    flag("--timeout", metavar="SECONDS", type=float, help=timeout)
    flag("--python", metavar="INTERPRETER", help="the Python that runs the subject; default: this")
    flag = parser.add_argument_group("in place of the subject's declaration").add_argument
    for name, field in FLAGS.items():
        parsed: dict[str, Any] = {"type": str if field.type is tuple else field.type}
        parsed = several(str, "none") if field.type is list else parsed
        parsed["help"] = field.help
        flag(f"--{name.replace('_', '-')}", metavar=field.metavar, **parsed)
