"""The flags of `plapverify inspect`. Imports nothing heavy."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from plapverify.cli.outcome import DEFAULT_OUT, publish, writable

_EPILOG = (
    "The equation is u_t - div(k |grad u|^(p-2) grad u) = f, without u_t for a file with one time. "
    'A formula may use x, y, z, t, pi and the usual functions, as in "1 + sin(pi*x)^2". '
    "Exit status: 0 pass; 1 fail or regression; 2 wrong call or unreadable file; 3 inconclusive."
)


def add_command(commands: Any) -> None:
    """Add `inspect` to the subcommands of an ArgumentParser."""
    summary = "tell which equation the result files of an unchanged program solve"
    parser = commands.add_parser(
        "inspect", help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False
    )
    parser.set_defaults(run=_inspect)
    # A formula such as -2*x is a value, like a negative number, and no unknown flag.
    parser._negative_number_matcher = re.compile(r"-[^-]")
    flag = parser.add_argument
    runs = 'the same problem at each resolution: a file, or numbered files as in "fine/u_*.txt"'
    flag("files", metavar="RUN", nargs="+", help=runs)
    flag("--p", metavar="P", type=float, required=True, help="the exponent that it should have")
    flag("--f", metavar="FORMULA", default="0", help="the source; default: 0")
    flag("--k", metavar="FORMULA", default="1", help="the coefficient; default: 1")
    condition = parser.add_mutually_exclusive_group().add_argument
    condition("--g", metavar="FORMULA", help="the values on the whole boundary")
    condition("--no-flux", action="store_true", help="nothing passes through the boundary")
    flag("--field", metavar="NAME", help="the solution, if a file has several fields")
    flag("--columns", metavar="NAME,...", help="the columns of a table, as in t,x,u")
    box = "the box of a file without coordinates; once for all axes, or once for each"
    flag("--bounds", metavar=("LOW", "HIGH"), type=float, nargs=2, action="append", help=box)
    step = "the time step, if the files hold no times; once for all runs, or once for each"
    flag("--dt", metavar="STEP", type=float, action="append", help=step)
    flag("--out", metavar="DIR", type=Path, default=DEFAULT_OUT, help=f"default: {DEFAULT_OUT}")
    flag("--baseline", metavar="REPORT.json", type=Path, help="also fail on a regression")


def _inspect(arguments: Namespace) -> int:
    from plapverify.inspection.api import inspect
    from plapverify.report.store import load

    baseline = load(arguments.baseline) if arguments.baseline else None
    stated = {name: getattr(arguments, name) for name in ("p", "f", "k", "g", "no_flux")}
    layout = {name: getattr(arguments, name) for name in ("field", "columns", "bounds", "dt")}
    report = inspect(*arguments.files, **stated, **layout)
    return publish(report, writable(arguments.out, arguments.baseline), baseline)
