"""Sends tasks to an executor in batches, and settles them in the order of a serial run."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from plapverify.engine.hosts import hosted
from plapverify.engine.ledger import Ledger
from plapverify.engine.options import Options
from plapverify.engine.plan import Task
from plapverify.engine.trials import Bench, run_task
from plapverify.errors import InputError
from plapverify.report.model import Case, CheckResult

Batch = Sequence[Task]


@dataclass(frozen=True)
class Order:
    """All that another process needs to run a task."""

    subject: object
    options: Options
    saved: Mapping[str, Sequence[Case]]
    folder: str  # where a target is looked for

    def compute(self, bench: Bench, task: Task) -> CheckResult:
        saved = self.saved.get(task.id, ())
        return run_task(bench, task, self.options.profile, self.options.seed, saved)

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


def spread(
    executor: Executor,
    order: Order,
    tasks: Iterable[Task],
    ledger: Ledger,
    announce: Callable[[Task], None],
) -> None:
    # Threads that silence the subject's warnings at the same time can restore the wrong filters.
    with warnings.catch_warnings():
        jobs = [(batch, executor.submit(run_batch, order, batch)) for batch in batches(tasks)]
        try:
            for index, (batch, future) in enumerate(jobs):
                for task in batch:
                    announce(task)
                    ledger.settle(task, lambda task: future.result()[task.id])  # noqa: B023
                for later, waiting in jobs[index + 1 :]:
                    if all(map(ledger.obstacle, later)):
                        waiting.cancel()
        finally:
            for _, future in jobs:
                future.cancel()


def run_batch(order: Order, batch: Batch) -> dict[str, CheckResult]:
    """Runs on the executor, which need not know how to close a host."""
    folder = order.folder if os.path.isdir(order.folder) else None
    with hosted(order.subject, order.options.timeout, folder) as host:
        compute, ledger = partial(order.compute, Bench(host)), Ledger()
        return {task.id: ledger.settle(task, compute) for task in batch}


def _unpack(data: bytes) -> Order:
    return Order(**pickle.loads(data))
