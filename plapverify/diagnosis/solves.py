"""Experiments on a solver's operator, its time steps and where its iterations stop."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis import thresholds as at
from plapverify.diagnosis.changes import cheap_grids, cures, shows, solved_grids, unit_coefficient
from plapverify.diagnosis.experiment import Failure, remembered
from plapverify.diagnosis.misreadings import Solutions, generic_solutions
from plapverify.equation.boundary import sides_of
from plapverify.equation.catalogue import arch, forced, without_solution
from plapverify.equation.fields import Constant
from plapverify.equation.model_problem import rescaled
from plapverify.evidence import sentences
from plapverify.evidence.fits import multiple
from plapverify.evidence.rivals import identify
from plapverify.evidence.weak import WeakTerms
from plapverify.mesh.walls import NEAR_WALL, wall_distances
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder
from plapverify.studies.residuals import Residuals, throughout
from plapverify.studies.strength import REFINEMENT, at_once
from plapverify.wording import listed

_STOPS_EARLY = "as when an iteration stops before it has converged"


def other_equation(solver: Solver, failure: Failure) -> Cause | None:
    """The rival equation that the solutions of the generic problem do solve."""
    for each in generic_solutions(solver, failure):
        if not (named := identify(each.inside.balances)):
            continue
        k = each.model.coefficient
        if named.kind is not Kind.FACTOR or not named.factor:
            return named
        if isinstance(k, Constant) and cures(solver, failure, unit_coefficient):
            return sentences.power_of_k(1 + math.log(named.factor, k.value), solver.p)
        return _with_equivalents(named, each.inside.balances[-1], k is not None)
    return None


def _with_equivalents(named: Cause, run: WeakTerms, has_k: bool = False) -> Cause:
    """A factor on the diffusion is also one on k and, with no source, one on the clock."""
    if named.kind is not Kind.FACTOR or not named.factor:
        return named
    factor = sentences.shown_factor(named.factor)
    others = [f"takes {factor} × the coefficient k"] * has_k
    others += [f"runs until {factor} × T"] * (len(run.times) > 1 and not run.sources.any())
    return replace(named, message=", or ".join([named.message, *others]))


def first_instant(solver: Solver, failure: Failure) -> Cause | None:
    """An evolution with a wrong sign or a wrong power of h shows its operator only so early."""
    return None if solver.widens else _first_instant(solver)


@remembered
def _first_instant(solver: Solver) -> Cause | None:
    grids = cheap_grids(solver.spec)
    if not (runs := [run for r in grids if (run := at_once(solver, r))]):
        return None
    sooner = None if solver.is_steady else at_once(solver, grids[1], pace=0.5)
    if sooner and abs(sup(sooner.storage) - (rate := sup(runs[1].storage))) > at.SAME_SHAPE * rate:
        return None  # the change is not proportional to the time
    (coarse, _), (fine, misfit) = map(_factor, runs[-2:])
    power = math.log2(coarse / fine) if coarse * fine > 0 and misfit < at.SAME_SHAPE else 0.0
    if not (halves := round(2 * power)) or abs(power - halves / 2) > at.NEAR_HALF:
        return (named := identify(runs)) and _with_equivalents(named, runs[-1])
    named = sentences.power_of_h(halves / 2, solver.p)
    if solver.is_steady:
        lost = f"takes h^{-halves / 2:g} × the source"
        lost += ", as without the size of its cell" * (halves == 2 * solver.dim)
        return replace(named, message=f"{named.message}, or {lost}, which is the same when steady")
    # On a box of half the size, the same cells have half the h.
    halved = None if solver.domain.fixed else at_once(solver, grids[-1], scale=0.5)
    if halves == 2 and halved and abs(_factor(halved)[0] / fine - 1) < at.SAME_SHAPE:
        pace = "Its pace goes like 1/n on n cells, whatever h is, as if only one step took effect"
        return Cause(Kind.FINAL_TIME, pace)
    return named


def _factor(run: WeakTerms) -> tuple[float, float]:
    """The factor on the stated diffusion that fits one run best, and the relative misfit."""
    return multiple(run.supply - run.storage - run.absorption, run.against_gradients(run.flux))


def _is_right(solver: Solver, slope: float = 1.0) -> bool:
    """Whether the operator is right on data of this slope, before any time step can go wrong."""
    run = at_once(solver, REFINEMENT[solver.dim], slope)
    return run is not None and abs(_factor(run)[0] - 1) < at.CHEAP_GRID_ERROR[solver.dim]


def later_equation(solver: Evolver, failure: Failure) -> Cause | None:
    """Snapshots of the failed problem show what goes wrong after a right start."""
    if not isinstance(found := failure.evidence, Convergence):
        return None
    snapshots = Solutions(solver, throughout(found.model), cheap_grids(solver.spec)[-2:])
    named = identify(snapshots.inside.balances)
    return named if named and named.kind in (Kind.FROZEN, Kind.SOURCE, Kind.REGULARISED) else None


def range_of_slopes(solver: Solver, failure: Failure) -> Cause | None:
    """Faults that set in at some slope or sign."""
    if failure.check != "rescaling" or not _is_right(solver):
        return None
    slope = failure.case["slope"]
    scope = f"It is right at slope 1, but not on data scaled by {abs(slope):.3g}"
    if abs(slope) < 1:
        return _on_shallow_data(solver, slope, scope)
    if _is_right(solver, slope):
        message = "The operator is right on these data, but the time steps are not"
        return Cause(Kind.TIME_STEP, message) if failure.case["mirrored"] else None
    if _is_right(solver, -1.0):
        return Cause(Kind.CLIPPING, scope)
    if solver.is_steady:
        return Cause(Kind.SOURCE, "It is right for a positive source only")
    return Cause(Kind.CLIPPING, "It is right for positive data only")


def _on_shallow_data(solver: Solver, slope: float, seen: str) -> Cause:
    """An ε and an absolute stopping test both spoil shallow data, but only an ε can be fitted.

    It is fitted where the error sets in, since on far shallower data any ε gives a linear equation.
    """
    slopes = np.geomspace(1, slope / 100, 2 - round(math.log10(slope) - 2))
    onset = next((float(each) for each in slopes if not _is_right(solver, each)), None)
    runs = [run for r in cheap_grids(solver.spec) if onset and (run := at_once(solver, r, onset))]
    if runs and (named := identify(runs)) and named.kind is Kind.REGULARISED:
        return named
    absolute = (
        "No regularised flux fits, so look for a stopping test or a threshold that is absolute"
    )
    return Cause(Kind.UNCONVERGED, f"{seen}. {absolute}")


def jump_at_the_start(solver: Evolver, failure: Failure) -> Cause | None:
    """No equation explains a change that does not shrink with T."""
    problem = arch(solver.spec).problem(cheap_grids(solver.spec)[1])
    results = [solver.solve(replace(problem, T=share * problem.T)) for share in (1e-3, 1e-5)]
    height = np.ptp(problem.u0(*results[0].points.T))
    jump, other = (sup(solved.values - problem.u0(*solved.points.T)) for solved in results)
    if jump < at.PLAIN_CHANGE * height or abs(other / jump - 1) > at.SAME_SHAPE:
        return None
    message = (
        f"The result differs from u0 by {jump / height:.0%} of its range however short T is, "
        "so u0 is misread, or an update does not scale with the time step"
    )
    return Cause(Kind.START, message)


def instability(solver: Evolver, failure: Failure) -> Cause | None:
    grown = failure.figures.get("growth", 0) > at.OVERSHOOT
    blew_up = grown or failure.kind in (Kind.NON_FINITE, Kind.UNBOUNDED)
    if isinstance(found := failure.evidence, Convergence):
        last = found.errors[-1]
        depth = wall_distances(last.solved.points, last.problem.bounds).min(axis=1)
        inside = last.error[depth > at.CLEAR_OF_WALLS * last.problem.h]
        jumps = abs(np.diff(inside)) > at.JUMP * last.height
        blew_up = jumps.sum() > at.JUMPS_OF_ONE_NODE and sup(last.solved.values) > sup(last.exact)
    if not (blew_up and _is_right(solver)):
        return None
    # A run too short to blow up must be finite where the gradient vanishes, or 0/0 is to blame.
    mesa = solver.embed(np.full((3,) * solver.dim, GRID_STEP), GRID_STEP, 1.0)
    solver.solve(solver.tabled(mesa, 0 * mesa, at.NUDGE * solver.natural_step()))
    message = (
        "A very short run is right, but a longer one is unstable, so the time steps are too long"
    )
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
    fits = (multiple(e.error, e.problem.u0(*e.solved.points.T) - e.exact) for e in found.errors)
    lags = [lag if misfit < at.ROUGH_SHAPE else 0.0 for lag, misfit in fits]
    if lags[-1] < at.PLAIN_CHANGE:
        return None
    behind = f"The solution falls {min(lags[-1], 1):.0%} behind"
    if large_offset(solver, failure):
        return Cause(Kind.UNCONVERGED, f"{behind} at a large offset, {stops}")
    if lags[-1] > at.GROWTH * min(map(abs, lags)):
        message = f"{behind} on a fine grid, {stops}, or the number of steps is capped"
        return Cause(Kind.UNCONVERGED, message)
    return None


def large_offset(solver: Solver, failure: Failure) -> Cause | None:
    found, offset = failure.evidence, failure.figures.get("offset")
    if not (offset and isinstance(found, Convergence)):
        return None
    ladder = Ladder.whole(solved_grids(found)[-1:])
    plain = Convergence(solver, rescaled(found.model, offset=-offset), ladder).errors[-1]
    message = (
        f"The failure goes away without the offset of {offset:.3g}, so something depends on |u|"
    )
    return (
        Cause(Kind.OFFSET, message)
        if plain.largest <= at.CURED * found.errors[-1].largest
        else None
    )


def fixed_step_count(solver: Evolver, failure: Failure) -> Cause | None:
    """A fixed number of steps leaves a small error that shrinks with T, but not with h."""
    found = failure.evidence
    if failure.kind or not (isinstance(found, Convergence) and found.study):
        return None
    if not found.study.has_a_limit or (limit := found.study.estimate.size) > at.FEW_STEPS_ERROR:
        return None
    # The spatial error is a larger share of a smaller change, so only the limits are compared.
    model = replace(found.model, T=at.SHORTER * found.model.T)
    shorter = Convergence(solver, model, Ladder.whole(solved_grids(found))).study
    if shorter is None or shorter.estimate.size + shorter.estimate.doubt > limit / 2:
        return None
    message = "Its error in time does not shrink with h, as when the number of time steps is fixed"
    return Cause(Kind.STEP_COUNT, message, tolerance=at.GROWTH * limit)


def growing_error(solver: Solver, failure: Failure) -> Cause | None:
    if not isinstance(found := failure.evidence, Convergence | Residuals) or not found.study:
        return None
    errors = [level.error for level in found.study.levels]
    if isinstance(found, Convergence):
        errors = [each.largest for each in found.errors]
    if min(errors) >= at.ONCE_RIGHT or errors[-1] <= at.GROWTH * min(errors):
        return None
    grows = f"The error grows from {min(errors):.1g} to {errors[-1]:.1g} as h shrinks"
    return Cause(Kind.UNCONVERGED, f"{grows}, {_STOPS_EARLY}")


def lack_of_scaling(solver: Solver, failure: Failure) -> Cause | None:
    """A converged solution of any homogeneous equation scales with its data."""
    found, model = failure.evidence, forced(solver.spec) or without_solution(solver.spec)
    if not (model and isinstance(found, Convergence | Residuals) and found.study):
        return None
    steeper = 8.0 ** (1 / max(solver.p - 1, 1))
    shapes = [
        solver.solve(rescaled(model, c).problem(1)).values / c for c in steeper ** np.arange(3)
    ]
    first, second = (sup(b - a) / (np.ptp(shapes[0]) or 1) for a, b in pairwise(shapes))
    error = found.errors[-1].largest if isinstance(found, Convergence) else found.study.last.error
    if max(first, second) < at.PLAIN_ERROR * error:
        return None
    seen = "The result does not scale with its data"
    if second < first / steeper:
        return _on_shallow_data(solver, 1.0, f"{seen}, but comes nearer to it the steeper they are")
    return Cause(Kind.UNCONVERGED, f"{seen}, {_STOPS_EARLY}")


def error_at_a_side(solver: Solver, failure: Failure) -> Cause | None:
    """By the maximum principle, an error that comes in through the boundary is largest there."""
    if not isinstance(found := failure.evidence, Convergence):
        return None
    last, walls = found.errors[-1], found.model.spec.boundary
    large = last.solved.points[abs(last.error) >= at.AT_THE_WALL * sup(last.error)]
    names = [
        side.name
        for side in sides_of(solver.dim)
        if abs(large[:, side.axis] - last.problem.bounds[side.axis][side.end]).min()
        < NEAR_WALL * last.problem.h
    ]
    if not names:
        return None
    # A wall that holds no value does not pin the error, which may peak there for any reason.
    snapshots = Solutions(solver, throughout(found.model), cheap_grids(solver.spec))
    if not walls.dirichlet and shows(snapshots.inside.study):
        return None
    where = f"the side{'s' * (len(names) > 1)} {listed(names)}"
    return Cause(Kind.BOUNDARY, f"The error is largest {last.where.partition(',')[0]}, on {where}")


def linear_part(solver: Solver, failure: Failure) -> Cause | None:
    """The last resort: what is left when no change of the problem has helped."""
    found = failure.evidence
    # A long run has its time steps to blame too.
    if not isinstance(found, Convergence | Residuals) or (found.model.T and not found.model.brief):
        return None
    if failure.kind or solver.p != 2:
        return None
    own_mesh = not solver.solve(solver.first_problem()).on_grid
    where = "the widths, areas or element maps of its own mesh" if own_mesh else "the stencil"
    where += "" if own_mesh else " or the element matrices"
    where += "" if solver.is_steady else ", and at what each step assembles"
    return Cause(
        Kind.ASSEMBLY, f"It fails even at p = 2, where the equation is linear, so look at {where}"
    )
