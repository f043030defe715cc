"""Least-squares fits of other equations to the weak form of a subject's solutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.evidence.weak import WeakTerms

Term = Callable[[WeakTerms], Array]

_SECOND_ORDER = 0.25  # the ratio of errors on halving h, where only two runs are at hand
_FIRST_ORDER = 0.5
_SCANNED = 9  # values of a parameter that are tried before the search closes in
_PRECISION = 1e-4  # of the range of that parameter


def multiple(values: Array, model: Array) -> tuple[float, float]:
    """The c for which c·model fits `values` best, and the relative residual."""
    sizes = [sup(values), sup(model)]
    if not all(0 < size < math.inf for size in sizes):
        return 0.0, math.inf
    y, x = values.ravel() / sizes[0], model.ravel() / sizes[1]
    c = float(x @ y / (x @ x))
    return c * sizes[0] / sizes[1], float(np.linalg.norm(y - c * x) / np.linalg.norm(y))


def least(function: Callable[[float], float], scanned: Array, precision: float) -> float:
    """Where `function` is least, near the best of the `scanned` values."""
    from scipy.optimize import fminbound

    best = int(np.argmin([function(x) for x in scanned]))
    around = scanned[max(best - 1, 0)], scanned[min(best + 1, len(scanned) - 1)]
    return float(fminbound(function, *around, xtol=precision))


@dataclass(frozen=True)
class Fitted:
    """The factors of a fit, and its misfit relative to the size of the equation's terms."""

    factors: Array
    misfit: float
    discretisation: float  # how far the last refinement moved this equation's residual


@dataclass(frozen=True)
class Runs:
    """Runs of one problem from coarse to fine, whose terms are extrapolated to h = 0."""

    balances: Sequence[WeakTerms]
    p: float

    def fit(self, target: Term, *terms: Term) -> Fitted:
        """The factors with which `terms` add up to `target` best. With no terms it is to vanish."""
        rows = np.array([[term(run) for term in (target, *terms)] for run in self.balances[-2:]])
        if not np.isfinite(rows).all():
            return Fitted(np.zeros(len(terms)), math.inf, 0.0)
        move = rows[-1] - rows[0]
        wanted, *columns = rows[-1] + move * self._ratio / (1 - self._ratio)
        factors = np.linalg.lstsq(np.transpose(columns), wanted)[0] if terms else np.zeros(0)
        weights = np.append(1.0, -factors)
        size = self._size
        left = weights @ np.array([wanted, *columns])
        return Fitted(factors, sup(left) / size, sup(weights @ move) / size)

    def search(self, fit: Callable[[float], Fitted], low: float, high: float) -> float:
        """The parameter in [low, high] with the least misfit."""
        scanned = np.linspace(low, high, _SCANNED)
        return least(lambda x: fit(x).misfit, scanned, _PRECISION * (high - low))

    @cached_property
    def _size(self) -> float:
        """Of the terms that do not depend on the flux, or of the flux where there are none."""
        run = self.balances[-1]
        if run.is_homogeneous:
            return run.size or math.inf
        return max(sup(run.storage), sup(run.supply), 1e-300)

    @cached_property
    def _ratio(self) -> float:
        """By which the last refinement shrank the discretisation error.

        It is read from differences of the residual, in which a wrong equation's share cancels.
        """
        if len(self.balances) < 3:
            return _SECOND_ORDER
        earlier, later = (b - a for a, b in pairwise(r.residual for r in self.balances[-3:]))
        return min(sup(later) / max(sup(earlier), 1e-300), _FIRST_ORDER)
