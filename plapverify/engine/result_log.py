"""The results so far, which decide whether a task is still worth running."""

from collections import Counter
from collections.abc import Callable, Mapping

from plapverify.engine.plan import Task
from plapverify.engine.selection import excuse
from plapverify.engine.trials import not_run
from plapverify.report.model import CheckResult

PATIENCE = 3  # checks of one entry point that may hang or flood before the rest are given up
_REPEATS = 2  # values of p at which a problem must fail to show how the failure depends on p


class ResultLog:
    """Settle tasks in the same order, and the results are the same wherever they were computed."""

    def __init__(self, expected_failures: Mapping[str, str] | None = None) -> None:
        self.results: dict[str, CheckResult] = {}
        self.failures: list[Task] = []  # those that were not expected
        self._expected = expected_failures
        self._runaways: Counter[str] = Counter()

    def obstacle(self, task: Task) -> str | None:
        """Why `task` is not to be run, if that is known by now."""
        if self._runaways[task.entry] >= PATIENCE:
            return f"It was given up after {PATIENCE} checks of {task.entry} hung or flooded."
        contract = self.results.get(task.after or "")
        if contract and contract.status != "pass":
            return f"{contract.id} did not pass."
        if failed := self._failure_that_explains(task):
            return f"{failed.id} has failed already, so this would tell nothing new."
        return None

    def _failure_that_explains(self, task: Task) -> Task | None:
        alike = [t for t in self.failures if (t.entry, t.dim) == (task.entry, task.dim)]
        # One study is run after a wrong formula, so that a baseline has errors to compare with.
        first_study = task.leads and not any(t.check == task.check for t in alike)
        for name in task.definition.presumes:
            failed = [t for t in alike if t.check == name]
            if first_study and all(map(self._is_mild, failed)):
                continue
            if failed and (failed[-1].p == task.p or len(failed) >= _REPEATS):
                return failed[-1]
        if not task.method.costly:
            return None
        studies = [t for t in alike if t.method.costly]
        if not task.leads:
            return studies[0] if studies else None
        same = [t for t in studies if (t.check, t.variant) == (task.check, task.variant)]
        return same[-1] if len(same) >= _REPEATS else None

    def _is_mild(self, failure: Task) -> bool:
        kind = self.results[failure.id].kind
        return failure.definition.compares and not (kind and kind.traits.spoils_studies)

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
            if result.status == "fail" and not excuse(task, self._expected):
                self.failures.append(task)
            if result.kind and result.kind.is_runaway:
                self._runaways[task.entry] += 1
        return self.results[task.id]
