"""The results so far, which decide whether a task is still worth running."""

from collections import Counter
from collections.abc import Callable

from plapverify.engine.plan import Task
from plapverify.engine.trials import not_run
from plapverify.report.model import CheckResult

PATIENCE = 3  # checks of one entry point that may hang or flood before the rest are given up
FORMULA_KINDS = ("sign", "factor", "exponent", "spacing", "normalised", "orthotropic")


class Ledger:
    """Settle tasks in the same order, and the results are the same wherever they were computed."""

    def __init__(self) -> None:
        self.results: dict[str, CheckResult] = {}
        self._runaways: Counter[str] = Counter()
        self._studies: list[tuple[Task, CheckResult]] = []

    def obstacle(self, task: Task) -> str | None:
        """Why `task` is not to be run, if that is known by now."""
        if self._runaways[task.entry] >= PATIENCE:
            return f"given up after {PATIENCE} checks of {task.entry} hung or flooded the output"
        contract = self.results.get(task.after or "")
        if contract and contract.status != "pass":
            return f"{contract.id} did not pass"
        return self._told_already(task) if task.check == "convergence" else None

    def _told_already(self, task: Task) -> str | None:
        """A failing study of a solver goes to the finest grids, so none is run for old news."""
        if task.entry not in ("evolve", "steady"):
            return None
        alike = [(t, r) for t, r in self._studies if (t.entry, t.dim) == (task.entry, task.dim)]
        for earlier, result in alike:
            plainest = earlier.variant == "barenblatt" and earlier.p > 2
            fitted = result.cause is not None and result.cause.kind in FORMULA_KINDS
            if earlier.p == task.p and result.status == "fail" and (plainest or fitted):
                return f"{earlier.id} has failed already"
        last = [result.status for earlier, result in alike if earlier.variant == task.variant][-2:]
        return "it has failed at the two values of p before" if last == ["fail"] * 2 else None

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
            if task.check == "convergence" and result.status != "skipped":
                self._studies.append((task, result))
            if result.cause and result.cause.kind in ("timeout", "output"):
                self._runaways[task.entry] += 1
        return self.results[task.id]
