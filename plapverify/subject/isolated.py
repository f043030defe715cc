"""Runs a subject in another process, so that nothing it does by mistake ends the run."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar

from plapverify.errors import InputError, SubjectFault
from plapverify.subject.supervisor import Worker

if TYPE_CHECKING:  # NumPy is not imported before the worker has been started
    from plapverify.subject.calls import Calls
    from plapverify.subject.declaration import Declaration

P = ParamSpec("P")
T = TypeVar("T")


class IsolatedHost:
    """A `Host` whose worker starts loading `target` at once, and is replaced when it dies.

    `timeout` is in seconds for each call to the subject, and `folder` is where the worker runs.
    """

    def __init__(self, target: str, *, timeout: float, folder: str | None = None) -> None:
        self._target, self._timeout, self._folder = target, timeout, folder
        self._worker: Worker | None = None
        self._found: tuple[Declaration, bool] | None = None
        self._start()

    @property
    def declaration(self) -> Declaration:
        return (self._found or self._load())[0]

    @property
    def bare(self) -> bool:
        """Whether the target is a function, which declares nothing."""
        return (self._found or self._load())[1]

    def run(
        self, job: Callable[Concatenate[Calls, P], T], /, *args: P.args, **kwargs: P.kwargs
    ) -> T:
        if not self._loaded:
            self._load()
        result: T = self._ask((job, args, kwargs))
        return result

    def close(self, grace: float = 2.0) -> None:
        """End the worker. The next use starts another."""
        worker, self._worker, self._loaded = self._worker, None, False
        if worker and self._finalizer.detach():
            worker.close(grace)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _start(self) -> None:
        self._worker, self._loaded = Worker(self._target, self._timeout, self._folder), False
        self._finalizer = weakref.finalize(self, self._worker.close, 2.0)

    def _load(self) -> tuple[Declaration, bool]:
        if self._worker is None:
            self._start()
        try:
            found: tuple[Declaration, bool] = self._ask(None)
        except (SubjectFault, InputError) as error:
            self.close()
            text = f"{error}\n{getattr(error, 'traceback', '')}".rstrip()
            if self._found:  # it did load once: the results so far are worth a report
                raise SubjectFault("crash", "the target did not load again", text) from None
            prefix = f"target {self._target!r}: " if isinstance(error, SubjectFault) else ""
            raise InputError(prefix + text) from None
        self._found, self._loaded = found, True
        return found

    def _ask(self, request: object) -> Any:
        assert self._worker is not None
        try:
            result, error = self._worker.ask(request)
        except BaseException:  # it is dead, or we were interrupted and it is still busy
            self.close(grace=0.0)
            raise
        if error is not None:
            raise error
        return result
