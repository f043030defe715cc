"""An evolution holds its Dirichlet data on every wall, also where the solution presses on it.

Above one dimension no exact solution with zero data touches the walls unless p = 2. So an arch that
fills the box is evolved, and the values next to each wall must tend to zero with h.
"""

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.arrays import sup
from plapverify.check import Check, Method, Outcome
from plapverify.equation.catalogue import arch
from plapverify.evidence import outcomes
from plapverify.evidence.ladder import Ladder, budget
from plapverify.evidence.places import place
from plapverify.evidence.refinement import Level, refine
from plapverify.report.model import Case, Diagnosis
from plapverify.report.pictures import picture

_FLOOR = 0.02  # of the height. A wall that lets go of its value ends up over ten times that.
_NEXT_TO = 1.01  # in cells


def judge(solver: Evolver, case: Case) -> Outcome:
    known, ladder, seen = arch(solver.setup), Ladder.of(case, solver.dim), []

    def measure(refinement: float) -> Level:
        problem = known.problem(refinement)
        solved = solver.solve(problem)
        low, high = np.transpose(problem.bounds)
        gaps = np.hstack([solved.points - low, high - solved.points]).T
        # The points of a mesh may stop short of a wall.
        beside = gaps <= gaps.min(axis=1, keepdims=True) + _NEXT_TO * problem.h
        shares = solved.values / sup(problem.u0(*solved.points.T))
        seen.append((solved, beside.any(axis=0) * abs(shares)))
        return Level(problem.h, np.array([sup(shares[near]) for near in beside]), _FLOOR)

    study = refine(ladder.levels(measure), usual=ladder.fewest)
    assert study is not None
    series, (solved, sizes) = (study.series("values next to the walls"),), seen[-1]
    if study.fate == "vanishes":
        return Outcome("pass", "The values next to the walls tend to zero.", series=series)
    worst = sizes.argmax()
    where = f"U = {solved.values[worst]:.3g} at {place(solved.points[worst])} and h = {study.last.h:.3g}."
    if study.fate == "unclear":
        message = f"The values next to the walls show no clear trend: {where}"
        return Outcome("inconclusive", message, advice=outcomes.UNSETTLED, series=series)
    return Outcome(
        "fail",
        f"The values next to a wall do not tend to the boundary data, which are zero: {where}",
        cause=Diagnosis(kind="boundary", message="A wall does not hold its Dirichlet data"),
        series=series,
        picture=lambda: picture(
            solved.points, {"solution": solved.values}, sizes > sizes[worst] / 2
        ),
    )


CHECK = Check(
    name="boundary",
    question="equation",
    doc=__doc__,
    presumes=("consistency",),
    methods=(
        Method(
            needs=Evolver,
            judge=judge,
            cases=lambda solver, request: [budget(solver.dim, request.profile)],
            data=lambda case: "a smooth arch that fills the box",
            variants=lambda setup, _: [""] if setup.dim > 1 and not setup.boundary.closed else [],
            costly=True,
            revision=2,
        ),
    ),
)
