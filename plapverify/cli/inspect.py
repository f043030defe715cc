"""The flags of `plapverify inspect` and `manufacture`. Imports nothing heavy."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from plapverify.cli.outcome import DEFAULT_OUT, publish, say, writable
from plapverify.equation.formula import NO_REACTION, POWER_LAW

_EQUATION = ("p", "k", "diffusivity", "reaction")
_LANGUAGES = ("python", "c", "fortran", "octave", "ufl", "freefem")
_EPILOG = (
    "The equation is u_t - div(k D grad u) + c = f, without u_t for a file with one time. "
    "A formula may use x, y, z, t, pi, the other fields of the files and the usual "
    'functions, as in "1 + sin(pi*x)^2". '
    "Exit status: 0 pass; 1 fail or regression; 2 wrong call or unreadable file; 3 inconclusive."
)


def add_command(commands: Any) -> None:
    """Add `inspect` and `manufacture` to the subcommands of an ArgumentParser."""
    summary = "tell which equation the result files of an unchanged program solve"
    parser = commands.add_parser(
        "inspect", help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False
    )
    parser.set_defaults(run=_inspect)
    flag = parser.add_argument
    runs = 'the same problem at each resolution: a file, or numbered files as in "fine/u_*.txt"'
    flag("files", metavar="RUN", nargs="+", help=runs)
    flag("--p", metavar="P", required=True, help="the exponent that it should have, such as 4/3")
    flag("--f", metavar="FORMULA", help="the source; default: 0, or that of --exact")
    _add_equation(parser)
    flag("--exact", metavar="FORMULA", help="the solution, for a table of errors and orders")
    parts = 'for a part, as in "x-: u = 0" or "x^2 + y^2 < 0.1: flux = -2*(u - 1)"; may be repeated'
    flag("--boundary", metavar='"WHERE: CONDITION"', action="append", default=[], help=parts)
    condition = parser.add_mutually_exclusive_group().add_argument
    condition("--g", metavar="FORMULA", help="the values on the rest of the boundary")
    condition("--no-flux", action="store_true", help="nothing passes through the rest of it")
    flag("--field", metavar="NAME", help="the solution, if a file has several fields")
    flag("--columns", metavar="NAME,...", help="the columns of a table, as in t,x,u")
    box = "the box of a file without coordinates; once for all axes, or once for each"
    flag("--bounds", metavar=("LOW", "HIGH"), type=float, nargs=2, action="append", help=box)
    step = "the time step, if the files hold no times; once for all runs, or once for each"
    flag("--dt", metavar="STEP", type=float, action="append", help=step)
    flag("--out", metavar="DIR", type=Path, default=DEFAULT_OUT, help=f"default: {DEFAULT_OUT}")
    flag("--baseline", metavar="REPORT.json", type=Path, help="also fail on a regression")
    _add_manufacture(commands)


def _add_manufacture(commands: Any) -> None:
    summary = "print the source f for which a formula is the solution"
    parser = commands.add_parser(
        "manufacture", help=summary, description=summary, allow_abbrev=False
    )
    parser.set_defaults(run=_manufacture)
    parser.add_argument("formula", metavar="FORMULA", help="the solution, in x, y, z and t")
    parser.add_argument("--p", metavar="P", required=True, help="the exponent, such as 3 or 4/3")
    _add_equation(parser)
    parser.add_argument("--language", choices=_LANGUAGES, default="python", help="default: python")


def _add_equation(parser: Any) -> None:
    flag = parser.add_argument
    flag("--k", metavar="FORMULA", default="1", help="the coefficient; default: 1")
    law = f"D, in s = |grad u|, u, x, y, z and p; default: {POWER_LAW}"
    flag("--diffusivity", metavar="FORMULA", default=POWER_LAW, help=law)
    flag(
        "--reaction", metavar="FORMULA", default=NO_REACTION, help="c, which may use u; default: 0"
    )


def _manufacture(arguments: Namespace) -> int:
    from plapverify.inspection.manufacture import manufacture

    equation = {name: getattr(arguments, name) for name in _EQUATION}
    say(manufacture(arguments.formula, arguments.language, **equation))
    return 0


def _inspect(arguments: Namespace) -> int:
    from plapverify.inspection.api import inspect
    from plapverify.report.store import load

    baseline = load(arguments.baseline) if arguments.baseline else None
    names = (*_EQUATION, "f", "exact", "boundary", "g", "no_flux")
    stated = {name: getattr(arguments, name) for name in names}
    layout = {name: getattr(arguments, name) for name in ("field", "columns", "bounds", "dt")}
    report = inspect(*arguments.files, **stated, **layout)
    return publish(report, writable(arguments.out, arguments.baseline), baseline)
