"""The results so far, which decide whether a task is still worth running."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from plapverify.engine.plan import Task
from plapverify.engine.selection import excuse
from plapverify.engine.trials import not_run
from plapverify.report.model import CheckResult

PATIENCE = 3  # checks of one entry point that may hang or flood before the rest are given up
_RAN_AWAY = f"timed out or printed too much in {PATIENCE} checks"
_REPEATS = 2  # values of p at which a problem is posed to show how a failure depends on p


class ResultLog:
    """Settle tasks in the same order, and the results are the same wherever they were computed."""

    def __init__(self, expected_failures: Mapping[str, str] | None = None) -> None:
        self.results: dict[str, CheckResult] = {}
        self.failures: list[Task] = []  # those that were not expected
        self._expected = expected_failures
        self._frugal: list[Task] = []
        self._runaways: Counter[str] = Counter()

    def copy(self) -> "ResultLog":
        """For another process, without the drawings of the results."""
        log = ResultLog(self._expected)
        log.failures, log._frugal = [*self.failures], [*self._frugal]
        log.results = {
            id: replace(each, picture=None, series=()) for id, each in self.results.items()
        }
        log._runaways = self._runaways.copy()
        return log

    def obstacle(self, task: Task) -> str | None:
        """Why `task` is not to be run, if that is known by now."""
        if self._runaways[task.entry] >= PATIENCE:
            return f"`{task.entry}` had already {_RAN_AWAY}."
        contract = self.results.get(task.after or "")
        if contract and contract.status != "pass":
            return f"{contract.id} did not pass."
        if failed := self._failure_that_explains(task):
            return f"{failed.id} has failed already, so this would tell nothing new."
        return None

    def is_frugal(self, task: Task) -> bool:
        """Whether `task` is a study that can only add to a known failure of the equation."""
        failed = (self.results[t.id] for t in _beside(task, self.failures))
        return task.method.costly and any(
            r.question == "equation" and not r.gave_up for r in failed
        )

    def _failure_that_explains(self, task: Task) -> Task | None:
        alike = _beside(task, self.failures)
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
        tried = {*studies, *_beside(task, self._frugal)}
        same = [t for t in tried if (t.check, t.variant) == (task.check, task.variant)]
        return (studies or alike)[-1] if len(same) >= _REPEATS else None

    def _is_mild(self, failure: Task) -> bool:
        kind = self.results[failure.id].kind
        return failure.definition.compares and not (kind and kind.traits.spoils_studies)

    def notes(self) -> list[str]:
        return [
            f"`{entry}` {_RAN_AWAY}, so any others were skipped."
            for entry, count in self._runaways.items()
            if count >= PATIENCE
        ]

    def settle(self, task: Task, compute: Callable[[Task, bool], CheckResult]) -> CheckResult:
        """The result of `task`. `compute` is also told whether to be frugal."""
        if task.id not in self.results:
            reason = self.obstacle(task)
            result = not_run(task, reason) if reason else compute(task, self.is_frugal(task))
            self.results[task.id] = result
            if not reason and self.is_frugal(task):
                self._frugal.append(task)
            if result.status == "fail" and not excuse(task, self._expected):
                self.failures.append(task)
            if result.kind and result.kind.is_runaway:
                self._runaways[task.entry] += 1
        return self.results[task.id]


def _beside(task: Task, others: list[Task]) -> list[Task]:
    return [other for other in others if (other.entry, other.dim) == (task.entry, task.dim)]
