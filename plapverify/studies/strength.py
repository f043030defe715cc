"""The factor c for which a solver behaves as c·Δ_p on data of a given slope."""

import math
from dataclasses import replace

from plapverify.adapters.solver import Solver
from plapverify.equation.catalogue import arch, forced, without_solution
from plapverify.equation.model_problem import rescaled
from plapverify.equation.scales import DOUBLE
from plapverify.evidence.fits import driving, multiple, stated_diffusion
from plapverify.evidence.weak import WeakTerms
from plapverify.studies.residuals import balance

_INSTANT = 1e-3  # of the usual T: even an operator with the wrong sign does not blow up by then
_SINGLE_INSTANT = 0.1  # the same in single precision, where a smaller change is lost in round-off
REFINEMENT = {1: 4.0, 2: 2.0, 3: 2.0}


def at_once(
    solver: Solver, refinement: float, slope: float = 1.0, scale: float = 1.0, pace: float = 1.0
) -> WeakTerms | None:
    """The weak form over the first instant, or of a steady solve; None if neither can be posed."""
    spec = solver.spec.scaled(scale)
    model = forced(spec) if solver.is_steady else arch(spec)
    if model is None and spec.domain.own and spec.takes_source:
        model = without_solution(spec)
    if model is None:
        return None
    model = rescaled(model, slope)
    share = _INSTANT if solver.eps <= DOUBLE else _SINGLE_INSTANT
    problem = replace(model.problem(refinement), T=pace * share * model.T / refinement**2)
    return balance(solver, [problem])[0]


def factor_of(run: WeakTerms) -> tuple[float, float]:
    """The factor on the stated diffusion that fits one run best, and the relative misfit."""
    return multiple(driving(run), stated_diffusion(run))


def strength(solver: Solver, slope: float, coarsening: float = 1.0) -> float:
    run = at_once(solver, REFINEMENT[solver.dim] / coarsening, slope)
    return math.nan if run is None else factor_of(run)[0]


def improves_with_h(solver: Solver, slope: float) -> bool:
    """Whether the error at this slope shrinks with h, as that of an ε that goes like h does."""
    coarse, fine = strength(solver, slope, 2.0), strength(solver, slope)
    gain = 0.1 * min(abs(solver.p - 2), 1)  # far less than the (p − 2) log 2 of ε = h
    return min(coarse, fine) > 0 and abs(math.log(fine)) < abs(math.log(coarse)) - gain
