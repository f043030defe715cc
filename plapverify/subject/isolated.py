"""Runs a subject in another process, so that nothing it does by mistake ends the run."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar, cast

from plapverify.causes import Kind
from plapverify.errors import InputError, SubjectFault
from plapverify.subject.sources import GUARD_ADVICE
from plapverify.subject.supervisor import Worker

if TYPE_CHECKING:  # NumPy is not imported before the worker has been started
    from plapverify.subject.calls import Calls
    from plapverify.subject.channel import Query
    from plapverify.subject.declaration import Declaration
    from plapverify.subject.lending import Lender
    from plapverify.subject.loading import Loaded

P = ParamSpec("P")
T = TypeVar("T")


class IsolatedHost:
    """A `Host` whose worker starts loading `target` at once, and is replaced when it dies.

    `timeout` is in seconds for each call to the subject, and `folder` is where the worker runs.
    Under another interpreter, `python`, the worker can only make single calls: jobs then run in
    this process, which also evaluates the data of problems.
    """

    def __init__(
        self, target: str, *, timeout: float, folder: str | None = None, python: str | None = None
    ) -> None:
        self._target, self._timeout, self._folder, self._python = target, timeout, folder, python
        self._worker: Worker | None = None
        self._lender: Lender | None = None
        self._found: Loaded | None = None
        self._start()

    @property
    def loaded(self) -> Loaded:
        return self._found or self._load()

    @property
    def declaration(self) -> Declaration:
        return self.loaded.declaration

    def run(
        self, job: Callable[Concatenate[Calls, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        if not self.ready:
            self._load()
        if self._python is None:
            return cast(T, self._ask((job, args, kwargs)))
        from plapverify.subject.calls import Calls
        from plapverify.subject.lending import Lender

        if job not in vars(Calls).values():
            return job(cast(Calls, _RemoteCalls(self, Calls)), *args, **kwargs)
        lender = self._lender = self._lender or Lender()
        lent = [*map(lender.lend, args)], {key: lender.lend(v) for key, v in kwargs.items()}
        return cast(T, self._ask((job, *lent), lender.answer))

    def current_call(self) -> tuple[int, str] | None:
        return worker.current_call() if (worker := self._worker) else None

    def close(self, grace: float = 2.0) -> None:
        """End the worker. The next use starts another."""
        worker, self._worker, self._lender, self.ready = self._worker, None, None, False
        if worker and self._finalizer.detach():
            worker.close(grace)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _start(self) -> None:
        self._worker = Worker(self._target, self._timeout, self._folder, self._python)
        self.ready = False  # whether the worker has loaded the target
        self._finalizer = weakref.finalize(self, self._worker.close, 2.0)

    def _load(self) -> Loaded:
        if self._worker is None:
            self._start()
        try:
            found: Loaded = self._ask(None)
        except (SubjectFault, InputError) as error:
            self.close()
            text = f"{error}\n{getattr(error, 'traceback', '')}".rstrip()
            if self._found:  # it did load once: the results so far are worth a report
                raise SubjectFault(Kind.CRASH, "the target did not load again", text) from None
            if isinstance(error, SubjectFault):
                slow = " If the import is just slow, raise --timeout." * (
                    error.kind is Kind.TIMEOUT
                )
                text = f"target {self._target!r}: {text}\n{GUARD_ADVICE}{slow}"
            raise InputError(text) from None
        self._found, self.ready = found, True
        return found

    def _ask(self, request: object, answer: Callable[[Query], object] | None = None) -> Any:
        assert self._worker is not None
        try:
            result, error = self._worker.ask(request, answer)
        except BaseException:  # it is dead, or we were interrupted and it is still busy
            self.close(grace=0.0)
            raise
        if error is not None:
            raise error
        return result


class _RemoteCalls:
    """Has the methods of `Calls`, and runs each in the worker."""

    def __init__(self, host: IsolatedHost, calls: type[Calls]) -> None:
        self._host, self._calls = host, calls

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._host.run, getattr(self._calls, name))
