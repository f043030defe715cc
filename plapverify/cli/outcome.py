"""How a subcommand ends: what it writes, what it shows, and its exit status."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from plapverify.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from plapverify.report.model import Report

STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
WRONG_CALL = 2
DEFAULT_OUT = Path("plapverify-report")


def writable(out: Path, baseline: Path | None) -> Path:
    """The folder for the report, tried before the run and never the one with the baseline in it."""
    try:
        if baseline and (old := out / "report.json").exists() and old.samefile(baseline):
            out /= "latest"
        made = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
        with suppress(OSError):  # a run that ends without a verdict leaves nothing behind
            for folder in made:
                folder.rmdir()
    except OSError as error:
        raise InputError(f"cannot write a report in {str(out)!r}: {error.strerror}") from None
    return out


def publish(
    report: Report, out: Path, baseline: Report | None = None, flags: Sequence[str] = ()
) -> int:
    """Compare `report` with any `baseline`, write it into `out`, show it, and return the status."""
    from dataclasses import replace

    from plapverify.report.compare import compare
    from plapverify.report.folder import write_report
    from plapverify.report.terminal import show

    if baseline is not None:
        report = replace(report, comparison=compare(baseline, report))
    try:
        report = write_report(report, out, flags)
    finally:  # the verdict is shown even if it cannot be written
        show(report, console())
    say(f"Report: {out / 'report.html'}")
    return STATUS[report.verdict]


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
