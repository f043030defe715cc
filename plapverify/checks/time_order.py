"""A declared `time_order` holds: on a fixed grid, the results converge that fast in the step.

The solver is told how many equal steps to take, by `problem.steps`. Their number is doubled again
and again, and the differences of successive results must fall with the declared order. The data are
first at rest, and then change in time, which shows a Runge–Kutta stage that reads the wrong time.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.arrays import mesh, sup
from plapverify.check import Check, Method, Outcome, Request
from plapverify.equation.catalogue import arch, decay, forced, manufactured, wave
from plapverify.equation.known import Known, Setup
from plapverify.errors import NotApplicable
from plapverify.evidence import orders
from plapverify.evidence.places import place
from plapverify.report.model import Case, Diagnosis, Series

_STEPS = (8, 16, 32, 64, 128, 256)
_REFINEMENT = {1: 0.5, 2: 0.5, 3: 1.0}  # on a coarse grid the steps are long, and their error large
_SAFETY = 0.25  # of the explicit limit, since a consistent mass matrix triples the stiffness
_SHALLOWEST = 0.02  # the slope that is taken as the stiffest for p < 2
_LEAST_NOISE = 1e-10  # of the solution: what an iteration may leave with no declared tolerance
# The kind of a failure, and what it is put down to, by the data that change in time.
_CAUSES = {
    "nothing": ("order", "The time steps are of a lower order than declared"),
    "the boundary data": ("boundary", "The boundary data are read at the wrong time within a step"),
    "the source": ("source", "The source is read at the wrong time within a step"),
}


def _problems(setup: Setup) -> dict[str, Known | None]:
    swelling = setup.source == "transient" and (forced(setup) or manufactured(setup))
    moving = setup.boundary.varies and (wave(setup) or manufactured(setup))
    return {
        "nothing": decay(setup) or arch(setup),
        "the source": swelling or None,
        "the boundary data": moving or None,
    }


def cases(solver: Evolver, _: Request) -> Iterator[Case]:
    posed = _problems(solver.setup)
    return ({"changing": name, "steps": list(_STEPS)} for name in posed if posed[name])


def judge(solver: Evolver, case: Case) -> Outcome:
    claimed, known = solver.declaration.time_order, _problems(solver.setup)[case["changing"]]
    if claimed is None or known is None:
        raise NotApplicable("No `time_order` is declared, or no such data are accepted.")
    problem, counts = known.problem(_REFINEMENT[solver.dim]), case["steps"]
    h, u0 = min(problem.spacing), problem.u0(*mesh(problem.axes))
    steepest = sum(sup(np.diff(u0, axis=axis) / h) ** 2 for axis in range(solver.dim)) ** 0.5
    step = _SAFETY * solver.natural_step(h, steepest if solver.p >= 2 else _SHALLOWEST)
    T = min(counts[0] * step, known.T)
    results = [solver.solve(replace(problem, T=T, steps=int(n))) for n in counts]
    gaps = [abs(fine.values - coarse.values) for coarse, fine in pairwise(results)]
    if not any(gap.any() for gap in gaps):
        ignored = "The result does not depend on `problem.steps`"
        advice = "Where `problem.steps` is not None, take that many equal steps."
        return Outcome("inconclusive", f"{ignored}, so no order can be measured.", advice=advice)
    size = sup(results[-1].values)
    floor = max(_LEAST_NOISE, solver.eps * counts[-1], solver.declaration.tolerance**2)
    taus, errors = tuple(T / n for n in counts[:-1]), tuple(sup(gap) / size for gap in gaps)
    floors = (floor,) * len(taus)
    series = Series(
        label=f"change with the time step, where {case['changing']} changes",
        h=taus,
        error=errors,
        floor=floors,
        order=orders.fitted_order(taus, errors, floors),
        expected_order=claimed,
    )
    # What an iteration leaves does not fall at all, and is no order.
    noise = errors[-1] <= solver.noise and min(orders.last_orders(series), default=1) < 0.5
    if noise or not orders.misses_order(series, claimed):
        return Outcome(
            "pass", f"The order in the time step is at least {claimed:g}.", series=(series,)
        )
    kind, cause = _CAUSES[case["changing"]]
    return Outcome(
        "fail",
        f"The order in the time step is {orders.last_orders(series)[-1]:.2f}, but {claimed:g} is "
        f"declared. The results differ most at {place(results[-1].points[gaps[-1].argmax()])}.",
        cause=Diagnosis(kind=kind, message=cause),
        series=(series,),
    )


CHECK = Check(
    name="time-order",
    question="equation",
    doc=__doc__,
    presumes=("consistency",),
    methods=(
        Method(
            needs=Evolver,
            judge=judge,
            cases=cases,
            data=lambda case: f"smooth, and {case['changing']} changes in time".replace(
                "data changes", "data change"
            ),
            ps=lambda profile, declared: profile.few_ps if declared.time_order else (),
            revision=2,
        ),
    ),
)
