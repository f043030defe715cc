"""A solver meets the declared condition on each side of its domain.

It solves the generic problem, whose data differ from side to side and along each. The values on a
Dirichlet side must tend to g. On any other side the weak form must hold up to the wall, with the
flux that is prescribed there. Under mixed conditions every side gets each role. An evolution is
also run for long enough to show a wall that lets go of its value, or data that are not updated.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from plapverify.adapters.solver import Solver
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Depth, Method, Request
from plapverify.equation.boundary import Boundary, Dirichlet, Neumann, Periodic, Side
from plapverify.equation.model_problem import ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.wall_residuals import WHOLE_BOUNDARY, Wall
from plapverify.studies import generic_runs, outcomes
from plapverify.studies.residuals import Residuals

_GOAL = 0.02  # the doubt at which a study may stop, for a resolution of about a tenth


def cases(spec: ProblemSpec, request: Request) -> Iterator[Case]:
    yield from generic_runs.cases(spec, request)
    # Dirichlet data need one solve on each grid; a flux needs those of the long weak residual.
    cheap = spec.boundary.dirichlet and not spec.steady and request.depth > Depth.FIRST
    if cheap or generic_runs.needs_a_long_run(spec, request.depth):
        yield from generic_runs.cases(spec, request, long=True)


def judge(solver: Solver, case: Case) -> Outcome:
    model, resolutions = generic_runs.model_of(solver.spec, case), dict[str, float]()
    walls, warnings = model.spec.boundary, tuple[str, ...]()
    for wall in [WHOLE_BOUNDARY] if solver.domain.own else _judged(walls):
        goal = math.inf if case.get("long") else _GOAL
        found = Residuals(solver, model, generic_runs.ladder_of(solver, case), goal, wall)
        outcome = outcomes.of_residuals(found)
        if outcome.status != "pass":
            return _blamed(outcome, wall, walls)
        resolutions, warnings = {**resolutions, **outcome.data}, outcome.warnings or warnings
    stated = {} if case.get("long") else resolutions
    return Outcome("pass", "Every side meets its condition.", data=stated, warnings=warnings)


def _posed(spec: ProblemSpec, case: Case, refinement: float) -> list[Problem]:
    problems = generic_runs.model_of(spec, case).problems(refinement)
    return problems[-1:] if spec.boundary.dirichlet else problems


def _judged(walls: Boundary) -> list[Wall]:
    """A periodic side is judged together with the opposite one."""
    return [side for side in walls.sides if not (side.end and isinstance(walls[side], Periodic))]


def _blamed(outcome: Outcome, wall: Wall, walls: Boundary) -> Outcome:
    kind, message = Kind.BOUNDARY, f"The boundary does not {Dirichlet.words}"
    if isinstance(wall, Side):
        kind = Kind.FLUX if isinstance(walls[wall], Neumann) and walls[wall].takes_data else kind
        message = f"The side {wall.name} does not {walls[wall].words}"
    else:
        inferred = "The boundary of the region is inferred from the points that were returned."
        outcome = replace(outcome, message=f"{outcome.message} {inferred}")
    return replace(outcome, cause=Cause(kind, message)) if outcome.status == "fail" else outcome


CHECK = Check(
    name="boundary",
    question="equation",
    doc=__doc__,
    presumes=("consistency",),
    states_data=True,
    methods=(
        Method(
            needs=Solver,
            judge=judge,
            cases=lambda solver, request: cases(solver.spec, request),
            data=generic_runs.data_of,
            exported=cases,
            posed=_posed,
            costly=True,
            revision=3,
        ),
    ),
)
