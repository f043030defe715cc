"""`plapverify list` and `plapverify explain`."""

from argparse import Namespace

from rich.table import Table

from plapverify.checks import CHECKS
from plapverify.cli.outcome import console
from plapverify.errors import InputError


def run_list(arguments: Namespace) -> int:
    table = Table("check", "question", "what it tests", box=None, pad_edge=False)
    for check in CHECKS:
        table.add_row(check.name, check.question, check.summary)
    console().print(table)
    return 0


def run_explain(arguments: Namespace) -> int:
    name = arguments.check.partition(".")[0]
    check = next((c for c in CHECKS if name == c.name or name.startswith(f"{c.name}-")), None)
    if check is None:
        names = ", ".join(check.name for check in CHECKS)
        raise InputError(f"there is no check {arguments.check!r}; the checks are {names}")
    console().print(f"{check.name} ({check.question}): {check.summary}\n\n{check.explanation}")
    return 0
