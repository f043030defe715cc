"""Experiments on how a solver advances: its time steps, and where its iterations stop."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.steady import SteadySolver
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis.cause import Failure
from plapverify.diagnosis.solves.reposing import (
    SAME_SHAPE,
    is_right,
    variations_of,
)
from plapverify.diagnosis.solves.variations import CURED, SHORTER, cheap_grids
from plapverify.equation.catalogue import arch, forced, without_solution
from plapverify.equation.model_problem import rescaled
from plapverify.evidence.fits import multiple
from plapverify.mesh.walls import wall_distances
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder

_OSCILLATING = 0.3  # of the solution's range: a jump between neighbours that no smooth one has
_ONCE_RIGHT = 0.02  # an error this small on some grid shows that the equation is right
_ZIGZAG = 3  # more such jumps than a single wrong node makes
_CLEAR_OF_WALLS = 4  # cells, within which a wrong wall or seam makes such jumps too
_BEHIND = 0.2  # of the exact change: a lag that no sound scheme has
_UNSCALED = 0.1  # of the error: a departure from scaling that is large enough to be its cause
_GROWN = 0.1  # of its height: more than the overshoot of a scheme that is stable but not monotone
_LIKE_A_LAG = 0.5  # the misfit under which an error has the shape of the change that is missing
_FEW_STEPS_ERROR = 0.05  # of the change: about what ten steps of first order leave
_LEFT_BY_SHORTER = 0.5  # of a limit; a tenth of T leaves a tenth, and the rest allows for the doubt
_GROWTH = 3.0  # of the error from its least value, on the finer grids


def jump_at_the_start(solver: Evolver, failure: Failure) -> Cause | None:
    """No equation explains a change that does not shrink with T."""
    problem = arch(solver.spec).problem(cheap_grids(solver.spec)[1])
    results = [solver.solve(replace(problem, T=share * problem.T)) for share in (1e-3, 1e-5)]
    start = problem.u0(*results[0].points.T)
    jump, other = (sup(solved.values - problem.u0(*solved.points.T)) for solved in results)
    if jump < _BEHIND * np.ptp(start) or abs(other / jump - 1) > SAME_SHAPE:
        return None
    message = (
        f"The result differs from u0 by {jump / np.ptp(start):.0%} of its range however short T "
        "is, so u0 is misread, or an update does not scale with the time step"
    )
    return Cause(Kind.START, message)


def instability(solver: Evolver, failure: Failure) -> Cause | None:
    found = failure.evidence
    blew_up = (
        failure.kind in (Kind.NON_FINITE, Kind.UNBOUNDED)
        or failure.figures.get("growth", 0) > _GROWN
    )
    if isinstance(found, Convergence):
        last = found.errors[-1]
        depth = wall_distances(last.solved.points, last.problem.bounds).min(axis=1)
        inside = last.error[depth > _CLEAR_OF_WALLS * last.problem.h]
        jumps = abs(np.diff(inside)) > _OSCILLATING * last.height
        blew_up = jumps.sum() > _ZIGZAG and sup(last.solved.values) > sup(last.exact)
    if not (blew_up and is_right(solver)):
        return None
    # A run too short to blow up must be finite where the gradient vanishes, or 0/0 is to blame.
    mesa = solver.embed(np.full((3,) * solver.dim, GRID_STEP), GRID_STEP, 1.0)
    solver.solve(solver.tabled(mesa, 0 * mesa, 0.01 * solver.natural_step()))
    message = "The operator is right, but a longer run is unstable, so the time steps are too long"
    return Cause(Kind.TIME_STEP, message)


def standstill(solver: Evolver, failure: Failure) -> Cause | None:
    """A solution that falls behind where each step changes it little against its size."""
    stops = "as when an iteration's stopping test is met before it has begun"
    if failure.kind is Kind.UNCHANGED:
        problems = [solver.hill(16, 1.0, steps) for steps in (7.31, 7.32)]
        one, other = (solver.solve(problem) for problem in problems)
        moves = (one.values != problems[0].u0(*one.points.T)).any()
        if moves and np.array_equal(one.values, other.values):
            return Cause(Kind.FINAL_TIME, "It stops at a whole number of steps, and not at T")
        return Cause(Kind.UNCONVERGED, f"The solution does not move at all, {stops}")
    if not isinstance(found := failure.evidence, Convergence):
        return None
    lags = []
    for errors in found.errors:
        lag, misfit = multiple(
            errors.error, errors.problem.u0(*errors.solved.points.T) - errors.exact
        )
        lags.append(lag if misfit < _LIKE_A_LAG else 0.0)
    if lags[-1] < _BEHIND:
        return None
    behind = f"The solution falls {min(lags[-1], 1):.0%} behind"
    if failure.figures.get("offset") and large_offset(solver, failure):
        return Cause(Kind.UNCONVERGED, f"{behind} at a large offset, {stops}")
    if lags[-1] > _GROWTH * min(map(abs, lags)):
        message = f"{behind} on a fine grid, {stops}, or the number of steps is capped"
        return Cause(Kind.UNCONVERGED, message)
    return None


def large_offset(solver: Solver, failure: Failure) -> Cause | None:
    found, offset = failure.evidence, failure.figures.get("offset")
    if not (offset and isinstance(found, Convergence)):
        return None
    ladder = Ladder.whole(found.ladder.refinements[: len(found.errors)])
    plain = Convergence(solver, rescaled(found.model, offset=-offset), ladder).errors[-1]
    if plain.largest > CURED * found.errors[-1].largest:
        return None
    message = (
        f"The failure goes away without the offset of {offset:.3g}, so something depends on |u|"
    )
    return Cause(Kind.OFFSET, message)


def iteration(solver: SteadySolver, failure: Failure) -> Cause | None:
    """A converged solution of any homogeneous equation scales with its data."""
    model = forced(solver.spec) or without_solution(solver.spec)
    if failure.kind is Kind.ORDER or model is None:
        return None
    found, stops = failure.evidence, "as when an iteration stops before it has converged"
    if not isinstance(found, Convergence):
        return None
    best, last = min(errors.largest for errors in found.errors), found.errors[-1].largest
    if best < _ONCE_RIGHT and last > _GROWTH * best:
        grows = f"The error grows from {best:.1g} to {last:.1g} as h shrinks"
        return Cause(Kind.UNCONVERGED, f"{grows}, {stops}")
    steeper = 8.0 ** (1 / max(solver.p - 1, 1))
    factors = (1.0, steeper, steeper**2)
    shapes = [
        solver.solve(rescaled(model, factor).problem(1)).values / factor for factor in factors
    ]
    first, second = (sup(b - a) / found.errors[-1].height for a, b in pairwise(shapes))
    if max(first, second) < _UNSCALED * found.errors[-1].largest:
        return None
    if second < first / steeper:
        message = "The result comes nearer to scaling with its data the steeper they are"
        return Cause(Kind.REGULARISED, f"{message}, as with an undeclared regularisation")
    return Cause(Kind.UNCONVERGED, f"The result does not scale with its data, {stops}")


def fixed_step_count(solver: Evolver, failure: Failure) -> Cause | None:
    """A fixed number of steps leaves a small error that shrinks with T, but not with h."""
    found = failure.evidence
    if failure.kind or not (isinstance(found, Convergence) and found.study):
        return None
    if not found.study.has_a_limit or (limit := found.study.estimate.size) > _FEW_STEPS_ERROR:
        return None
    ladder = Ladder.whole(found.ladder.refinements[: len(found.errors)])
    # The spatial error is a larger share of a smaller change, so only the limits are compared.
    shorter = Convergence(solver, replace(found.model, T=SHORTER * found.model.T), ladder).study
    if shorter is None or shorter.estimate.size + shorter.estimate.doubt > _LEFT_BY_SHORTER * limit:
        return None
    message = "Its error in time does not shrink with h, as when the number of time steps is fixed"
    return Cause(Kind.STEP_COUNT, message)


def time_steps(solver: Evolver, failure: Failure) -> Cause | None:
    if failure.kind is Kind.ORDER or "problem" not in failure.case:
        return None
    if not variations_of(solver, failure).shorter_time():
        return None
    message = "The failure goes away with a shorter T, so look at how the solver steps in time"
    return Cause(Kind.TIME_STEP, message)
