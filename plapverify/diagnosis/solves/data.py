"""Experiments on how a solver reads its data: the boundary data, the source and k."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from plapverify.adapters.solver import Solver
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis.cause import Failure
from plapverify.diagnosis.equation import identify, is_solved
from plapverify.diagnosis.solves.reposing import (
    SAME_SHAPE,
    failed_problem,
    is_right,
    snapshots,
    variations_of,
)
from plapverify.diagnosis.solves.walls import dirichlet_cause, flux_cause
from plapverify.equation.catalogue import PROBLEMS, manufactured
from plapverify.equation.fields import Affine, Constant, Shifted
from plapverify.evidence import sentences
from plapverify.evidence.fits import multiple
from plapverify.mesh.walls import NEAR_WALL, wall_distances
from plapverify.studies.convergence import Convergence, converge
from plapverify.studies.ladder import Ladder

_AT_THE_WALL = 0.9  # of the largest error: what must be reached next to a wall to blame it
_NUDGE, _LINEAR = 0.01, 0.05  # of the source: a change of it, and the most that acts linearly


def prescribed_flux(solver: Solver, failure: Failure) -> Cause | None:
    model = failed_problem(solver, failure)
    return (
        flux_cause(solver, model, variations_of(solver, failure)) if model and model.flux else None
    )


def dirichlet_data(solver: Solver, failure: Failure) -> Cause | None:
    model = failed_problem(solver, failure)
    return dirichlet_cause(solver, model) if model and model.boundary else None


def coefficient(solver: Solver, failure: Failure) -> Cause | None:
    """The problems with k = 1 come first, so a failure here is due to k."""
    if (model := failed_problem(solver, failure)) is None or model.coefficient is None:
        return None
    named = identify(snapshots(solver, model), solver.p)
    if named and named.kind is Kind.COEFFICIENT:
        return named
    if named and named.factor and named.factor > 0 and isinstance(model.coefficient, Constant):
        return sentences.power_of_k(1 + math.log(named.factor, model.coefficient.value), solver.p)
    if is_right(solver):
        return Cause(Kind.COEFFICIENT, "It is right for k = 1 only")
    return None


def at_the_boundary(solver: Solver, failure: Failure) -> Cause | None:
    """By the maximum principle, an error that comes in through the boundary is largest there."""
    if not isinstance(found := failure.evidence, Convergence):
        return None
    last = found.errors[-1]
    gaps = wall_distances(last.solved.points, last.problem.bounds).min(axis=1)
    if sup(last.error[gaps < NEAR_WALL * last.problem.h]) < _AT_THE_WALL * sup(last.error):
        return None
    # A wall that holds no value does not pin the error, which may peak there for any reason.
    walls = found.model.spec.boundary
    if (walls.closed or walls.mixed) and not is_solved(snapshots(solver, found.model), solver.p):
        return None
    message = f"The error is largest {last.where.partition(',')[0]}"
    if failure.kind is Kind.ORDER and _is_met_at_rest(solver, found):
        message += ", and the order is met on data at rest, so g or f is read at a wrong time"
    elif walls.takes_flux:
        message += ", and the equation holds inside, so the boundary data are imposed wrongly"
    return Cause(Kind.BOUNDARY, message)


def _is_met_at_rest(solver: Solver, found: Convergence) -> bool:
    spec, ladder = solver.spec, Ladder.whole(found.ladder.refinements[: len(found.errors)])
    if not (spec.boundary.varies and spec.takes_source and found.model.T):
        return False
    at_rest = spec.boundary.at_rest()
    model = manufactured(replace(spec, source="steady", boundary=at_rest))
    return model is not None and not Convergence(solver, model, ladder).slow_series


def weight_of_source(solver: Solver, failure: Failure) -> Cause | None:
    """A factor too near 1 for the weak residual shows in the response to a stronger source."""
    if (weight := _weight(solver, failure, "_source")) is None or abs(weight - 1) > _LINEAR:
        return None
    slip = "as with a slip in a quadrature weight"
    return Cause(Kind.SOURCE, f"It takes the source with {weight:.4f} × f, {slip}")


def weight_of_flux(solver: Solver, failure: Failure) -> Cause | None:
    if (weight := _weight(solver, failure, "_flux")) is None:
        return None
    about = "" if solver.p == 2 else "about "
    return Cause(Kind.FLUX, f"It imposes {about}{weight:.2g} × the prescribed flux")


def _weight(solver: Solver, failure: Failure, datum: str) -> float | None:
    """The factor on this field of the problem that would explain the error, to first order."""
    found = failure.evidence
    if failure.kind or not (isinstance(found, Convergence) and found.study):
        return None
    last = found.errors[-1]
    if (field := getattr(last.problem, datum)) is None:
        return None
    nudged: dict[str, Any] = {datum: Affine(field, 1 + _NUDGE)}
    stronger = solver.solve(replace(last.problem, **nudged))
    if stronger.values.shape != last.error.shape:
        return None
    response = last.means(stronger.values - last.solved.values) / _NUDGE
    # The response is to a share of what the solver takes, and not of what it was given.
    excess, misfit = multiple(found.study.estimate.limit, response)
    return 1 / (1 - excess) if misfit < SAME_SHAPE and excess < 1 else None


def place_of_source(solver: Solver, failure: Failure) -> Cause | None:
    """An index that is off by one shifts f by a cell, which costs only the order."""
    found = failure.evidence
    if failure.kind is not Kind.ORDER or not isinstance(found, Convergence):
        return None
    last = found.errors[-1]
    if (source := last.problem._source) is None:
        return None
    responses = []
    for cell in np.diag(last.problem.spacing):
        nudged = solver.solve(replace(last.problem, _source=Shifted(source, tuple(_NUDGE * cell))))
        if nudged.values.shape != last.error.shape:
            return None
        responses.append(last.means(nudged.values - last.solved.values) / _NUDGE)
    before = found.errors[-2]
    error = 2 * last.means(last.error) - before.means(before.error) / 2  # without its part in h²
    # Shifts along different axes can look alike, so none is named.
    shifts = np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=solver.dim)))
    if min(map(sup, error - shifts @ responses)) >= SAME_SHAPE * sup(error):
        return None
    message = "It behaves as if it took the source from the next node, or from half a cell away"
    return Cause(Kind.SOURCE, message)


def source_term(solver: Solver, failure: Failure) -> Cause | None:
    if not (isinstance(found := failure.evidence, Convergence) and found.model.source):
        return None
    if failure.kind is Kind.ORDER:
        controls = (PROBLEMS[name] for name in ("wave", "harmonic", "decay"))
        build = next((b for b in controls if (model := b(solver.spec)) and model.smooth), None)
        cured = build is not None and not converge(solver, build, found.ladder).slow_series
    else:
        varied = variations_of(solver, failure)
        cured = varied.no_source() and not varied.linear()
    message = "The failure goes away with no source, so look at where and when f is read"
    return Cause(Kind.SOURCE, message) if cured else None
