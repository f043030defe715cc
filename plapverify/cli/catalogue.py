"""`plapverify list` and `plapverify explain`."""

import re
from argparse import Namespace

from rich.table import Table

from plapverify.checks import CHECKS
from plapverify.cli.outcome import console
from plapverify.engine.plan import Task
from plapverify.errors import InputError


def run_list(arguments: Namespace) -> int:
    table = Table("check", "question", "what it tests", box=None, pad_edge=False)
    for check in CHECKS:
        table.add_row(check.name, check.question, check.summary)
    console().print(table)
    return 0


def run_explain(arguments: Namespace) -> int:
    name = arguments.check
    if any(map(str.isdigit, name.rpartition("-")[2])):  # an id, which ends with its p
        name = Task.from_id(name).check
    checks = [c for c in CHECKS if c.name == name.partition(".")[0] or name in c.claims]
    if not checks:
        names = ", ".join(check.name for check in CHECKS)
        raise InputError(f"there is no check or claim {arguments.check!r}; the checks are {names}")
    texts = (f"{check.name} ({check.question})\n\n{check.explanation}" for check in checks)
    # The terminal wraps the paragraphs anew.
    console().print(re.sub(r"(?<=\S)\n(?=\S)", " ", "\n\n".join(texts)))
    return 0
