"""Names the equation that a subject's solutions do solve, from their weak residual.

A wrong name is worse than none. So another equation is named only if it explains most of the
stated one's residual, and what it leaves is no more than the grid accounts for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from plapverify.arrays import Array
from plapverify.causes import Cause, Kind
from plapverify.equation import flux
from plapverify.equation.flux import Flux, power_law
from plapverify.evidence import sentences
from plapverify.evidence.fits import Fitted, Runs
from plapverify.evidence.weak import WeakTerms

_SIGNIFICANT = 0.5  # of its last change under refinement: a smaller misfit may be the grid's
_NEGLIGIBLE = 0.002  # of the terms
_EXPLAINED = 0.2  # the most of the stated equation's misfit that another may leave
_WORST_MISFIT = 0.12  # nor may it leave more than this share of the equation's terms
_UNSETTLED = 0.25  # a residual that one refinement moves by more belongs to no equation
_QUADRATURE = 0.01  # of the terms: the error of the quadrature in time, which does not fall with h
_SIMPLER = 2.5  # a simpler equation is preferred unless it leaves this many times the misfit
_ROUNDING = (0.01, 0.07)  # the least and the most by which a fitted exponent may be moved
_FACTORS = (1e-4, 1e4)  # a fitted factor beyond these comes from terms that are all but zero

Candidate = tuple[Fitted, Cause]


def identify(balances: Sequence[WeakTerms], p: float) -> Cause | None:
    """The cause, if one fits runs of one problem that go from coarse to fine."""
    runs = Runs(balances, p)
    stated = runs.fit(lambda run: run.residual)
    if stated.misfit < max(_SIGNIFICANT * stated.discretisation, _NEGLIGIBLE):
        return None
    with np.errstate(all="ignore"):
        fitting = [
            (fitted, named)
            for fitted, named in _candidates(runs)
            if fitted.misfit < min(_EXPLAINED * stated.misfit, _WORST_MISFIT)
            and fitted.discretisation < _UNSETTLED
            and (len(balances) == 1 or fitted.misfit < fitted.discretisation + _QUADRATURE)
        ]
    least = _SIMPLER * min((fitted.misfit for fitted, _ in fitting), default=0.0)
    good = (
        named for fit, named in fitting if fit.misfit <= least + _SIGNIFICANT * fit.discretisation
    )
    return next(good, None)


def is_solved(balances: Sequence[WeakTerms], p: float) -> bool:
    """Whether the grid accounts for the whole residual of the stated equation."""
    stated = Runs(balances, p).fit(lambda run: run.residual)
    return stated.misfit < stated.discretisation + _QUADRATURE


def _driving(run: WeakTerms) -> Array:
    return run.supply - run.storage


def _diffusion(law: Flux) -> Callable[[WeakTerms], Array]:
    return lambda run: run.diffusion(law)


def _with_flux(runs: Runs, law: Flux) -> Fitted:
    return runs.fit(lambda run: run.diffusion(law) - _driving(run))


def _candidates(runs: Runs) -> Iterator[Candidate]:
    """Other equations, the simplest first."""
    p, finest = runs.p, runs.balances[-1]
    if finest.mesh.dim > 1 and p != 2:
        yield _with_flux(runs, flux.orthotropic(p)), sentences.ORTHOTROPIC
    if not finest.is_homogeneous:
        yield from _factors(runs)
    if np.ptp(finest.coefficient) > 0:
        yield from _coefficients(runs)
    if len(finest.times) > 2:
        yield from _frozen(runs)
    if p != 2:
        yield from _normalised(runs)
    yield from _exponents(runs)
    if p != 2:
        yield from _regularisations(runs)
    if finest.mesh.dim > 1 and not finest.is_homogeneous:
        parts = (
            lambda run, e=e: run.against_gradients(run.mean(power_law(p)) * e)
            for e in np.eye(finest.mesh.dim)
        )
        fitted = runs.fit(_driving, *parts)
        if _is_plausible(abs(fitted.factors).max()):
            yield fitted, sentences.axis_weights(fitted.factors.tolist())


def _is_plausible(factor: float) -> bool:
    return _FACTORS[0] < abs(factor) < _FACTORS[1]


def _factors(runs: Runs) -> Iterator[Candidate]:
    finest, diffusion = runs.balances[-1], _diffusion(power_law(runs.p))
    fitted = runs.fit(_driving, diffusion)
    if _is_plausible(factor := float(fitted.factors[0])):
        named = sentences.scaled(factor)
        if len(finest.times) == 1:  # the same equation, and the likelier mistake
            how = (
                "the other sign"
                if named.kind is Kind.SIGN
                else f"{sentences.shown_factor(1 / factor)} × f"
            )
            named = replace(named, message=f"{named.message}, or takes the source with {how}")
        yield fitted, named
    if len(finest.times) > 1 and finest.sources.any():
        fitted = runs.fit(lambda run: run.storage + diffusion(run), lambda run: run.supply)
        message = f"It adds the source times {round(fitted.factors[0], 3) + 0:.3g}"
        yield fitted, Cause(Kind.SOURCE, message)
        fitted = runs.fit(lambda run: run.storage, lambda run: run.supply - diffusion(run))
        message = f"It behaves as if it ran until {sentences.shown_factor(fitted.factors[0])} × T"
        yield fitted, Cause(Kind.FINAL_TIME, message)


def _coefficients(runs: Runs) -> Iterator[Candidate]:
    """Equations in which a variable k stands elsewhere."""
    law = power_law(runs.p)

    def outside(run: WeakTerms) -> Array:
        k = run.mesh.at_points(np.asarray(run.coefficient))
        plain = run.against_gradients(run.mean(law) / np.reshape(run.coefficient, (-1, 1)))
        return plain + run.integral((run.rate - run.weights @ run.sources) / k)

    def raised(power: float) -> Fitted:
        def residual(run: WeakTerms) -> Array:
            extra = np.reshape(run.coefficient, (-1, 1)) ** (power - 1)
            return run.against_gradients(extra * run.mean(law)) - _driving(run)

        return runs.fit(residual)

    message = "It has k outside the divergence, as k Δ_p u, and so lacks the term with ∇k"
    yield runs.fit(outside), Cause(Kind.COEFFICIENT, message)
    power = runs.search(raised, -runs.p, 2 * runs.p)
    yield raised(power), sentences.power_of_k(power, runs.p)


def _frozen(runs: Runs) -> Iterator[Candidate]:
    """Equations in which something keeps its initial value."""
    p = runs.p

    def frozen_diffusivity(run: WeakTerms) -> Array:
        initial = flux.diffusivity(flux.length(run.gradients[0]), p)
        return run.diffusion(lambda gradient: initial * gradient) - _driving(run)

    def frozen_source(run: WeakTerms) -> Array:
        return run.residual + run.supply - run.integral(run.sources[0])

    message = "It behaves as if the diffusivity |∇u|^(p−2) stayed frozen at its initial value"
    yield runs.fit(frozen_diffusivity), Cause(Kind.FROZEN, message)
    message = "It behaves as if the source stayed frozen at its initial value"
    yield runs.fit(frozen_source), Cause(Kind.SOURCE, message)


def _normalised(runs: Runs) -> Iterator[Candidate]:
    """u_t − f = c |∇u|^(2−p) Δ_p u has a weak form once it is multiplied by |∇u|^(p−2)."""
    p, finest = runs.p, runs.balances[-1]
    if finest.is_homogeneous:
        return

    def weighted(run: WeakTerms) -> Array:
        weight = run.mean(lambda g: flux.diffusivity(flux.length(g), p))[:, 0]
        return run.integral(run.mesh.at_points(weight) * (run.weights @ run.sources - run.rate))

    if finest.mesh.dim == 1:  # there it is (p − 1) u''
        fitted = runs.fit(_driving, _diffusion(power_law(2)))
        factor = fitted.factors[0] / (p - 1)
    else:
        fitted = runs.fit(weighted, _diffusion(power_law(p)))
        factor = fitted.factors[0]
    # The game-theoretic operator is the normalised one over p.
    if any(math.isclose(factor, usual, rel_tol=0.05) for usual in (1, 1 / p)):
        yield fitted, sentences.NORMALISED


def _exponents(runs: Runs) -> Iterator[Candidate]:
    p = runs.p

    def plain(log_q: float) -> Fitted:
        return _with_flux(runs, power_law(1 + math.exp(log_q)))

    def with_factor(log_q: float) -> Fitted:
        return runs.fit(_driving, _diffusion(power_law(1 + math.exp(log_q))))

    for fit in (plain, with_factor)[: 1 if runs.balances[-1].is_homogeneous else 2]:
        log_q = runs.search(fit, math.log((p - 1) / 12), math.log(3 * p))
        fitted, q = fit(log_q), 1 + math.exp(log_q)
        named = sentences.other_exponent(_rounded(q, fitted.misfit), p)
        if fit is with_factor and abs(fitted.factors[0] - 1) > _QUADRATURE:
            named = replace(named, message=f"{named.message}, times {fitted.factors[0]:.3g}")
        if abs(_rounded(q, fitted.misfit) - p) > _ROUNDING[0] and all(
            map(_is_plausible, fitted.factors)
        ):
            yield fitted, named


def _rounded(q: float, misfit: float) -> float:
    """`q`, moved to a multiple of ½ if it lies within the fit's accuracy of one."""
    half = round(2 * q) / 2
    return half if abs(q - half) < min(_ROUNDING[0] + q * misfit, _ROUNDING[1]) else round(q, 2)


def _regularisations(runs: Runs) -> Iterator[Candidate]:
    steepest = float(flux.length(runs.balances[-1].gradients[0]).max())
    if not 0 < steepest < math.inf:
        return
    for law in (flux.regularised, flux.floored):

        def fit(decades: float, law: Callable[[float, float], Flux] = law) -> Fitted:
            return _with_flux(runs, law(runs.p, steepest * 10**decades))

        decades = runs.search(fit, -2.5, 0.5)
        yield fit(decades), sentences.regularised(steepest * 10**decades)
