"""Gives a subject its host: a worker process for a target string, else this process."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

from plapverify.engine.options import Options
from plapverify.errors import InputError, SubjectFault
from plapverify.subject.isolated import IsolatedHost

if TYPE_CHECKING:  # NumPy is not imported before the worker has been started
    from plapverify.report.model import CheckResult
    from plapverify.subject.calls import Calls, Host
    from plapverify.subject.declaration import Declaration
    from plapverify.subject.loading import Loaded

P = ParamSpec("P")
T = TypeVar("T")

# In a process of our own pool, the worker that serves all its batches, by target.
POOL_WORKERS: dict[str, IsolatedHost] = {}


class RunHost:
    """The `Host` of one run. Its declaration is the subject's, as the options amend it."""

    def __init__(self, host: Host, load: Callable[[], Loaded], options: Options) -> None:
        self._host, self._load, self._options = host, load, options
        self._wrong_call: str | None = None

    @property
    def loaded(self) -> Loaded:
        return self._load()

    @cached_property
    def declaration(self) -> Declaration:
        declared, options = self.loaded.declaration, self._options
        changes = dict(options.overrides)
        if self.loaded.bare:  # it has not said which p it takes, so it takes those asked for
            low, high = declared.p_range
            changes["p_range"] = min([low, *(p for p in options.ps or () if p > 1)]), high
        return replace(declared, **changes)

    def amended(self, options: Options) -> RunHost:
        """The same subject, under other options."""
        return RunHost(self._host, self._load, options)

    def run(
        self, job: Callable[Concatenate[Calls, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        from plapverify.subject.wrong_call import WrongCall

        try:
            return self._host.run(job, *args, **kwargs)
        except WrongCall as fault:
            self._wrong_call = fault.message
            raise

    def judge(self, check: Callable[[], CheckResult]) -> CheckResult:
        """The result of `check`. Raises `InputError` if a wrong call explains why it is no pass."""
        self._wrong_call = None
        result = check()
        if result.status in ("fail", "inconclusive") and (remedy := self._remedy(result)):
            raise InputError(remedy)
        return result

    def _remedy(self, result: CheckResult) -> str | None:
        from plapverify.subject.calls import Calls

        doubts = self.loaded.doubts
        if result.check in doubts:
            return doubts[result.check]
        # A function whose arguments are mixed up fails sooner than at a guarantee.
        if result.entry in doubts and (result.question != "guarantees" or result.traceback):
            return doubts[result.entry]
        if self._wrong_call or (isinstance(self._host, IsolatedHost) and not self._host.ready):
            return self._wrong_call
        with suppress(SubjectFault):
            return self._host.run(Calls.doubt, result.entry)
        return None

    def current_call(self) -> tuple[int, str] | None:
        """The number and the text of the call that a worker is busy with. Any thread may ask."""
        return self._host.current_call() if isinstance(self._host, IsolatedHost) else None

    def close(self) -> None:
        """End the worker, if there is one. The next use starts another."""
        if isinstance(self._host, IsolatedHost):
            self._host.close()


@contextmanager
def hosted(subject: object, options: Options, folder: str | None = None) -> Iterator[RunHost]:
    if not isinstance(subject, str):
        from plapverify.subject.calls import LocalHost
        from plapverify.subject.loading import Loaded, as_subject

        if options.python:
            raise InputError(
                f"python={options.python!r}: needs a target string, such as 'file.py:name'"
            )
        loaded = Loaded.of(subject)
        yield RunHost(LocalHost(as_subject(subject)), lambda: loaded, options)
        return
    worker = POOL_WORKERS.get(subject) or start_worker(subject, options, folder)
    try:
        yield RunHost(worker, lambda: worker.loaded, options)
    finally:
        if subject not in POOL_WORKERS:
            worker.close()


def start_worker(target: str, options: Options, folder: str | None = None) -> IsolatedHost:
    python = None if options.python is None else str(options.python)
    return IsolatedHost(target, timeout=options.timeout, folder=folder, python=python)
