"""A declared `time_order` holds: on a fixed grid, the results converge that fast in the step.

The solver is told how many equal steps to take, by `problem.steps`. Their number is doubled again
and again, and the differences of successive results must fall with the declared order. The data are
first at rest, and then change in time, which shows a Runge–Kutta stage that reads the wrong time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.arrays import Array, mesh, sup
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method, Request
from plapverify.equation.catalogue import arch, forced, known_solution, manufactured
from plapverify.equation.model_problem import ModelProblem, ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.errors import NotApplicable
from plapverify.evidence import orders
from plapverify.evidence.outcome import Case, Outcome, Series
from plapverify.wording import place

_FEWEST_STEPS = 8
_MULTIPLES = (1, 2, 4, 8, 16, 32)  # of that number
_FEWEST_RUNS = 4  # which give three differences, and so two orders
_REFINEMENT = {1: 0.5, 2: 0.5, 3: 1.0}  # on a coarse grid the steps are long, and their error large
_SAFETY = 0.25  # of the explicit limit, since a consistent mass matrix triples the stiffness
_LEAST_NOISE = 1e-10  # of the solution: what an iteration may leave with no declared tolerance
_USUAL_ORDER = 2  # above it, the whole error in time may be smaller than that noise
_STALLED = 2**-0.5  # differences that halving the step leaves larger than this have stalled
_UNSETTLED = "Make any iteration within a step converge further, or declare no `time_order`."
_AT_REST = "nothing"
# The kind of a failure, and what it is put down to, by the data that change in time.
_CAUSES = {
    _AT_REST: (Kind.ORDER, "The time steps are of a lower order than declared"),
    "the boundary data": (
        Kind.BOUNDARY,
        "The boundary data are read at the wrong time within a step",
    ),
    "the source": (Kind.SOURCE, "The source is read at the wrong time within a step"),
}


def _problems(spec: ProblemSpec) -> dict[str, ModelProblem | None]:
    swelling = spec.source == "transient" and (forced(spec) or manufactured(spec))
    moving = spec.boundary.varies and (known_solution("wave", spec) or manufactured(spec))
    return {
        _AT_REST: known_solution("decay", spec) or arch(spec),
        "the source": swelling or None,
        "the boundary data": moving or None,
    }


def cases(spec: ProblemSpec, _: Request) -> Iterator[Case]:
    model = _problems(spec)
    return ({"problem": name, "grids": list(_MULTIPLES)} for name in model if model[name])


def posed(spec: ProblemSpec, name: str | None, multiples: Sequence[float]) -> list[Problem]:
    """One problem, to be solved in these multiples of the fewest steps."""
    if (model := _problems(spec)[name or _AT_REST]) is None:
        return []
    problem = model.problem(_REFINEMENT[spec.dim])
    h, u0 = min(problem.spacing), problem.u0(*mesh(problem.axes))
    steepest = sum(sup(np.diff(u0, axis=axis) / h) ** 2 for axis in range(spec.dim)) ** 0.5
    step = _SAFETY * spec.equation.stable_step(h, spec.dim, steepest)
    T = min(_FEWEST_STEPS * step, model.T)
    return [replace(problem, T=T, steps=round(_FEWEST_STEPS * m)) for m in multiples]


def judge(solver: Evolver, case: Case) -> Outcome:
    claimed, changing = solver.declaration.time_order, case["problem"] or _AT_REST
    problems = posed(solver.spec, changing, case["grids"])
    if claimed is None or len(problems) < _FEWEST_RUNS:
        raise NotApplicable("No `time_order` is declared, or no such data are accepted.")
    T, counts = problems[0].T, [problem.steps or 0 for problem in problems]
    results = [solver.solve(problem) for problem in problems]
    gaps = [abs(fine.values - coarse.values) for coarse, fine in pairwise(results)]
    if not any(gap.any() for gap in gaps):
        ignored = "The result does not depend on `problem.steps`"
        advice = "Where `problem.steps` is not None, take that many equal steps."
        return Outcome("inconclusive", f"{ignored}, so no order can be measured.", advice=advice)
    size = sup(results[-1].values)
    least = _LEAST_NOISE * (claimed <= _USUAL_ORDER)
    floor = max(least, solver.eps * counts[-1], solver.declaration.tolerance**2)
    taus, errors = tuple(T / n for n in counts[:-1]), tuple(sup(gap) / size for gap in gaps)
    floors = (floor,) * len(taus)
    series = Series(
        label=f"change with the time step, with {changing} changing in time",
        h=taus,
        error=errors,
        floor=floors,
        order=orders.fitted_order(taus, errors, floors),
        expected_order=claimed,
    )
    return _judged(series, claimed, changing, solver.noise, results[-1].points[gaps[-1].argmax()])


def _judged(series: Series, claimed: float, changing: str, noise: float, worst: Array) -> Outcome:
    # Differences that have stalled under the solver's own noise show an iteration, and no order.
    errors = series.error
    stalled = [b for a, b in pairwise(errors) if _STALLED * a < b <= noise]
    clear = replace(series, floor=(max(*series.floor, *stalled),) * len(errors))
    measured = orders.last_orders(clear)
    missed, slow = orders.misses_order(clear, claimed), orders.is_slow(clear, claimed)
    if not measured or (slow and not missed and errors[-1] <= noise):
        reason = (
            f"The declared `time_order` was not judged with {changing} changing in time, since "
            "the error of the time steps is lost in round-off or in that of an iteration."
        )
        return Outcome("skipped", reason, warnings=(reason,))
    seen = f"The order in the time step is {measured[-1]:.2f}"
    if not slow:
        return Outcome("pass", f"{seen}, and {claimed:g} is declared.", series=(series,))
    if not missed:
        message = f"{seen} and has not settled, but {claimed:g} is declared."
        return Outcome("inconclusive", message, advice=_UNSETTLED, series=(series,))
    kind, cause = _CAUSES[changing]
    return Outcome(
        "fail",
        f"{seen}, but {claimed:g} is declared. The results differ most at {place(worst)}.",
        cause=Cause(kind, cause),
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
            cases=lambda solver, request: cases(solver.spec, request),
            data=lambda case: f"smooth, with {case['problem'] or _AT_REST} changing in time",
            # Data that change in time cannot be exported.
            exported=lambda spec, request: islice(cases(spec, request), 1),
            posed=lambda spec, case, multiple: posed(spec, case["problem"], [multiple]),
            ps=lambda profile, declared: profile.few_ps if declared.time_order else (),
            revision=2,
        ),
    ),
)
