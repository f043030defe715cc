"""How a subcommand ends: what it writes, what it shows, and its exit status."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

    from plapverify.report.model import Report

STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
WRONG_CALL = 2
DEFAULT_OUT = Path("plapverify-report")


def publish(report: Report, out: Path) -> int:
    """Write `report` into the folder `out`, show it, and return the exit status."""
    from plapverify.report.folder import write_report
    from plapverify.report.terminal import show

    report = write_report(report, out)
    show(report, console())
    say(f"Report: {out / 'report.html'}")
    return STATUS[report.verdict]


def guard(old: Report, new: Report) -> int:
    """Show how `new` differs from the baseline `old`, and return the exit status."""
    from plapverify.report.compare import compare, show_comparison

    comparison = compare(old, new)
    show_comparison(comparison, console())
    if comparison.incomparable:
        return STATUS["inconclusive"]
    return STATUS["fail" if comparison.regressions else "pass"]


def console() -> Console:
    from rich.console import Console

    class Patient(Console):
        def on_broken_pipe(self) -> None:
            """A reader such as `head` has left, which must not change the exit status."""
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    return Patient(markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    console().print(_printable(text), soft_wrap=True)


def complain(text: str) -> None:
    print(f"plapverify: {_printable(text)}", file=sys.stderr)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
