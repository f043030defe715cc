"""In a closed box, no value from outside reaches the solution.

A constant that is added to u0 is added to the solution, on any grid. A ghost value that was never
set does not move with it, and leaves a difference at the boundary. Differences that are spread over
the box come from the time steps, and are left to `extremes`.
"""

from dataclasses import replace

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.solver import require_one_mesh
from plapverify.arrays import mesh, sup
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method
from plapverify.equation.equation import Property
from plapverify.equation.fields import Tabulated
from plapverify.equation.transform import Transform
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome
from plapverify.mesh.walls import NEAR_WALL, region, wall_distances

_REFINEMENT = {1: 2.0, 2: 1.0, 3: 1.5}
_BRIEF = 0.03  # of the usual T: a difference has not yet spread from where it enters
_ALLOWED = 0.05  # of the change, which leaves room for steps that are chosen relative to |u|
_LOCAL = 0.1  # of the difference at the boundary: the most that may be seen deep inside
_DEEP = 3.5  # cells from the boundary


def judge(solver: Evolver, case: Case) -> Outcome:
    if not solver.walls.closed or solver.widens:
        raise NotApplicable("This needs a closed box and a fixed stencil.")
    spec, offset = solver.spec, case["offset"] * solver.spec.side * abs(solver.spec.regime.slope)
    problem = spec.problem(spec.grid.refined(_REFINEMENT[solver.dim]), _BRIEF * spec.duration)
    # Periodic, and not level at any wall or corner, so that the diffusivity there matters.
    shares = mesh([np.linspace(0, 1, n + 1) for n in problem.cells])
    wave = sum(np.sin(2 * np.pi * s + 0.4) for s in shares) * spec.side / (2 * np.pi * solver.dim)
    problem = replace(
        problem, _initial=Tabulated(np.asarray(spec.regime.slope * wave), problem.bounds)
    )
    plain = solver.solve(problem)
    lifted = solver.solve_as(problem, Transform.of_values(solver.equation, offset=offset))
    require_one_mesh([plain, lifted], "the data")
    gaps = lifted.values - plain.values
    depth = wall_distances(plain.points, problem.bounds).min(axis=1) / problem.h
    change, seen = sup(plain.values - problem.u0(*plain.points.T)), sup(gaps[depth < NEAR_WALL])
    allowed = max(_ALLOWED * change + solver.noise * offset, sup(gaps[depth > _DEEP]) / _LOCAL)
    if seen <= allowed:
        return Outcome("pass", "A constant that is added to u0 changes nothing at the boundary.")
    where = region(plain.points[abs(gaps).argmax()], problem.bounds, problem.h)
    cause = f"A constant added to u0 changes the result {where.partition(',')[0]}"
    return Outcome(
        "fail",
        f"Adding {offset:.3g} to u0 changes the result by a further {seen:.3g} {where}, and "
        f"{allowed:.1g} is allowed.",
        cause=Cause(Kind.BOUNDARY, f"{cause}, as an unset ghost value would"),
    )


CHECK = Check(
    name="ghost-values",
    question="equation",
    doc=__doc__,
    relies=(Property.FREE_OF_U,),
    presumes=("consistency",),
    methods=(
        Method(
            needs=Evolver,
            judge=judge,
            cases=lambda solver, request: [{"offset": 0.5}],
            data=lambda case: "a smooth wave that fills the box",
            ps=lambda profile, declared: profile.main_ps if declared.walls.closed else (),
            revision=2,
        ),
    ),
)
