"""A solver holds its Dirichlet data on all of the boundary, also where the solution is steep.

With zero data, no exact solution touches the walls of a box above one dimension unless p = 2, and
none fits a region of the solver's own. So an arch that fills the box is evolved, or the solution
for a constant source is taken, and the values next to the boundary must tend to the data with h.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plapverify.adapters.solver import Solver
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method
from plapverify.equation.catalogue import arch, without_solution
from plapverify.equation.model_problem import ModelProblem, ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome, picture
from plapverify.evidence.refinement import Level, refine
from plapverify.studies import outcomes
from plapverify.studies.ladder import Ladder, budget
from plapverify.wording import place

_FLOOR = 0.02  # of the height. A wall that lets go of its value ends up over ten times that.
_SPREADING = 30  # in units of the mound's own T
_NEXT_TO = 1.01  # in cells


def _steep_at_the_walls(solver: Solver) -> ModelProblem | None:
    """A problem whose solution is not level at the boundary."""
    spec = solver.spec
    if spec.domain.own and not spec.steady:  # its mound has to spread to the boundary first
        return replace(model := arch(spec), T=_SPREADING * model.T)
    return without_solution(spec)


def _beside_walls(problem: Problem, points: Array) -> NDArray[np.bool_]:
    """For each wall, which points lie next to it. A mesh may stop short of a wall."""
    if problem._own_region:
        from plapverify.mesh.region import meshed

        return np.isin(np.arange(len(points)), meshed(points)[1])[None]
    low, high = np.transpose(problem.bounds)
    gaps = np.hstack([points - low, high - points]).T
    return np.asarray(gaps <= gaps.min(axis=1, keepdims=True) + _NEXT_TO * problem.h)


def judge(solver: Solver, case: Case) -> Outcome:
    model, ladder, seen = _steep_at_the_walls(solver), Ladder.of(case, solver.spec), []
    if model is None:
        raise NotApplicable("With no source and no boundary data, the solution is zero.")

    def measure(refinement: float) -> Level:
        problem = model.problem(refinement)
        solved = solver.solve(problem)
        x, beside = tuple(solved.points.T), _beside_walls(problem, solved.points)
        height = max(np.ptp(problem.u0(*x)), np.ptp(solved.values)) or 1.0
        shares = (solved.values - problem.g(*x, t=problem.T)) / height
        seen.append((solved, beside.any(axis=0) * abs(shares)))
        return Level(problem.h, np.array([sup(shares[near]) for near in beside]), _FLOOR)

    study = refine(ladder.levels(measure), usual=ladder.fewest)
    assert study is not None
    series, (solved, sizes) = (study.series("values next to the walls"),), seen[-1]
    if study.fate == "vanishes":
        return Outcome("pass", "The values next to the walls tend to the data.", series=series)
    worst = sizes.argmax()
    where = f"U = {solved.values[worst]:.3g} at {place(solved.points[worst])}"
    where += f" and h = {study.last.h:.3g}."
    if solver.domain.own:
        where += " The boundary of the region is inferred from the points that were returned."
    if study.fate == "unclear":
        message = f"The values next to the walls show no clear trend: {where}"
        return Outcome("inconclusive", message, advice=outcomes.UNSETTLED, series=series)
    return Outcome(
        "fail",
        f"The values next to a wall do not tend to the boundary data: {where}",
        cause=Cause(Kind.BOUNDARY, "A wall does not hold its Dirichlet data"),
        series=series,
        picture=lambda: picture(
            solved.points, {"solution": solved.values}, sizes > sizes[worst] / 2
        ),
    )


def _variants(spec: ProblemSpec, _: bool) -> list[str]:
    walls = spec.boundary
    unseen = spec.dim > 1 and not (spec.steady or walls.closed or walls.mixed)
    return [""] if unseen or spec.domain.own else []


CHECK = Check(
    name="boundary",
    question="equation",
    doc=__doc__,
    presumes=("consistency",),
    methods=(
        Method(
            needs=Solver,
            judge=judge,
            cases=lambda solver, request: [budget(solver.dim, request.profile)],
            data=lambda case: "smooth, with a solution that is not level at the boundary",
            variants=_variants,
            costly=True,
            revision=2,
        ),
    ),
)
