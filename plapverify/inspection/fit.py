"""The factor and the exponent that fit a run best, with their error bars.

A bar is how far the parameter can move before the misfit exceeds what the best fit leaves plus the
error of the quadrature. With two runs, the change between them is added, extrapolated at
nearly first order. A bar is a bound on a systematic error, and no standard deviation.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from plapverify.arrays import Array
from plapverify.equation.flux import length, power_law, regularised
from plapverify.evidence.fits import least
from plapverify.inspection.comparison import RunPair, WeakForms
from plapverify.inspection.run import Window
from plapverify.inspection.terms import Terms, WeakForm
from plapverify.report.model import Fit

_SMALLEST = 1e-5  # of the terms: no misfit is trusted to be smaller
_STEP = 1e-3  # of the exponent, for the derivative of the diffusion
_SCANNED = np.log([1 / 12, 1 / 4, 1 / 2, 3 / 4, 1, 4 / 3, 2, 4, 12])  # (q − 1) / (p − 1)
_SECOND_ORDER = 0.5  # times the square of the error that a first-order scheme may have
_DECADES = np.linspace(-5, 1, 7)  # of ε over the steepest slope
_PRECISION = 0.003  # of the searches over these two logarithms
_ORDER = 0.8  # a first-order scheme falls a little short of its order on coarse meshes
_NOISIEST = 0.5  # of the terms: with a larger error of the quadrature, nothing is fitted
_WIDEST = 1.0  # a bar this many times p − 1, or the factor, says that the data cannot show it


@dataclass(frozen=True)
class _Estimate:
    value: float
    error: float


def best_fit(study: WeakForms) -> Fit:
    """From the comparisons that determine each parameter most sharply."""
    fine, coarse = study.forms[-1], study.forms[0]
    p = fine.statement.p
    found: dict[str, float] = {}
    comparisons = [c for c in study.decisive if c.floor < _NOISIEST or c.excess() > 1]
    if comparisons and not fine.balance.is_homogeneous:
        factors = (
            _with_change(_factor(c, c.fine), _factor(c, c.coarse) if c.coarse else None, c)
            for c in comparisons
        )
        factor = min(factors, key=lambda estimate: estimate.error)
        if factor.error < _WIDEST * max(abs(factor.value), 1):
            found |= {"factor": factor.value, "factor_error": factor.error}
    if comparisons:
        slopes = {w: _slope(fine, p, w) for w in {c.window for c in comparisons}}
        c = min(comparisons, key=lambda c: _exponent_step(c, c.fine, slopes[c.window]).error)
        q = _search(c, fine)

        def exponent(form: WeakForm) -> _Estimate:
            step = _exponent_step(c, form.terms(q, c.window)[c.bumps], _slope(form, q, c.window))
            return _Estimate(q + step.value, step.error)

        best = _with_change(exponent(fine), exponent(coarse) if c.coarse else None, c)
        if best.error < _WIDEST * (best.value - 1):
            found |= {"p": best.value, "p_error": best.error}
    return Fit(**found)


def _with_change(fine: _Estimate, coarse: _Estimate | None, comparison: RunPair) -> _Estimate:
    if coarse is None:
        return fine
    change = abs(fine.value - coarse.value) / (float(comparison.ratios.mean()) ** _ORDER - 1)
    return _Estimate(fine.value, fine.error + change)


def _slope(form: WeakForm, q: float, window: Window) -> Array:
    step = _STEP * (q - 1)
    above, below = (form.diffusion(power_law(q + s), window) for s in (step, -step))
    return (above - below) / (2 * step)


def _factor(comparison: RunPair, terms: Terms) -> _Estimate:
    scaling = _scaling(comparison, terms)
    found = _regression(comparison, terms, terms.driving, [terms.diffusion], scaling)
    # A scheme's error of second order may be a plain factor, which leaves no misfit.
    hidden = _SECOND_ORDER * float(np.mean(terms.first_order)) ** 2 * abs(found.value)
    return _Estimate(found.value, found.error + hidden)


def plain_exponent(comparison: RunPair, form: WeakForm, start: float) -> float:
    """The exponent near `start` that fits best with the factor 1."""
    terms = form.terms(start, comparison.window)[comparison.bumps]
    slope = _slope(form, start, comparison.window)[comparison.bumps]
    return start + _regression(comparison, terms, terms.driving - terms.diffusion, [slope], 1).value


def best_epsilon(comparison: RunPair, form: WeakForm, terms: Terms) -> tuple[float, float]:
    """The ε in (|∇u|² + ε²)^((p−2)/2) that fits best, and the residual that it leaves."""
    steepest = max(float(length(gradient).max()) for gradient in form.balance.gradients)

    def misfit(decades: float) -> float:
        law = regularised(form.statement.p, steepest * 10**decades)
        diffusion = form.diffusion(law, comparison.window)[comparison.bumps]
        return comparison.unexplained(replace(terms, diffusion=diffusion))

    decades = least(misfit, _DECADES, _PRECISION)
    return steepest * 10**decades, misfit(decades)


def _scaling(comparison: RunPair, terms: Terms) -> float:
    """The factor that gives the diffusion the size of what drives it."""
    if not terms.driving.any():
        return 1.0
    return comparison.norm(terms.driving) / (comparison.norm(terms.diffusion) or math.inf)


def _exponent_step(comparison: RunPair, terms: Terms, slope: Array) -> _Estimate:
    """The step of Gauss and Newton from the exponent of `terms`, with the factor left free."""
    slope, factor = slope[comparison.bumps], _scaling(comparison, terms)
    if not terms.driving.any():
        return _regression(comparison, terms, -terms.diffusion, [slope], 1.0)
    sign = math.copysign(1, comparison.weights**2 * terms.driving @ terms.diffusion)
    return _regression(
        comparison, terms, terms.driving, [sign * factor * slope, terms.diffusion], factor
    )


def _regression(
    comparison: RunPair, terms: Terms, target: Array, columns: list[Array], factor: float
) -> _Estimate:
    """The coefficient of the first column. The errors of time steps are columns of bounded size."""
    weights, noise = comparison.weights, comparison.noise(terms, factor) + _SMALLEST
    design, count = (weights * np.vstack([columns, terms.stepping])).T, len(columns)
    scales = np.linalg.norm(design[:, :count], axis=0)
    if not (np.isfinite(design).all() and math.isfinite(noise) and scales.all()):
        return _Estimate(0.0, math.inf)
    design[:, :count] /= scales
    doubt, padded = noise, np.r_[weights * target, np.zeros(len(terms.stepping))]
    for _ in range(2):  # the second time, with the misfit that the first one left
        inverse = np.linalg.pinv(np.vstack([design, doubt * np.eye(design.shape[1])[count:]]), 0)
        coefficients = inverse @ padded
        doubt = noise + float(np.linalg.norm(design @ coefficients - weights * target))
    return _Estimate(
        float(coefficients[0] / scales[0]), float(doubt * np.linalg.norm(inverse[0]) / scales[0])
    )


def _search(comparison: RunPair, form: WeakForm) -> float:
    """The exponent whose diffusion has the shape of the driving terms, or is least."""
    p, weights = form.statement.p, comparison.weights
    driving = weights * comparison.fine.driving

    def misfit(x: float) -> float:
        q = 1 + (p - 1) * math.exp(x)
        diffusion = weights * form.diffusion(power_law(q), comparison.window)[comparison.bumps]
        if driving.any():
            left = 1 - (diffusion @ driving) ** 2 / (diffusion @ diffusion) / (driving @ driving)
        else:
            left = np.linalg.norm(diffusion) / comparison.norm(form.flux(q)[comparison.bumps])
        return float(left) if np.isfinite(left) else math.inf

    return 1 + (p - 1) * math.exp(least(misfit, _SCANNED, _PRECISION))
