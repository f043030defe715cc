"""Looks for a failing case with Hypothesis, on a fixed budget and alike on every machine."""

import os
import pickle
import random
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, configuration, find, settings
from hypothesis.errors import Flaky, NoSuchExample
from hypothesis.strategies import SearchStrategy

from plapverify.check import Draws
from plapverify.evidence.outcome import Case, Outcome

_SHRINKING_TRIALS = 30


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


class _CacheFolder:
    """While any thread searches, Hypothesis keeps its caches with the user's other caches.

    It would otherwise write into the working folder. The user's own tests keep their folder.
    """

    def __init__(self) -> None:
        self._turn, self._searches = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._turn:
            if not self._searches:
                self._theirs = vars(configuration).get("__hypothesis_home_directory")
                caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
                chosen = os.environ.get("HYPOTHESIS_STORAGE_DIRECTORY")
                configuration.set_hypothesis_home_dir(chosen or os.path.join(caches, "plapverify"))
            self._searches += 1

    def __exit__(self, *error: object) -> None:
        with self._turn:
            self._searches -= 1
            if not self._searches:
                configuration.set_hypothesis_home_dir(self._theirs)


_CACHE_FOLDER = _CacheFolder()


def search(draws: Draws, run: Callable[[Case], Trial], effort: int, seed: int) -> list[Trial]:
    """The trials of the drawn cases and, from the first that fails, those of shrinking it."""
    count, tried = effort * draws.drawn, effort * draws.tried
    cases, trials = _generated(draws.strategy, count, seed), []
    # From the end, since Hypothesis begins with the plainest cases.
    for case in cases[:: -max(len(cases) // tried, 1)][:tried]:
        trials.append(trial := run(case))
        if trial.failed:
            # A crash or a hang is too costly to repeat.
            shrinks = trial.outcome.worst is not None
            return trials + (_shrunk(draws.strategy, run, count, seed) if shrinks else [])
    return trials


@lru_cache(maxsize=4)
def drawn(strategy: SearchStrategy[Any], seed: int) -> Any:
    """One value. Hypothesis begins with the plainest, which is the same under every seed."""
    return _generated(strategy, 2, seed)[-1]


@lru_cache(maxsize=4)
def _generated(strategy: SearchStrategy[Case], count: int, seed: int) -> list[Case]:
    """Drawing costs more than judging, so the checks of one dimension and p share their cases."""
    cases: list[Case] = []

    def keep(case: Case) -> bool:
        cases.append(case)
        return False

    _find(strategy, keep, count, seed)
    return cases


def _shrunk(
    strategy: SearchStrategy[Case], run: Callable[[Case], Trial], count: int, seed: int
) -> list[Trial]:
    """Draw the same cases again, now with Hypothesis seeing which of them fail."""
    trials: list[Trial] = []
    allowed, judged = np.inf, dict[bytes, bool]()

    def fails(case: Case) -> bool:
        nonlocal allowed
        if (key := pickle.dumps(case)) in judged:  # many draws give the same case
            return judged[key]
        trials.append(trial := run(case))
        judged[key] = trial.failed
        if trial.failed:
            more = 0 if trial.outcome.worst is None else _SHRINKING_TRIALS
            allowed = min(allowed, len(trials) + more)
        if len(trials) >= allowed:
            raise _BudgetSpent
        return trial.failed

    _find(strategy, fails, count, seed)
    return trials


def _find(
    strategy: SearchStrategy[Case], fails: Callable[[Case], bool], count: int, seed: int
) -> None:
    # Everything is set, because Hypothesis changes its defaults under CI.
    options = settings(
        max_examples=count,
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
    # Dask weighs each heartbeat of a worker by sampling it, on another thread. Hypothesis would see
    # the global random state change during a draw, and blame the strategy. So Dask gets its own.
    if vars(weighing := sys.modules.get("dask.sizeof", sys)).get("random") is random:
        vars(weighing)["random"] = random.Random()
    with _CACHE_FOLDER, suppress(NoSuchExample, Flaky, _BudgetSpent):
        find(strategy, fails, settings=options, random=random.Random(seed))
