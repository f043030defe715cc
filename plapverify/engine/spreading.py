"""Sends tasks to an executor in batches, and settles them in the order of a serial run."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from plapverify.engine.hosts import RunHost, hosted
from plapverify.engine.options import Options
from plapverify.engine.plan import Task
from plapverify.engine.result_log import ResultLog
from plapverify.engine.selection import excuse
from plapverify.engine.trials import AdapterCache, run_task
from plapverify.errors import InputError
from plapverify.evidence.outcome import Case
from plapverify.report.model import CheckResult

Batch = Sequence[Task]
Computed = dict[tuple[str, bool], CheckResult]  # by id, and by whether it was computed frugally


@dataclass(frozen=True)
class Assignment:
    """All that another process needs to run a task."""

    subject: object
    options: Options
    saved: Mapping[str, Sequence[Case]]
    folder: str  # where a target is looked for
    explains: bool = True  # false where only the verdict matters

    def compute(
        self, host: RunHost, adapters: AdapterCache, task: Task, frugal: bool
    ) -> CheckResult:
        options, saved = self.options, self.saved.get(task.id, ())
        check = partial(
            run_task,
            adapters,
            task,
            options.profile,
            options.seed,
            saved,
            frugal=frugal,
            explains=self.explains,
        )
        return check() if excuse(task, options.expected_failures) else host.judge(check)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # carries lambdas and closures, which executors' own pickle cannot

        try:
            return _unpack, (cloudpickle.dumps(vars(self)),)
        except Exception as error:
            raise InputError(
                f"the subject cannot be sent to another process ({error}); "
                "give a target string such as 'file.py:name', which each process loads itself"
            ) from None


def batches(tasks: Iterable[Task]) -> list[Batch]:
    """Runs of tasks that share a contract check, and with it their measurements."""
    return [list(batch) for _, batch in groupby(tasks, lambda task: task.after or task.id)]


@contextmanager
def spread(
    executor: Executor, assignment: Assignment, work: Sequence[Batch], log: ResultLog
) -> Iterator[Callable[[Task], CheckResult]]:
    """Submits all batches, and yields the function that settles the next task.

    A batch knows the results that were settled when it was sent. So it is sent again if a later
    failure changes what a serial run would compute.
    """
    numbers = {task.id: number for number, batch in enumerate(work) for task in batch}
    futures: dict[int, Future[Computed]] = {}
    frugal_in: dict[int, list[bool]] = {}

    def send(number: int) -> None:
        frugal_in[number] = [*map(log.is_frugal, work[number])]
        futures[number] = executor.submit(run_batch, assignment, work[number], log.copy())

    def fetch(task: Task, frugal: bool) -> CheckResult:
        number = numbers[task.id]
        if futures[number].cancelled() or (task.id, frugal) not in futures[number].result():
            send(number)
        return futures[number].result()[task.id, frugal]

    def result(task: Task) -> CheckResult:
        settled = log.settle(task, fetch)
        for number in range(numbers[task.id] + 1, len(work)) if settled.status == "fail" else ():
            if all(map(log.obstacle, work[number])):
                futures[number].cancel()
            elif frugal_in[number] != [*map(log.is_frugal, work[number])]:
                futures[number].cancel()
                send(number)
        return settled

    # Threads that silence the subject's warnings at the same time can restore the wrong filters.
    with warnings.catch_warnings():
        try:
            for number in range(len(work)):
                send(number)
            yield result
        finally:
            for future in futures.values():
                future.cancel()


def run_batch(assignment: Assignment, batch: Batch, log: ResultLog) -> Computed:
    """Runs on the executor, which need not know how to close a host."""
    folder = assignment.folder if os.path.isdir(assignment.folder) else None
    with hosted(assignment.subject, assignment.options, folder) as host:
        adapters, computed = AdapterCache(host), Computed()

        def compute(task: Task, frugal: bool) -> CheckResult:
            computed[task.id, frugal] = assignment.compute(host, adapters, task, frugal)
            return computed[task.id, frugal]

        for task in batch:
            log.settle(task, compute)
            if log.failures and assignment.options.fail_fast:
                break
        return computed


def _unpack(data: bytes) -> Assignment:
    return Assignment(**pickle.loads(data))
