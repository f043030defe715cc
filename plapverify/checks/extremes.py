"""A solve is right at a large offset, for steep data on a fine grid, and over a long run.

If u solves the equation, so does offset + A·u(x/λ, |A|^(p−2) t/λ^p). So each such problem has an
exact solution, and Hypothesis draws the offset, the slope, the time and the grid. The check is for
gross faults, such as a stopping test that a large mean satisfies, or a floor under the time step.
A result that is off is refined, and fails by the usual rule.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import strategies as st

from plapverify.adapters.solver import Solver
from plapverify.arrays import mesh, sup
from plapverify.check import Check, Draws, Method, Request, few_ps
from plapverify.equation.catalogue import lasting
from plapverify.equation.equation import Property
from plapverify.equation.model_problem import ModelProblem, rescaled
from plapverify.equation.scales import fitting_slope
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.thresholds import ONE_STEP_ERROR, STEPS_TO_CONVERGE
from plapverify.studies import outcomes
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder

_OFFSETS = (297.0, 0.0, -40.0)
_SLOPES = (1.0, -1.0, 30.0, -1e3)
_TIMES = (1.0, 0.2, 15.0)  # in units of the usual T
_REFINEMENTS = {1: (2.0, 4.0), 2: (1.0, 2.0), 3: (1.0, 2.0)}
_FINEST = {1: 32, 2: 8, 3: 8}
_FLOORS = {1: 0.05, 2: 0.15, 3: 0.3}  # about what a sound scheme leaves on the first grid
_SHORT = 0.2  # of the usual T, over which even a single time step is roughly right
_UNIT_BOX, _LARGEST_BOX = 4 / 27, 4.0  # against the usual one
_DECADES = 3.0  # by which steep data may shorten T, or raise f
_SWAMPED = 0.3  # of the change: the most that the noise of a large offset may come to
_SINGLE_ROUNDINGS = 2e4  # in a run of many steps, each of which rounds a small change


def cases(solver: Solver, _: Request) -> Iterator[Case]:
    usual, fine = _REFINEMENTS[solver.dim]
    if not solver.is_plain:  # its other regimes and its long run are those of `convergence`
        yield {"offset": _OFFSETS[0], "slope": 1.0, "time": 1.0, "refinement": usual}
        return
    if solver.walls.takes_offset:
        yield {"offset": _OFFSETS[0], "slope": 1.0, "time": 1.0, "refinement": usual}
    if not solver.is_steady:
        yield {"offset": 0.0, "slope": 1e3, "time": _TIMES[1], "refinement": fine}
        yield {"offset": 0.0, "slope": 1.0, "time": _TIMES[2], "refinement": usual}


@cache
def _strategy(dim: int) -> st.SearchStrategy[Case]:
    options = {
        "offset": _OFFSETS,
        "slope": _SLOPES,
        "time": _TIMES,
        "refinement": _REFINEMENTS[dim],
    }
    return st.fixed_dictionaries({key: st.sampled_from(values) for key, values in options.items()})


def judge(solver: Solver, case: Case) -> Outcome:
    if solver.widens:
        raise NotApplicable("A stencil that widens is accurate on a small box only.")
    if not solver.is_plain:
        solver.equation.require(Property.FREE_OF_U)
        if not (case["offset"] and solver.walls.takes_offset) or case["slope"] * case["time"] != 1:
            raise NotApplicable("Only an offset is tried here, and the sides must accept one.")
    # A long run has many steps even on a coarse grid.
    refinement = 1.0 if case["time"] > 1 else case["refinement"]
    model = _posed(solver, case["slope"], case["time"], refinement)
    problem, exact = model.problem(refinement), model.exact
    assert exact is not None
    x = mesh(problem.axes)
    start = np.asarray(exact(x, 0.0))
    change = sup(exact(x, model.T) - start) or float(np.ptp(start)) / 10
    noise = max(solver.noise, _SINGLE_ROUNDINGS * solver.eps) / change
    offset = case["offset"] * max(model.spec.scale, 1) * solver.walls.takes_offset
    offset = float(np.clip(offset, -_SWAMPED / noise, _SWAMPED / noise))
    floor = (
        _FLOORS[solver.dim] + noise * abs(offset) + ONE_STEP_ERROR * _is_early(model, refinement)
    )
    grids = [refinement * 2**k for k in range(4) if refinement * 2**k <= _FINEST[solver.dim]]
    ladder = Ladder(grids, usual=1, fewest=1)
    found = Convergence(solver, rescaled(model, offset=offset), ladder, floor=floor)
    outcome = outcomes.of_convergence(found)
    if outcome.status == "pass":
        return Outcome("pass", "Offsets, steep data and long runs are solved too.")
    message = f"{outcome.message} The first run was {problem}."
    return replace(outcome, message=message, figures={"offset": offset} if offset else {})


def _posed(solver: Solver, slope: float, time: float, refinement: float) -> ModelProblem:
    """The nearest problem whose T suits a time step of h, and is practical for a fixed one."""
    spec, p = solver.spec, solver.p
    steepest = 10 ** (_DECADES / max(p - 1 if solver.is_steady else abs(p - 2), 1))
    size = fitting_slope(p, 1e-3, min(abs(slope), steepest), solver.eps)

    def posed(scale: float, time: float) -> ModelProblem:
        if (model := lasting(spec.scaled(scale), time)) is None:
            raise NotApplicable("No problem with a known solution suits this source and boundary.")
        return rescaled(model, float(np.sign(slope) * size))

    if solver.is_steady or not solver.is_plain:
        return posed(1.0, time)
    usual = posed(1.0, time)
    # T goes like the square of the box, and h like the box.
    scale = 1.5 * STEPS_TO_CONVERGE * usual.problem(refinement).h / usual.T
    if time > _SHORT and scale <= (1 if spec.domain.fixed else _LARGEST_BOX):
        return posed(max(scale, _UNIT_BOX), time)
    return posed(_UNIT_BOX, min(time, _SHORT))


def _is_early(model: ModelProblem, refinement: float) -> bool:
    return 0 < model.T < STEPS_TO_CONVERGE * model.problem(refinement).h


def _data(case: Case) -> str:
    parts = {
        f"lifted by up to {case['offset']:g}": case["offset"],
        "made steep": abs(case["slope"]) > 1,
        "negated": case["slope"] < 0,
        "run for a short time": case["time"] < 1,
        "run for a long time": case["time"] > 1,
    }
    return ", ".join(["an exact solution", *(words for words, holds in parts.items() if holds)])


CHECK = Check(
    name="extremes",
    question="equation",
    doc=__doc__,
    presumes=("consistency", "ghost-values"),
    methods=(
        Method(
            needs=Solver,
            judge=judge,
            cases=cases,
            data=_data,
            draws=lambda solver: Draws(_strategy(solver.dim), 12, 2 if solver.dim == 1 else 1),
            ps=few_ps,
            costly=True,
            revision=2,
        ),
    ),
)
