"""Whether a residual is more than a sound solver could leave, and the least factor that would be.

A comparison takes one class of bumps and one window of time. It has two rules.

- With one run, the residual may be as large as a first-order scheme's on that mesh.
- With two runs, it has to shrink at least like √h. What is then left on the finer mesh is at most
  the change between the two, over √(ratio of the spacings) − 1.

Both allow for the quadrature, for rounding, and for time steps as long as the snapshots permit.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy.optimize import lsq_linear

from plapverify.arrays import Array
from plapverify.inspection.run import SavedRun, Window
from plapverify.inspection.statement import Statement
from plapverify.inspection.terms import Terms, WeakForm
from plapverify.mesh.bumps import Bumps
from plapverify.mesh.simplices import Indices

TOLERANCE = 0.003  # of the equation's terms: what a stopping criterion or a small ε may leave
SLOWEST_ORDER = 0.5
FINER = 1.25  # the least ratio of spacings at which a second run tells something new
# Only the change along the residual can make it vanish. This share of the rest counts too, since
# errors of two orders may cancel in one direction.
_ACROSS = 0.3
_SUSPECT = 2.0  # times the floor: a residual that is unlikely to come from the quadrature alone
_LONGEST_STEP = 1.1  # times the gap between snapshots, with a margin for the higher orders
_STEPPERS = ([0, 2, 3], [1, 2, 3])  # the rows of `Terms.stepping` that one scheme can have
_OTHER_STEPPERS = 0.2  # of the error of the time steps: how far a scheme's may be from the models
_ASYMPTOTIC = 0.25  # a mesh that allows more at first order is too coarse for the rest to be less
_FEWEST_BUMPS = 3
WHOLE: Window = (0.0, 1.0)
_LATE: Window = (0.5, 1.0)  # rough initial values spoil the quadrature at early times only
_EARLY: Window = (0.0, 0.5)
_FACTORS = np.geomspace(TOLERANCE / 2, 10, 256)  # the errors among which the resolution is sought


@dataclass(frozen=True, eq=False)
class RunPair:
    """The terms of the finest run under some of the bumps, and those of a coarser one if any."""

    window: Window
    bumps: Indices
    fine: Terms
    coarse: Terms | None
    ratios: Array  # of the coarse spacing to the fine one
    scale: Array  # the size of the terms, in the window or in the whole run if that is larger

    @cached_property
    def weights(self) -> Array:
        """They scale the terms to size 1, and lessen the bumps near a singularity."""
        noise = self.fine.diffusion_noise + self.fine.driving_noise
        usual = noise.mean() + TOLERANCE * self.scale.mean()
        weights = 1 / (usual + noise) if usual else np.ones(len(noise))
        return np.asarray(weights / (np.linalg.norm(weights * self.scale) or 1))

    def norm(self, values: Array) -> float:
        return float(np.linalg.norm(self.weights * values))

    def noise(self, terms: Terms, factor: float = 1.0) -> float:
        return self.norm(abs(factor) * terms.diffusion_noise + terms.driving_noise)

    @staticmethod
    def scaled_term(terms: Terms) -> Array:
        """What a wrong factor multiplies. In Δ_p u = 0 it shows only if it is on one axis."""
        return terms.diffusion if terms.driving.any() else terms.along_axes[0]

    def residual(self, terms: Terms, error: float = 0.0) -> Array:
        """As it would be if the solver had the factor 1 + `error` on Δ_p."""
        return terms.diffusion - terms.driving - self.scaled_term(terms) * error / (1 + error)

    def unexplained(self, terms: Terms, error: float = 0.0) -> float:
        """The norm of the residual, less what time steps could account for."""
        left, explained = map(np.linalg.norm, self._parts(terms, error))
        return max(float(left - _OTHER_STEPPERS * explained), 0.0)

    def _parts(self, terms: Terms, error: float) -> tuple[Array, Array]:
        """Of the weighted residual: what is left by the best time steps, and what they explain."""
        residual = self.weights * self.residual(terms, error)
        if not terms.stepping.any():
            return residual, 0 * residual
        models = ((self.weights * terms.stepping[rows]).T for rows in _STEPPERS)
        fits = (
            m @ lsq_linear(m, residual, (-_LONGEST_STEP, _LONGEST_STEP), "bvls").x for m in models
        )
        explained = min(fits, key=lambda part: float(np.linalg.norm(residual - part)))
        return residual - explained, explained

    @cached_property
    def floor(self) -> float:
        """A residual this small shows nothing."""
        return self.noise(self.fine) + TOLERANCE

    def allowed(self, error: float = 0.0) -> float:
        if self.coarse is None:
            first_order = self.norm(self.fine.first_order * self.scale)
            higher_orders = max(1, first_order / _ASYMPTOTIC) ** 2
            return _SUSPECT * self.noise(self.fine) + TOLERANCE + first_order * higher_orders
        residual = self._parts(self.fine, error)[0]
        to_go = (self._parts(self.coarse, error)[0] - residual) / (self.ratios**SLOWEST_ORDER - 1)
        along = abs(to_go @ residual) / (np.linalg.norm(residual) or 1)
        vanishing = max(float(along), _ACROSS * float(np.linalg.norm(to_go)))
        # However much it changes, a residual that grows does not vanish.
        return self.floor + min(
            vanishing, self.floor + self.norm(self.residual(self.coarse, error))
        )

    def excess(self, error: float = 0.0) -> float:
        """The residual over what is allowed."""
        return self.unexplained(self.fine, error) / self.allowed(error)

    @cached_property
    def resolution(self) -> float:
        """The least error in a factor on Δ_p that would fail with either sign."""

        def fails(error: float) -> bool:
            return self.excess(error) > 1 and (error >= 1 or self.excess(-error) > 1)

        at = bisect_left(_FACTORS, True, key=fails)
        return float(_FACTORS[at]) if at < len(_FACTORS) else math.inf

    def is_clean(self, error: float = 0.0) -> bool:
        """Whether the residual is too small to show anything, or shrinks as it should."""
        left = self.unexplained(self.fine, error) - _SUSPECT * self.floor
        if self.coarse is None:
            return left <= 0
        return left <= self.norm(self.residual(self.coarse, error) / self.ratios**SLOWEST_ORDER)


@dataclass(frozen=True, eq=False)
class WeakForms:
    """The weak forms of one or two runs, the finer one last, under the same classes of bumps."""

    forms: Sequence[WeakForm]
    classes: Sequence[Indices]

    @classmethod
    def of(
        cls, runs: Sequence[SavedRun], statement: Statement, classes: Sequence[Bumps]
    ) -> "WeakForms":
        bumps = Bumps(
            np.vstack([c.centres for c in classes]), np.hstack([c.radii for c in classes])
        )
        starts = np.cumsum([0, *(len(c.radii) for c in classes)])
        rows = [np.arange(start, end) for start, end in pairwise(starts)]
        return cls([WeakForm(run, statement, bumps) for run in runs], rows)

    @cached_property
    def comparisons(self) -> list[RunPair]:
        """Of both runs where both resolve the bumps and one is finer, or else of the finer run."""
        return list(self._comparisons())

    @property
    def decisive(self) -> list[RunPair]:
        """Those of two runs, if there are any."""
        return [c for c in self.comparisons if c.coarse] or self.comparisons

    def _comparisons(self) -> Iterator[RunPair]:
        coarse, fine = self.forms[0], self.forms[-1]
        p, times = fine.statement.p, len(fine.run.times)
        windows = [WHOLE, _LATE, _EARLY][: 3 if times >= 5 else 2 if times >= 3 else 1]
        terms = {(form, w): form.terms(p, w) for form in self.forms for w in windows}
        ratios = coarse.spacing / np.where(fine.resolved, fine.spacing, 1)
        paired = coarse.resolved & fine.resolved & (ratios >= FINER)
        for window, bumps in product(windows, self.classes):
            scale = np.maximum(terms[fine, window].size, terms[fine, WHOLE].size)
            for chosen, other in ((paired, terms[coarse, window]), (fine.resolved & ~paired, None)):
                rows = bumps[chosen[bumps]]
                if len(rows) >= _FEWEST_BUMPS and np.isfinite(scale[rows]).all():
                    own = terms[fine, window][rows]
                    yield RunPair(
                        window, rows, own, other and other[rows], ratios[rows], scale[rows]
                    )
