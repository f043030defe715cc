"""The flags of `plapverify inspect`. Imports nothing heavy."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from plapverify.cli.outcome import DEFAULT_OUT
from plapverify.errors import InputError


def add_command(commands: Any) -> None:
    """Add `inspect` to the subcommands of an ArgumentParser."""
    summary = "tell which equation the result files of an unchanged program solve"
    parser = commands.add_parser("inspect", help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=_inspect)
    flag = parser.add_argument
    flag("files", metavar="FILE", type=Path, nargs="+", help="one for each resolution")
    flag("--out", metavar="DIR", type=Path, default=DEFAULT_OUT, help=f"default: {DEFAULT_OUT}")


def _inspect(arguments: Namespace) -> int:
    raise InputError("inspect is not available yet")
