"""Signs of life during a long run, and failures as soon as they are found. All go to stderr."""

import sys
import threading
import time
from contextlib import suppress
from typing import Self

from plapverify.engine.plan import Task
from plapverify.report.model import CheckResult
from plapverify.report.text import one_line

REDRAW_SECONDS = 0.5  # a terminal has one line, drawn again and again
LOG_SECONDS = 15.0  # a log gets a new line each time
LONG_SECONDS = 30.0  # a run that lasts this long repays the start of more processes
_SHORT_SECONDS = 5.0  # until then the summary is near, so only the first failure is shown


class Progress:
    """Watches a run of `total` tasks. `serial` says that more processes could be used."""

    def __init__(self, total: int, serial: bool) -> None:
        self._total, self._suggests_jobs = total, serial
        self._begun: list[Task] = []
        self._failed: set[str] = set()
        self._live, self._width = sys.stderr.isatty(), 0
        self._finished, self._turn = threading.Event(), threading.Lock()
        self._teller = threading.Thread(target=self._tell, daemon=True)

    def __enter__(self) -> Self:
        self._start = time.monotonic()
        self._teller.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._finished.set()
        self._teller.join()
        self._write("")

    def begins(self, task: Task) -> None:
        self._begun.append(task)

    def failed(self, result: CheckResult) -> None:
        if result.check not in self._failed and (not self._failed or self._age > _SHORT_SECONDS):
            self._failed.add(result.check)
            self._write(f"Failed {result.id}: {one_line(result.message)}\n")

    @property
    def _age(self) -> float:
        return time.monotonic() - self._start

    def _tell(self) -> None:
        while not self._finished.wait(REDRAW_SECONDS if self._live else LOG_SECONDS):
            if self._suggests_jobs and self._age > LONG_SECONDS:
                self._suggests_jobs = False
                self._write("This is a long run. `--jobs N` spreads it over N processes.\n")
            if self._begun:
                line = f"{self._age:.0f} s  {len(self._begun)}/{self._total}  {self._begun[-1].id}"
                self._write(line if self._live else f"{line}\n")

    def _write(self, text: str) -> None:
        """Replaces any unfinished line."""
        with self._turn, suppress(OSError):
            erase = f"\r{'':{self._width + 2}}\r" if self._width else ""  # two for an echoed ^C
            self._width = 0 if text.endswith("\n") else len(text)
            print(erase + text, end="", file=sys.stderr, flush=True)
