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


def publish(report: Report, out: Path, baseline: Report | None = None) -> int:
    """Compare `report` with any `baseline`, write it into `out`, show it, and return the status."""
    from dataclasses import replace

    from plapverify.report.compare import compare
    from plapverify.report.folder import write_report
    from plapverify.report.terminal import show

    if baseline is not None:
        report = replace(report, comparison=compare(baseline, report))
    try:
        report = write_report(report, out)
    finally:  # the verdict is shown even if it cannot be written
        show(report, console())
    say(f"Report: {out / 'report.html'}")
    return STATUS[report.verdict]


def guard(old: Report, new: Report) -> int:
    """Show how `new` differs from the baseline `old`, and return the exit status."""
    from plapverify.report.compare import compare
    from plapverify.report.terminal import show_comparison

    comparison = compare(old, new)
    show_comparison(comparison, console())
    return STATUS[comparison.verdict]


def console() -> Console:
    from rich.console import Console

    class PipeTolerantConsole(Console):
        def on_broken_pipe(self) -> None:
            """A reader such as `head` has left, which must not change the exit status."""
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    return PipeTolerantConsole(markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    console().print(_printable(text), soft_wrap=True)


def complain(text: str) -> None:
    print(f"plapverify: {_printable(text)}", file=sys.stderr)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
