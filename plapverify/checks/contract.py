"""The subject answers at all: right shape, finite on flat and on ordinary data, and repeatable.

It runs first, and the other checks wait for it, so that one broken thing is one failure. For an
operator or step it also measures the halo, holds a declared one against it, and sees that each
result lands on its own node.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import Array, sup
from plapverify.check import ON_ARRAYS, Check, Method, Outcome, Request
from plapverify.equation.fields import Constant
from plapverify.equation.scales import natural_step
from plapverify.report.model import Case, Diagnosis


def _cases(model: Stepper | Solver, _: Request) -> Iterator[Case]:
    """Arrays whose neighbours differ by at most 1; each entry point scales them by its h."""
    index = np.indices((8, 6, 4)[: model.dim])
    phase = sum(2 * np.pi * k / n for k, n in zip(index, index.shape[1:], strict=True))
    wave = 0.6 * np.sin(phase + 0.3) / model.dim**0.5
    yield {"data": "ordinary", "u": wave + 0.1}
    yield {"data": "flat", "u": 0 * wave}
    if model.entry != "steady":
        yield {"data": "partly flat", "u": np.clip(wave, -0.2, 0.3) - 0.3}


def _judge_arrays(stepper: Stepper, case: Case) -> Outcome:
    if not stepper.fits(COARSEST):
        return Outcome("skipped", "h^p leaves the number format at this p")
    if stepper.edges(COARSEST).misplaced:
        message = "a change of one node shows up at another: are axes or memory order mixed up?"
        return _failure("layout", message)
    if fault := _edge_fault(stepper):
        return _failure("boundary", fault)

    def answer(u: Array, h: float) -> Array:
        return stepper.rates([h * np.pad(u, stepper.halo(h), mode="wrap")], h, 1.0)[0]

    first = answer(case["u"], COARSEST)
    answer(1 - case["u"][::-1], COARSEST / 1.3)
    answer(np.concatenate([case["u"]] * 2), COARSEST)
    noise = max(1e-7, 1e3 * stepper.eps, 10 * stepper.declaration.tolerance)
    outcome = _repeats(case, first, answer(case["u"], COARSEST), noise)
    return replace(outcome, figures={"halo": stepper.halo(COARSEST)})


def _edge_fault(stepper: Stepper) -> str:
    edges, declared = stepper.edges(COARSEST), stepper.declared_halo(COARSEST)
    if edges.reach is None:
        return ""
    if stepper.declaration.closed:
        return ""  # its edge nodes obey that boundary condition, whatever the halo says
    if declared is not None:
        # An implicit step feels the edge everywhere, so only its untouched nodes count.
        spoiled = max((edges.spoiled or 0) * (stepper.entry == "operator"), *map(max, edges.idle))
        too_few = f"the edge spoils {spoiled} layers of nodes, but the declared halo is {declared}"
        return too_few if spoiled > declared else ""
    for axis, (first, last) in enumerate(edges.idle):
        if first != last and max(first, last) > max(edges.reach) > 0:
            return (
                f"along axis {axis} it skips the first {first} and the last {last} nodes, "
                f"though its stencil reaches {max(edges.reach)}: is a loop one short?"
            )
    return ""


def _judge_solve(solver: Solver, case: Case) -> Outcome:
    u0 = solver.embed(GRID_STEP * case["u"], GRID_STEP, 1.0)
    if solver.entry == "evolve":
        problem = solver.tabled(u0, 0 * u0, 2.3 * natural_step(GRID_STEP, solver.p, solver.dim))
    else:
        source = Constant(float(u0.any() and solver.takes_source and not solver.declaration.closed))
        problem = replace(solver.tabled(0 * u0, 0 * u0, 0.0), _source=source)
    first = solver.solve(problem)
    if case["data"] != "ordinary":
        return Outcome("pass", f"finite on {case['data']} data")
    solver.solve(
        replace(
            problem,
            T=problem.T / 2,
            cells=tuple(n + 2 for n in problem.cells),
            bounds=tuple((low, high + 2 * GRID_STEP) for low, high in problem.bounds),
        )
    )
    again = solver.solve(problem)
    if not np.array_equal(first.points, again.points):
        return Outcome("pass", "finite; the mesh differs from call to call")
    return _repeats(case, first.values, again.values, solver.noise(first))


def _repeats(case: Case, first: Array, again: Array, noise: float) -> Outcome:
    gap, allowed = sup(again - first), noise * sup(first)
    if gap <= allowed:
        return Outcome("pass", "right shape, finite and repeatable")
    seen = f"on {case['data']} data, by {gap:.3g}; allowed {allowed:.1g}"
    return _failure("state", f"the same call gives another answer after other calls: {seen}")


def _failure(kind: str, message: str) -> Outcome:
    return Outcome("fail", message, cause=Diagnosis(kind=kind, message=message))


CHECK = Check(
    name="contract",
    question="contract",
    doc=__doc__,
    methods=(
        Method(entries=ON_ARRAYS, judge=_judge_arrays, cases=_cases),
        Method(entries=("evolve", "steady"), judge=_judge_solve, cases=_cases),
    ),
)
