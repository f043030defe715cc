"""Looks for a failing case with Hypothesis, on a fixed budget and alike on every machine."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from random import Random

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, find, settings
from hypothesis.errors import Flaky, NoSuchExample
from hypothesis.strategies import SearchStrategy

from plapverify.checks.base import Outcome
from plapverify.report.model import Case

_SHRINKING_TRIALS = 40


@dataclass(frozen=True)
class Trial:
    case: Case
    outcome: Outcome

    @property
    def failed(self) -> bool:
        return self.outcome.status == "fail"

    @property
    def size(self) -> int:
        return sum(np.size(value) for value in self.case.values())


class _BudgetSpent(BaseException):
    """Not an `Exception`, so that Hypothesis lets it through."""


def search(
    strategy: SearchStrategy[Case], run: Callable[[Case], Trial], examples: int, seed: int
) -> list[Trial]:
    """Every trial made while generating `examples` cases and shrinking the first that fails."""
    trials: list[Trial] = []
    allowed = np.inf

    def fails(case: Case) -> bool:
        nonlocal allowed
        trials.append(trial := run(case))
        if trial.failed:
            # A crash or a hang is too dear to repeat.
            more = 0 if trial.outcome.worst is None else _SHRINKING_TRIALS
            allowed = min(allowed, len(trials) + more)
        if len(trials) >= allowed:
            raise _BudgetSpent
        return trial.failed

    # Everything is set, because Hypothesis changes its defaults under CI.
    options = settings(
        max_examples=examples,
        derandomize=False,
        database=None,
        deadline=None,
        verbosity=Verbosity.quiet,
        phases=(Phase.generate, Phase.shrink),
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        print_blob=False,
        backend="hypothesis",
    )
    with suppress(NoSuchExample, Flaky, _BudgetSpent):
        find(strategy, fails, settings=options, random=Random(seed))
    return trials
