"""Sends tasks to an executor in batches, and settles them in the order of a serial run."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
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


@dataclass(frozen=True)
class Assignment:
    """All that another process needs to run a task."""

    subject: object
    options: Options
    saved: Mapping[str, Sequence[Case]]
    folder: str  # where a target is looked for

    def compute(self, host: RunHost, adapters: AdapterCache, task: Task) -> CheckResult:
        options, saved = self.options, self.saved.get(task.id, ())
        check = partial(run_task, adapters, task, options.profile, options.seed, saved)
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
    executor: Executor, assignment: Assignment, tasks: Iterable[Task], log: ResultLog
) -> Iterator[Callable[[Task], CheckResult]]:
    """Submits all batches, and yields the function that settles the next task."""
    # Threads that silence the subject's warnings at the same time can restore the wrong filters.
    with warnings.catch_warnings():
        jobs = [(batch, executor.submit(run_batch, assignment, batch)) for batch in batches(tasks)]
        futures = {task.id: future for batch, future in jobs for task in batch}

        def result(task: Task) -> CheckResult:
            settled = log.settle(task, lambda task: futures[task.id].result()[task.id])
            if settled.status == "fail":
                for batch, future in jobs:
                    if all(map(log.obstacle, batch)):
                        future.cancel()
            return settled

        try:
            yield result
        finally:
            for _, future in jobs:
                future.cancel()


def run_batch(assignment: Assignment, batch: Batch) -> dict[str, CheckResult]:
    """Runs on the executor, which need not know how to close a host."""
    folder = assignment.folder if os.path.isdir(assignment.folder) else None
    with hosted(assignment.subject, assignment.options, folder) as host:
        compute = partial(assignment.compute, host, AdapterCache(host))
        log = ResultLog(assignment.options.expected_failures)
        for task in batch:
            log.settle(task, compute)
            if log.failures and assignment.options.fail_fast:
                break
        return log.results


def _unpack(data: bytes) -> Assignment:
    return Assignment(**pickle.loads(data))
