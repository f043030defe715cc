"""The results so far, which decide whether a task is still worth running."""

from collections import Counter
from collections.abc import Callable

from plapverify.plan import Task
from plapverify.report.model import CheckResult
from plapverify.trials import not_run

PATIENCE = 3  # checks of one entry point that may hang or flood before the rest are given up


class Ledger:
    """Settle tasks in the same order, and the results are the same wherever they were computed."""

    def __init__(self) -> None:
        self.results: dict[str, CheckResult] = {}
        self._runaways: Counter[str] = Counter()

    def obstacle(self, task: Task) -> str | None:
        """Why `task` is not to be run, if that is known by now."""
        if self._runaways[task.entry] >= PATIENCE:
            return f"given up after {PATIENCE} checks of {task.entry} hung or flooded the output"
        contract = self.results.get(task.after or "")
        if contract and contract.status != "pass":
            return f"{contract.id} did not pass"
        return None

    def notes(self) -> list[str]:
        return [
            f"After {PATIENCE} checks of {entry} hung or flooded, any others were given up."
            for entry, count in self._runaways.items()
            if count >= PATIENCE
        ]

    def settle(self, task: Task, compute: Callable[[Task], CheckResult]) -> CheckResult:
        if task.id not in self.results:
            reason = self.obstacle(task)
            result = self.results[task.id] = not_run(task, reason) if reason else compute(task)
            if result.cause and result.cause.kind in ("timeout", "output"):
                self._runaways[task.entry] += 1
        return self.results[task.id]
