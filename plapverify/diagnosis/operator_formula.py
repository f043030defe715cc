"""Names the formula that a subject computes, by fitting candidates to its answers.

A candidate is named only if it leaves little unexplained: a wrong diagnosis is worse than none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis import thresholds as at
from plapverify.equation.symbolic import Jet
from plapverify.evidence.fits import multiple
from plapverify.evidence.sentences import (
    NORMALISED,
    ORTHOTROPIC,
    axis_weights,
    other_exponent,
    power_of_h,
    scaled,
)


@dataclass(frozen=True)
class Answers:
    """What the subject gave at points with these derivatives, and what the equation gives."""

    jet: Jet
    values: Array
    exact: Array

    @property
    def errors(self) -> Array:
        return (self.values - self.exact) / sup(self.exact)

    @property
    def misfit(self) -> float:
        return sup(self.errors)


@dataclass(frozen=True)
class Evidence:
    """Answers at one slope and h, at twice that slope, and at half that h."""

    p: float
    base: Answers
    steeper: Answers
    finer: Answers
    noise: float  # the relative misfit that a right formula may leave


def constant_factor(coarse: Answers, fine: Answers, noise: float) -> float | None:
    """A factor on the operator that the grid does not explain, while it explains all the rest."""
    (before, left_before), (factor, left) = (multiple(a.values, a.exact) for a in (coarse, fine))
    settled = abs(factor - 1) > at.GROWTH * abs(factor - before) + noise
    explains = left < max(at.CURED * abs(factor - 1), at.SHRUNK * left_before)
    return factor if settled and explains else None


def name_formula(evidence: Evidence) -> Cause | None:
    p, noise, finer = evidence.p, evidence.noise, evidence.finer
    growth, residual = multiple(evidence.steeper.values, evidence.base.values)
    if growth <= 0 or residual > noise:
        return None
    q = math.log2(growth) + 1
    q = p if _is_near(q, p, noise) else _tidy(q, noise)
    for candidate in (_exponent, _normalised, _orthotropic, _slope_power, _one_axis, _lost_sign):
        if cause := candidate(evidence, q):
            return cause
    return None if q != p or finer.misfit < noise else _weights(evidence)


def _fit(evidence: Evidence, model: Callable[[Jet], Array]) -> tuple[float, float] | None:
    """The factor on the finer grid and the power of h in it, if the model has the right shape."""
    (coarse, _), (fine, residual) = (
        multiple(answers.values, model(answers.jet)) for answers in (evidence.base, evidence.finer)
    )
    if residual > evidence.noise or coarse * fine <= 0:
        return None
    power = math.log2(coarse / fine)
    return fine, _tidy(power, 0.04) if abs(power) > at.NEAR_HALF + 2 * evidence.noise else 0.0


def _rival(evidence: Evidence, model: Callable[[Jet], Array]) -> bool:
    """Whether the model fits, and clearly better than a multiple of Δ_p does."""
    finer = evidence.finer
    own, right = (multiple(finer.values, m)[1] for m in (model(finer.jet), finer.exact))
    return _fit(evidence, model) is not None and own < right / 3


def _exponent(evidence: Evidence, q: float) -> Cause | None:
    p = evidence.p
    if q <= 1 or (fit := _fit(evidence, lambda jet: jet.p_laplacian(q))) is None:
        return None
    factor, power = fit
    if q != p:
        # In 1-D the normalised operator is a multiple of u'' too; only the factor tells.
        linear = q == 2 and len(evidence.base.jet.gradient) == 1 and not power
        return None if linear and abs(factor - 1) > at.OTHER_CONSTANT else other_exponent(q, p)
    if power:
        return power_of_h(power, p)
    constant = constant_factor(evidence.base, evidence.finer, evidence.noise**2)
    return scaled(constant) if constant else None


def _normalised(evidence: Evidence, q: float) -> Cause | None:
    fit = _fit(evidence, lambda jet: jet.normalised(evidence.p))
    if q != 2 or evidence.p == 2 or fit is None:
        return None
    return NORMALISED


def _orthotropic(evidence: Evidence, q: float) -> Cause | None:
    differs = q == evidence.p != 2 and len(evidence.base.jet.gradient) > 1
    return ORTHOTROPIC if differs and _rival(evidence, lambda jet: jet.orthotropic(q)) else None


def _slope_power(evidence: Evidence, q: float) -> Cause | None:
    p = evidence.p
    if q == p or not _fit(evidence, lambda jet: jet.slope ** (q - 2) * jet.normalised(p)):
        return None
    return other_exponent(q, p, "Its diffusivity is |∇u|^(q−2)")


def _one_axis(evidence: Evidence, q: float) -> Cause | None:
    """Each axis's flux difference with a constant of its own."""
    jet, p = evidence.finer.jet, evidence.p
    e = jet.gradient / jet.slope
    turning = np.einsum("ij...,j...->i...", jet.hessian, e)
    terms = jet.slope ** (p - 2) * (np.einsum("ii...->i...", jet.hessian) + (p - 2) * e * turning)
    factors = _combination(evidence, terms) if q == p and len(terms) > 1 else None
    if factors is None or np.ptp(factors) < 3 * evidence.noise:
        return None
    return axis_weights(factors.tolist())


def _lost_sign(evidence: Evidence, q: float) -> Cause | None:
    values, exact = evidence.finer.values, evidence.finer.exact
    size = abs(exact).max()
    flipped = (values * exact < 0) & (abs(exact) > size / 4)
    if not flipped.any() or abs(abs(values) - abs(exact)).max() > evidence.noise * size:
        return None
    return Cause(Kind.SIGN, "It has the size of Δ_p u but, on some slopes, the other sign")


def _weights(evidence: Evidence) -> Cause | None:
    """The two terms of the expanded form, each with a constant of its own."""
    jet, p = evidence.finer.jet, evidence.p
    laplacian = jet.normalised(2)
    terms = jet.slope ** (p - 2) * np.array([laplacian, jet.normalised(3) - laplacian])
    factors = _combination(evidence, terms) if len(jet.gradient) > 1 else None
    if factors is None or abs(factors[1] / factors[0] - (p - 2)) < at.OTHER_CONSTANT * (p - 1):
        return None
    a, b = (f"{round(c, 2) + 0:g}" for c in factors)
    return Cause(Kind.TERM, f"It behaves as |∇u|^(p−2) ({a} Δu + {b} Δ_∞u), not with 1 and p − 2")


def _combination(evidence: Evidence, terms: Array) -> Array | None:
    factors = np.asarray(np.linalg.lstsq(terms.T, evidence.finer.values)[0], dtype=float)
    left, plain = (
        multiple(evidence.finer.values, m)[1] for m in (factors @ terms, evidence.finer.exact)
    )
    return factors if left <= min(evidence.noise / 2, plain / 5) else None


def _is_near(power: float, usual: float, doubt: float) -> bool:
    """A relative error of `doubt` in a ratio is one of 1.44 times that in its logarithm."""
    return abs(power - usual) < min(1.5 * doubt, at.NEAR_HALF)


def _tidy(x: float, doubt: float) -> float:
    return round(2 * x) / 2 if _is_near(x, round(2 * x) / 2, doubt) else round(x, 2)
