"""Signs of life during a long run, and failures as soon as they are found. All go to stderr."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from statistics import fmean
from typing import Self

from plapverify.engine.plan import Task
from plapverify.report.model import CheckResult
from plapverify.report.text import one_line
from plapverify.wording import grouped

TICK_SECONDS = 0.5  # a terminal has one line, drawn again at each tick
LOG_SECONDS = 15.0  # a log gets a new line each time
LONG_SECONDS = 30.0  # a run that lasts this long repays the start of more processes
SLOW_SECONDS = 2.0  # a call that lasts this long is reported
_SLOWER = 4.0  # and after that, one that lasts this many times longer
_SHORT_SECONDS = 5.0  # until then the summary is near, so only the first failure is shown


class Progress:
    """Watches a run of `total` tasks. `serial` says that more processes could be used."""

    def __init__(
        self,
        total: int,
        pending: Callable[[], Sequence[Task]],
        current_call: Callable[[], tuple[int, str] | None],
        serial: bool,
    ) -> None:
        self._total, self._pending, self._current_call = total, pending, current_call
        self._suggests_jobs, self._slow = serial, SLOW_SECONDS
        self._begun: list[tuple[Task, float]] = []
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
        self._begun.append((task, self._age))

    def failed(self, result: CheckResult) -> None:
        if result.check not in self._failed and (not self._failed or self._age > _SHORT_SECONDS):
            self._failed.add(result.check)
            self._write(f"Failed {result.id}: {one_line(result.message)}\n")

    @property
    def _age(self) -> float:
        return time.monotonic() - self._start

    def _tell(self) -> None:
        call, called, logged = None, 0.0, 0.0
        while not self._finished.wait(TICK_SECONDS):
            if (now := self._current_call()) != call:
                call, called = now, self._age
            if call and (lasted := self._age - called) >= self._slow:
                self._slow = _SLOWER * lasted
                self._write(f"Calls are slow: {one_line(call[1])} has run for {lasted:.0f} s.\n")
            # The checks at one p share a process, so only other places can be spread.
            if self._suggests_jobs and self._age > LONG_SECONDS:
                self._suggests_jobs = False
                if len({task.place for task in self._pending()}) > 1:
                    self._write("This is a long run. `--jobs auto` spreads it over all cores.\n")
            if self._begun and (self._live or self._age >= logged + LOG_SECONDS):
                logged, task = self._age, self._begun[-1][0]
                line = f"{logged:.0f} s  {len(self._begun)}/{self._total}  {task.id}{self._left()}"
                self._write(line if self._live else f"{line}\n")

    def _left(self) -> str:
        """Each check is expected to take as long as it did at other p, or as the average one."""
        if not (pending := self._pending()):
            return "  looking for a declaration that passes"
        if self._age < _SHORT_SECONDS:
            return ""
        marks = [*self._begun, (pending[0], self._age)]
        spans = [(task, end - start) for (task, start), (_, end) in pairwise(marks)]
        alike = grouped(spans, lambda span: (span[0].check, span[0].variant))
        left = sum(fmean(s for _, s in alike.get((t.check, t.variant), spans)) for t in pending)
        return f"  about {left:.0f} s left" if left < 100 else f"  about {left / 60:.0f} min left"

    def _write(self, text: str) -> None:
        """Replaces any unfinished line."""
        with self._turn, suppress(OSError):
            erase = f"\r{'':{self._width + 2}}\r" if self._width else ""  # two for an echoed ^C
            self._width = 0 if text.endswith("\n") else len(text)
            print(erase + text, end="", file=sys.stderr, flush=True)
