"""The factor and the exponent that fit the runs best, with their error bars.

The bars are those of `evidence.fits.regression`. With two runs, the change between them is added,
extrapolated at nearly first order.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plapverify.arrays import Array
from plapverify.equation.equation import Equation
from plapverify.evidence.fits import least, regression
from plapverify.evidence.refinement import GivenStudy, Level
from plapverify.evidence.thresholds import FILE_FLOOR
from plapverify.inspection.comparison import Comparison, WeakForms
from plapverify.inspection.terms import Terms
from plapverify.report.model import Fit

_SMALLEST = 1e-5  # of the terms: no misfit is trusted to be smaller
_STEP = 1e-3  # of p − 1, for the derivative of the diffusion
_SCANNED = np.log([1 / 12, 1 / 4, 1 / 2, 3 / 4, 1, 4 / 3, 2, 4, 12])  # (q − 1) / (p − 1)
_LINEAR = 0.05  # of p − 1: one step of Gauss and Newton finds an exponent that is this near
_SECOND_ORDER = 0.5  # times the square of the error that a first-order scheme may have
_PRECISION = 0.003  # of the search over the logarithm of q − 1
_ORDER = 0.8  # a first-order scheme falls a little short of its order on coarse meshes
_NOISIEST = 0.5  # of the terms: with a larger error of the quadrature, nothing is fitted
_RESOLVED = 0.05  # of the terms: the largest error of the quadrature on meshes that resolve them
_UNSEEN = 0.2  # of that error: what neither the misfit nor the change between two runs then shows
_WIDEST = 1.0  # a bar this many times p − 1, or the factor, says that the data cannot show it
_MOST_SNAPSHOTS = 300  # of a comparison on which the exponent is fitted, if there is a choice
_TRIED = 4  # comparisons on which the exponent is fitted


@dataclass(frozen=True)
class Parameter:
    value: float
    error: float


@dataclass(frozen=True)
class Factor:
    """The c in c·div(k D ∇u) on each run of a comparison."""

    comparison: Comparison
    on_runs: Sequence[Parameter]

    @classmethod
    def of(cls, c: Comparison) -> "Factor":
        # Two runs that resolve the terms well show their errors by the change and by the misfit.
        is_measured = c.is_paired and c.floor < _RESOLVED

        def fitted(terms: Terms) -> Parameter:
            scaling, share = (
                _scaling(c, terms.driving, terms.diffusion),
                _UNSEEN if is_measured else 1,
            )
            found = _regression(c, terms, terms.driving, [terms.diffusion], scaling, share)
            # A scheme's error of second order may be a plain factor, which leaves no misfit.
            hidden = _SECOND_ORDER * float(np.mean(terms.first_order)) ** 2 * abs(found.value)
            return Parameter(found.value, found.error + share * hidden)

        return cls(c, [fitted(terms) for terms in c.terms[-2:]])

    @property
    def best(self) -> Parameter:
        return _with_change(self.on_runs, self.comparison)

    @property
    def study(self) -> GivenStudy:
        """Of c − 1. One run cannot tell it from an error of first order."""
        floor, spacings = FILE_FLOOR + self.on_runs[-1].error, self.comparison.spacings[-2:]
        errors = (np.array([each.value - 1]) for each in self.on_runs)
        return GivenStudy(tuple(Level(h, e, floor) for h, e in zip(spacings, errors, strict=True)))


def best_fit(study: WeakForms) -> tuple[Fit, Factor | None]:
    """From the comparisons that determine each parameter most sharply."""
    found: dict[str, float] = {}
    comparisons = [c for c in study.decisive if c.floor < _NOISIEST or c.study.has_a_limit]
    factors = sorted(
        (Factor.of(c) for c in comparisons if c.fine.driving.any()), key=lambda f: f.best.error
    )
    factor = next((f for f in factors if f.best.error < _WIDEST * max(abs(f.best.value), 1)), None)
    if factor:
        found |= {"factor": factor.best.value, "factor_error": factor.best.error}
    stated = study.forms[-1].statement.equation
    if comparisons and "p" in stated.uses("D"):
        tried = [f.comparison for f in factors] or sorted(comparisons, key=lambda c: c.floor)
        tried = [c for c in tried if c.snapshots <= _MOST_SNAPSHOTS] or tried
        steps = [(_exponent(c, -1, stated), c) for c in tried[:_TRIED]]
        first, c = min(steps, key=lambda pair: pair[0].error)
        if abs(first.value - stated.p) > _LINEAR * (stated.p - 1):
            stated = replace(stated, p=_search(c, stated))
        best = _with_change([_exponent(c, k, stated) for k in range(len(c.forms))[-2:]], c)
        if best.error < _WIDEST * (best.value - 1):
            found |= {"p": best.value, "p_error": best.error}
    return Fit(**found), factor


def diffusion_of(c: Comparison, equation: Equation, run: int = -1) -> Array:
    if equation is c.forms[run].statement.equation:
        return c.terms[run].diffusion
    return np.asarray(c.forms[run].diffusion(equation, c.span)[c.rows])


def exponent_derivative(diffusion: Callable[[Equation], Array], at: Equation) -> Array:
    step = _STEP * (at.p - 1)
    return (diffusion(replace(at, p=at.p + step)) - diffusion(replace(at, p=at.p - step))) / (
        2 * step
    )


def plain_exponent(c: Comparison, start: Equation) -> float:
    """The exponent near that of `start` which fits best with the factor 1."""
    slope = exponent_derivative(lambda equation: diffusion_of(c, equation), start)
    return (
        start.p + _regression(c, c.fine, c.fine.driving - diffusion_of(c, start), [slope], 1).value
    )


def further_share(c: Comparison, term: Array) -> float:
    """The multiple of `term` that the left of the equation lacks."""
    return _regression(c, c.fine, c.fine.driving - c.fine.diffusion, [term], 1).value


def _with_change(on_runs: Sequence[Parameter], c: Comparison) -> Parameter:
    fine = on_runs[-1]
    if len(on_runs) == 1:
        return fine
    gain = (c.spacings[-2] / c.spacings[-1]) ** _ORDER
    return Parameter(fine.value, fine.error + abs(fine.value - on_runs[-2].value) / (gain - 1))


def _scaling(c: Comparison, driving: Array, diffusion: Array) -> float:
    """The factor that gives the diffusion the size of what drives it."""
    return c.norm(driving) / (c.norm(diffusion) or math.inf) if driving.any() else 1.0


def _exponent(c: Comparison, run: int, start: Equation) -> Parameter:
    """One step of Gauss and Newton from the exponent of `start`, with the factor left free."""
    terms, diffusion = c.terms[run], diffusion_of(c, start, run)
    slope = exponent_derivative(lambda equation: diffusion_of(c, equation, run), start)
    if terms.driving.any():
        factor = _scaling(c, terms.driving, diffusion)
        factor = math.copysign(factor, c.weights**2 * terms.driving @ diffusion)
        size = abs(factor) * c.norm(diffusion) / (c.norm(terms.diffusion) or math.inf)
        step = _regression(c, terms, terms.driving, [factor * slope, diffusion], size)
    else:
        size = _flux_size(c, start.p)
        step = _regression(c, terms, -diffusion / size, [slope / size], 1.0)
    return Parameter(start.p + step.value, step.error)


def _flux_size(c: Comparison, q: float) -> float:
    """About the size of the flux with the exponent q, over that with the stated one."""
    p = c.forms[-1].statement.p
    return float(np.mean(c.fine.flux ** ((q - 1) / (p - 1))) / np.mean(c.fine.flux))


def _regression(
    c: Comparison,
    terms: Terms,
    target: Array,
    columns: list[Array],
    factor: float,
    share: float = 1.0,
) -> Parameter:
    """The coefficient of the first column. `factor` is that on the noise of the diffusion."""
    noise, weighted = (
        share * c.noise(terms, factor) + _SMALLEST,
        [c.weights * each for each in columns],
    )
    values, bars = regression(c.weights * target, weighted, c.weights * terms.stepping, noise)
    return Parameter(float(values[0]), float(bars[0]))


def _search(c: Comparison, stated: Equation) -> float:
    """The exponent whose diffusion has the shape of the driving terms, or is least."""
    driving = c.weights * c.fine.driving

    def misfit(x: float) -> float:
        q = 1 + (stated.p - 1) * math.exp(x)
        diffusion = c.weights * diffusion_of(c, replace(stated, p=q))
        if driving.any():
            left = 1 - (diffusion @ driving) ** 2 / (diffusion @ diffusion) / (driving @ driving)
        else:
            left = np.linalg.norm(diffusion) / _flux_size(c, q)
        return float(left) if np.isfinite(left) else math.inf

    return 1 + (stated.p - 1) * math.exp(least(misfit, _SCANNED, _PRECISION))
