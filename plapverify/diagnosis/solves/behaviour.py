"""Experiments on the operator behind a solver: its formula, its grid and its range of slopes."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.solver import Solver
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis.cause import Failure
from plapverify.diagnosis.equation import identify
from plapverify.diagnosis.solves.reposing import (
    SAME_SHAPE,
    is_right,
    snapshots,
    variations_of,
)
from plapverify.diagnosis.solves.variations import cheap_grids
from plapverify.equation.fields import Constant
from plapverify.evidence import sentences
from plapverify.evidence.weak import WeakTerms
from plapverify.studies import residuals
from plapverify.studies.convergence import Convergence
from plapverify.studies.residuals import Residuals
from plapverify.studies.strength import at_once, factor_of

_SHALLOWER = 30  # a bump is this much flatter near its top and foot than at its steepest
_COARSE_LOSS = 0.2  # of what a fine grid loses: a coarse one that loses less counts as right
_WHOLE_POWER = 0.1  # a fitted power of h must lie this near a multiple of ½
_PART_OF_A_RUN = 0.2  # a factor this near 1 may be a part of one time step in a few
_SHARED = 0.3  # of a factor's distance from 1; if the source has this much of it, T is missed


def geometry(solver: Solver, failure: Failure) -> Cause | None:
    varied = variations_of(solver, failure)
    if failure.kind is Kind.ORDER:
        return None
    if varied.square_cells():
        message = "The failure goes away on square cells, so the axes' spacings are mixed up"
        return Cause(Kind.AXIS, message)
    if varied.square_grid():
        message = "The failure goes away on a square grid, so axes or memory order are mixed up"
        return Cause(Kind.LAYOUT, message)
    if not varied.unit_box() or varied.no_source():
        return None
    cured = "The failure goes away on the unit box"
    if (named := other_equation(solver, failure)) and named.kind is Kind.FACTOR:
        return Cause(Kind.SPACING, f"{cured}, so h is taken from that box")
    return Cause(Kind.BOUNDS, f"{cured}, so it ignores `problem.bounds`, or mixes up coordinates")


def other_equation(solver: Solver, failure: Failure) -> Cause | None:
    if failure.kind is Kind.ORDER:
        return None
    found = failure.evidence
    at_hand = found.balances if isinstance(found, Residuals) else _steady_runs(solver, failure)
    named = identify(at_hand, solver.p) if len(at_hand) > 1 else None
    return _pace(solver, named or _from_the_first_instant(solver))


def _steady_runs(solver: Solver, failure: Failure) -> list[WeakTerms]:
    found = failure.evidence
    if not (solver.is_steady and isinstance(found, Convergence)):
        return []
    return [residuals.balance(solver, [errors.problem])[0] for errors in found.errors[-3:]]


@lru_cache(maxsize=2)
def _from_the_first_instant(solver: Solver) -> Cause | None:
    """An evolution with a wrong sign or a wrong power of h shows its operator only so early."""
    runs = [run for r in cheap_grids(solver.spec) if (run := at_once(solver, r))]
    if not runs or solver.widens:
        return None
    if isinstance(solver, Evolver) and not _is_proportional_to_time(solver):
        return None
    (coarse, _), (fine, misfit) = (factor_of(run, solver.p) for run in runs[-2:])
    power = math.log2(coarse / fine) if coarse * fine > 0 and misfit < SAME_SHAPE else 0.0
    if not round(2 * power) or abs(power - round(2 * power) / 2) > _WHOLE_POWER:
        return identify(runs, solver.p)
    # On a box of half the size, the same cells have half the h.
    halved = (
        None if solver.domain.fixed else at_once(solver, cheap_grids(solver.spec)[-1], scale=0.5)
    )
    if halved and abs(factor_of(halved, solver.p)[0] / fine - 1) < SAME_SHAPE and round(power) == 1:
        message = (
            "Its pace goes like 1/n on n cells, whatever h is, as if only one step took effect"
        )
        return Cause(Kind.FINAL_TIME, message) if not solver.is_steady else None
    return sentences.power_of_h(round(2 * power) / 2, solver.p)


def _is_proportional_to_time(solver: Evolver) -> bool:
    runs = (at_once(solver, cheap_grids(solver.spec)[1], pace=pace) for pace in (1.0, 0.5))
    one, other = (sup(run.storage) for run in runs if run)
    return abs(one - other) <= SAME_SHAPE * one


def _pace(solver: Solver, named: Cause | None) -> Cause | None:
    """A factor that multiplies the source too means that the solver runs for a wrong time."""
    if not (named and named.factor and named.factor > 0 and isinstance(solver, Evolver)):
        return named
    until = f"as if it ran until {sentences.shown_factor(named.factor)} × T"
    coarse = at_once(solver, cheap_grids(solver.spec)[0])
    lost = 1 - named.factor
    coarse_loss = abs(factor_of(coarse, solver.p)[0] - 1) if coarse else math.inf
    if lost > _PART_OF_A_RUN and coarse_loss < _COARSE_LOSS * lost:
        capped = "as when the number of steps is capped"
        message = f"It is right on a coarse grid, but on a fine one it behaves {until}, {capped}"
        return Cause(Kind.FINAL_TIME, message)
    if not solver.takes_source:  # then nothing tells the two apart
        message = f"{named.message}, or {until}, as when part of a time step is lost or repeated"
        return replace(named, message=message) if abs(lost) < _PART_OF_A_RUN else named
    heated = replace(solver.hill(8, 1.0, 0.03), _initial=None, _source=Constant(1.0))
    pace = float(np.median(solver.solve(heated).values)) / heated.T
    if pace < 0 or (pace - 1) / (named.factor - 1) < _SHARED:
        return named
    return Cause(Kind.FINAL_TIME, f"It behaves {until}")


def range_of_slopes(solver: Solver, failure: Failure) -> Cause | None:
    """Faults that set in at some slope or sign."""
    slope = failure.case.get("slope") if failure.check == "rescaling" else None
    if slope is None or not is_right(solver):
        return None
    # The data of the failed case are shallower than their largest slope in most places.
    slope = slope / _SHALLOWER if abs(slope) < 1 and is_right(solver, slope) else slope
    if is_right(solver, slope):
        message = "The operator is right on these data, but the time steps are not"
        return Cause(Kind.TIME_STEP, message) if failure.case["mirrored"] else None
    scope = f"It is right at slope 1, but not on data scaled by {abs(failure.case['slope']):.3g}"
    if abs(slope) < 1:
        return Cause(Kind.REGULARISED, f"{scope}, as with a regularised flux")
    if is_right(solver, -1.0):
        return Cause(Kind.CLIPPING, scope)
    if solver.is_steady:
        return Cause(Kind.SOURCE, "It is right for a positive source only")
    return Cause(Kind.CLIPPING, "It is right for positive data only")


def later_equation(solver: Evolver, failure: Failure) -> Cause | None:
    """Snapshots of the failed problem show what goes wrong after a right start."""
    if failure.kind is Kind.ORDER or not isinstance(found := failure.evidence, Convergence):
        return None
    named = identify(snapshots(solver, found.model), solver.p)
    return named if named and named.kind in (Kind.FROZEN, Kind.SOURCE, Kind.REGULARISED) else None


def nonlinearity(solver: Solver, failure: Failure) -> Cause | None:
    if failure.kind is Kind.ORDER or not variations_of(solver, failure).linear():
        return None
    message = "The failure goes away at p = 2, so it lies in the diffusivity or in its iteration"
    return Cause(Kind.NONLINEAR, message)


def linear_part(solver: Solver, failure: Failure) -> Cause | None:
    """The last resort: what is left when no change of the problem has helped."""
    found = failure.evidence
    # A long run has its time steps to blame too.
    instant = isinstance(found, Residuals) or (solver.is_steady and isinstance(found, Convergence))
    if failure.kind or solver.p != 2 or not instant:
        return None
    on_grid = solver.solve(solver.first_problem()).on_grid
    where = (
        "the stencil or the element matrices"
        if on_grid
        else "the widths, areas or element maps of its own mesh"
    )
    where += "" if solver.is_steady else ", and at what each step assembles"
    message = f"It fails even at p = 2, where the equation is linear, so look at {where}"
    return Cause(Kind.ASSEMBLY, message)
