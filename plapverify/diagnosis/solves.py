"""Experiments that tell what is wrong with a whole solve, in the order in which they are tried.

Another equation is fitted to the solves at hand, by their weak residual. Where none fits, the
problem is posed again with one thing changed.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.steady import SteadySolver
from plapverify.arrays import sup
from plapverify.diagnosis import cause
from plapverify.diagnosis.cause import Cause, Experiment, Failure
from plapverify.diagnosis.equation import identify, is_solved
from plapverify.diagnosis.variations import Variations, cheap
from plapverify.diagnosis.walls import flux_cause
from plapverify.equation.catalogue import PROBLEMS, arch, forced, without_solution
from plapverify.equation.fields import Constant
from plapverify.equation.known import Known, rescaled
from plapverify.evidence import residuals
from plapverify.evidence.convergence import Convergence, converge
from plapverify.evidence.fits import multiple
from plapverify.evidence.ladder import Ladder
from plapverify.evidence.places import NEAR_WALL, wall_distances
from plapverify.evidence.residuals import Residuals
from plapverify.evidence.strength import at_once, factor_of, strength
from plapverify.evidence.weak import Balance

_RIGHT = {1: 0.06, 2: 0.16, 3: 0.4}  # the error of a sound scheme's strength on a cheap grid
_SAME_SHAPE = 0.15  # the misfit of c·Δ_p on a cheap grid, if only c is wrong
_WHOLE_POWER = 0.1  # a fitted power of h must lie this near a multiple of ½
_AT_THE_WALL = 0.9  # of the largest error: what must be reached next to a wall to blame it
_OSCILLATING = 0.3  # of the solution's range: a jump between neighbours that no smooth one has
_ONCE_RIGHT = 0.02  # an error this small on some grid shows that the equation is right
_ZIGZAG = 3  # more such jumps than a seam or a wrong wall makes
_BEHIND = 0.2  # of the exact change: a lag that no sound scheme has
_UNSCALED = 0.1  # of the error: a departure from scaling that is large enough to be its cause
_GROWTH = 3.0  # of the error from its least value, on the finer grids


@lru_cache(maxsize=2)
def _variations(solver: Solver, problem: str | None) -> Variations:
    return Variations(solver, PROBLEMS.get(problem or ""))


def _varied(solver: Solver, failure: Failure) -> Variations:
    """Those of the failed problem, or else of the plainest one."""
    plainest = ("forced" if solver.takes_source else "harmonic") if solver.is_steady else None
    return _variations(solver, failure.case.get("problem") or plainest)


def _is_right(solver: Solver, slope: float = 1.0) -> bool:
    return abs(strength(solver, slope) - 1) < _RIGHT[solver.dim]


def _posed(solver: Solver, failure: Failure) -> Known | None:
    build = PROBLEMS.get(failure.case.get("problem", ""))
    return build(solver.setup) if build else None


def _flux(solver: Solver, failure: Failure) -> Cause | None:
    known = _posed(solver, failure)
    return flux_cause(solver, known, _varied(solver, failure)) if known and known.flux else None


def _coefficient(solver: Solver, failure: Failure) -> Cause | None:
    """The problems with k = 1 come first, so a failure here is due to k."""
    if (known := _posed(solver, failure)) is None or known.coefficient is None:
        return None
    named = identify(_snapshots(solver, known), solver.p)
    if named and named.kind == "coefficient":
        return named
    if named and named.factor and named.factor > 0 and isinstance(known.coefficient, Constant):
        return cause.power_of_k(1 + math.log(named.factor, known.coefficient.value), solver.p)
    if _is_right(solver):
        return Cause(kind="coefficient", message="It is right for k = 1 only")
    return None


def _geometry(solver: Solver, failure: Failure) -> Cause | None:
    varied = _varied(solver, failure)
    if failure.kind == "order":
        return None
    if varied.square_cells():
        message = "The failure goes away on square cells, so the axes' spacings are mixed up"
        return Cause(kind="axis", message=message)
    if varied.square_grid():
        message = "The failure goes away on a square grid, so axes or memory order are mixed up"
        return Cause(kind="layout", message=message)
    if not varied.unit_box() or varied.no_source():
        return None
    cured = "The failure goes away on the unit box"
    if (named := _other_equation(solver, failure)) and named.kind == "factor":
        return Cause(kind="spacing", message=f"{cured}, so h is taken from that box")
    return Cause(
        kind="bounds", message=f"{cured}, so it ignores `problem.bounds`, or mixes up coordinates"
    )


def _jump_at_the_start(solver: Evolver, failure: Failure) -> Cause | None:
    """No equation explains a change that does not shrink with T."""
    problem = arch(solver.setup).problem(cheap(solver.setup)[1])
    results = [solver.solve(replace(problem, T=share * problem.T)) for share in (1e-3, 1e-5)]
    start = problem.u0(*results[0].points.T)
    jump, other = (sup(solved.values - problem.u0(*solved.points.T)) for solved in results)
    if jump < _BEHIND * np.ptp(start) or abs(other / jump - 1) > _SAME_SHAPE:
        return None
    message = (
        f"The result differs from u0 by {jump / np.ptp(start):.0%} of its range however short T "
        "is, so u0 is misread, or an update does not scale with the time step"
    )
    return Cause(kind="start", message=message)


def _other_equation(solver: Solver, failure: Failure) -> Cause | None:
    if failure.kind == "order":
        return None
    found = failure.evidence
    at_hand = found.balances if isinstance(found, Residuals) else _steady_runs(solver, failure)
    named = identify(at_hand, solver.p) if len(at_hand) > 1 else None
    return _pace(solver, named or _from_the_first_instant(solver))


def _steady_runs(solver: Solver, failure: Failure) -> list[Balance]:
    found = failure.evidence
    if not (solver.is_steady and isinstance(found, Convergence)):
        return []
    return [residuals.balance(solver, [errors.problem])[0] for errors in found.errors[-3:]]


@lru_cache(maxsize=2)
def _from_the_first_instant(solver: Solver) -> Cause | None:
    """An evolution with a wrong sign or a wrong power of h shows its operator only so early."""
    runs = [run for r in cheap(solver.setup) if (run := at_once(solver, r))]
    if not runs or solver.widens:
        return None
    if isinstance(solver, Evolver) and not _is_proportional_to_time(solver):
        return None
    (coarse, _), (fine, misfit) = (factor_of(run, solver.p) for run in runs[-2:])
    power = math.log2(coarse / fine) if coarse * fine > 0 and misfit < _SAME_SHAPE else 0.0
    if not round(2 * power) or abs(power - round(2 * power) / 2) > _WHOLE_POWER:
        return identify(runs, solver.p)
    # On a box of half the size, the same cells have half the h.
    halved = None if solver.domain.fixed else at_once(solver, cheap(solver.setup)[-1], scale=0.5)
    if (
        halved
        and abs(factor_of(halved, solver.p)[0] / fine - 1) < _SAME_SHAPE
        and round(power) == 1
    ):
        message = (
            "Its pace goes like 1/n on n cells, whatever h is, as if only one step took effect"
        )
        return Cause(kind="final-time", message=message) if not solver.is_steady else None
    return cause.power_of_h(round(2 * power) / 2, solver.p)


def _is_proportional_to_time(solver: Evolver) -> bool:
    runs = (at_once(solver, cheap(solver.setup)[1], pace=pace) for pace in (1.0, 0.5))
    one, other = (sup(run.storage) for run in runs if run)
    return abs(one - other) <= _SAME_SHAPE * one


def _pace(solver: Solver, named: Cause | None) -> Cause | None:
    """A factor that multiplies the source too lies in the clock."""
    if not (named and named.factor and isinstance(solver, Evolver) and solver.takes_source):
        return named
    heated = replace(solver.hill(8, 1.0, 0.03), _initial=None, _source=Constant(1.0))
    pace = float(np.median(solver.solve(heated).values)) / heated.T
    if abs(pace - named.factor) > 0.2 * abs(named.factor - 1) or pace < 0:
        return named
    return Cause(
        kind="final-time", message=f"It behaves as if it ran until {cause.digits(pace)} × T"
    )


def _instability(solver: Evolver, failure: Failure) -> Cause | None:
    found = failure.evidence
    blew_up = failure.kind in ("non-finite", "unbounded") or failure.figures.get("growth", 0) > 0.1
    if isinstance(found, Convergence):
        last = found.errors[-1]
        jumps = abs(np.diff(last.error)) > _OSCILLATING * last.height
        blew_up = jumps.sum() > _ZIGZAG and sup(last.solved.values) > sup(last.exact)
    if not (blew_up and _is_right(solver)):
        return None
    # A run too short to blow up must be finite where the gradient vanishes, or 0/0 is to blame.
    mesa = solver.embed(np.full((3,) * solver.dim, GRID_STEP), GRID_STEP, 1.0)
    solver.solve(solver.tabled(mesa, 0 * mesa, 0.01 * solver.natural_step()))
    message = "The operator is right, but a longer run is unstable, so the time steps are too long"
    return Cause(kind="time-step", message=message)


def _standstill(solver: Evolver, failure: Failure) -> Cause | None:
    """A solution that falls behind where each step changes it little against its size."""
    stops = "as when an iteration's stopping test is met before it has begun"
    if failure.kind == "unchanged":
        problems = [solver.hill(16, 1.0, steps) for steps in (7.31, 7.32)]
        one, other = (solver.solve(problem) for problem in problems)
        moves = (one.values != problems[0].u0(*one.points.T)).any()
        if moves and np.array_equal(one.values, other.values):
            return Cause(
                kind="final-time", message="It stops at a whole number of steps, and not at T"
            )
        return Cause(kind="unconverged", message=f"The solution does not move at all, {stops}")
    if not isinstance(found := failure.evidence, Convergence):
        return None
    lags = []
    for errors in found.errors:
        lag, misfit = multiple(
            errors.error, errors.problem.u0(*errors.solved.points.T) - errors.exact
        )
        lags.append(lag if misfit < 0.5 else 0.0)
    if lags[-1] < _BEHIND:
        return None
    behind = f"The solution falls {min(lags[-1], 1):.0%} behind"
    if failure.figures.get("offset") and _offset(solver, failure):
        return Cause(kind="unconverged", message=f"{behind} at a large offset, {stops}")
    if lags[-1] > _GROWTH * min(map(abs, lags)):
        message = f"{behind} on a fine grid, {stops}, or the number of steps is capped"
        return Cause(kind="unconverged", message=message)
    return None


def _offset(solver: Solver, failure: Failure) -> Cause | None:
    found, offset = failure.evidence, failure.figures.get("offset")
    if not (offset and isinstance(found, Convergence)):
        return None
    ladder = Ladder.whole(found.ladder.refinements[: len(found.errors)])
    plain = Convergence(solver, rescaled(found.known, offset=-offset), ladder).errors[-1]
    if plain.largest > 0.25 * found.errors[-1].largest:
        return None
    message = (
        f"The failure goes away without the offset of {offset:.3g}, so something depends on |u|"
    )
    return Cause(kind="offset", message=message)


def _slope(solver: Solver, failure: Failure) -> Cause | None:
    """Faults that set in at some slope or sign."""
    slope = failure.case.get("slope") if failure.check == "rescaling" else None
    if slope is None or not _is_right(solver):
        return None
    if _is_right(solver, slope):
        message = "The operator is right on these data, but the time steps are not"
        return Cause(kind="time-step", message=message) if failure.case["mirrored"] else None
    scope = f"It is right at slope 1 but not at {abs(slope):.3g}"
    if abs(slope) < 1:
        return Cause(kind="regularised", message=f"{scope}, beyond any declared tolerance")
    if _is_right(solver, -1.0):
        return Cause(kind="clipping", message=scope)
    if solver.is_steady:
        return Cause(kind="source", message="It is right for a positive source only")
    return Cause(kind="clipping", message="It is right for positive data only")


def _later_equation(solver: Evolver, failure: Failure) -> Cause | None:
    """Snapshots of the failed problem show what goes wrong after a right start."""
    if failure.kind == "order" or not isinstance(found := failure.evidence, Convergence):
        return None
    named = identify(_snapshots(solver, found.known), solver.p)
    return named if named and named.kind in ("frozen", "source", "regularised") else None


def _boundary(solver: Solver, failure: Failure) -> Cause | None:
    """By the maximum principle, an error that comes in through the boundary is largest there."""
    if not isinstance(found := failure.evidence, Convergence):
        return None
    last = found.errors[-1]
    gaps = wall_distances(last.solved.points, last.problem.bounds).min(axis=1)
    if sup(last.error[gaps < NEAR_WALL * last.problem.h]) < _AT_THE_WALL * sup(last.error):
        return None
    # A closed wall does not pin the error, which may be largest there for any other reason.
    if found.known.setup.boundary.closed and not is_solved(
        _snapshots(solver, found.known), solver.p
    ):
        return None
    return Cause(kind="boundary", message=f"The error is largest {last.where.partition(',')[0]}")


def _snapshots(solver: Solver, known: Known) -> list[Balance]:
    posed = residuals.throughout(known)
    return [residuals.balance(solver, posed(r))[0] for r in cheap(solver.setup)[-2:]]


def _source(solver: Solver, failure: Failure) -> Cause | None:
    if not (isinstance(found := failure.evidence, Convergence) and found.known.source):
        return None
    if failure.kind == "order":
        controls = (PROBLEMS[name] for name in ("wave", "harmonic", "decay"))
        build = next((b for b in controls if (known := b(solver.setup)) and known.smooth), None)
        cured = build is not None and not converge(solver, build, found.ladder).slow_series
    else:
        varied = _varied(solver, failure)
        cured = varied.no_source() and not varied.linear()
    message = "The failure goes away with no source, so look at where and when f is read"
    return Cause(kind="source", message=message) if cured else None


def _iteration(solver: SteadySolver, failure: Failure) -> Cause | None:
    """A converged solution of any homogeneous equation scales with its data."""
    known = forced(solver.setup) or without_solution(solver.setup)
    if failure.kind == "order" or known is None:
        return None
    found, stops = failure.evidence, "as when an iteration stops before it has converged"
    if not isinstance(found, Convergence):
        return None
    best, last = min(errors.largest for errors in found.errors), found.errors[-1].largest
    if best < _ONCE_RIGHT and last > _GROWTH * best:
        grows = f"The error grows from {best:.1g} to {last:.1g} as h shrinks"
        return Cause(kind="unconverged", message=f"{grows}, {stops}")
    steeper = 8.0 ** (1 / max(solver.p - 1, 1))
    factors = (1.0, steeper, steeper**2)
    shapes = [
        solver.solve(rescaled(known, factor).problem(1)).values / factor for factor in factors
    ]
    first, second = (sup(b - a) / found.errors[-1].height for a, b in pairwise(shapes))
    if max(first, second) < _UNSCALED * found.errors[-1].largest:
        return None
    if second < first / steeper:
        message = "The result comes nearer to scaling with its data the steeper they are"
        return Cause(kind="regularised", message=f"{message}, as with an undeclared regularisation")
    return Cause(kind="unconverged", message=f"The result does not scale with its data, {stops}")


def _time_steps(solver: Evolver, failure: Failure) -> Cause | None:
    if failure.kind == "order" or "problem" not in failure.case:
        return None
    if not _varied(solver, failure).shorter_time():
        return None
    message = "The failure goes away with a shorter T, so look at how the solver steps in time"
    return Cause(kind="time-step", message=message)


def _nonlinearity(solver: Solver, failure: Failure) -> Cause | None:
    if failure.kind == "order" or not _varied(solver, failure).linear():
        return None
    message = "The failure goes away at p = 2, so it lies in the diffusivity or in its iteration"
    return Cause(kind="nonlinear", message=message)


ON_EVOLUTIONS: tuple[Experiment, ...] = (
    *(_flux, _coefficient, _geometry, _jump_at_the_start, _other_equation),
    *(_instability, _standstill, _offset, _slope),
    *(_later_equation, _boundary, _source, _time_steps, _nonlinearity),
)
ON_STEADY_SOLVES: tuple[Experiment, ...] = (
    *(_flux, _coefficient, _geometry, _boundary, _other_equation, _offset, _slope),
    *(_iteration, _source, _nonlinearity),
)
