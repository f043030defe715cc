"""The grid step is the side over the number of intervals, not of nodes.

That slip is of first order, so it converges. It has a signature, though. An evolution then runs
at a pace that depends on how much empty room surrounds the data, and a steady solution is the
exact one times (1 − 1/n)^(p/(p−1)). Only that signature fails a subject.
"""

import math
from collections.abc import Iterator

import numpy as np

from plapverify.adapters.flow import matching
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.arrays import mesh
from plapverify.check import Check, Method, Outcome, Request
from plapverify.diagnosis.formula import multiple
from plapverify.equation.catalogue import forced
from plapverify.equation.known import Setup
from plapverify.equation.scales import natural_step
from plapverify.report.model import Case, Diagnosis

_CELLS = {1: 20, 2: 12, 3: 8}


def _rooms(solver: Solver, _: Request) -> Iterator[Case]:
    hill = solver.hill(_CELLS[solver.dim], slope=1.0, steps=1.0)
    u = hill.u0(*mesh(hill.axes)) * GRID_STEP / hill.h
    yield {"u": u, "margins": [3, 3 + _CELLS[solver.dim] // 2]}


def _judge_evolution(solver: Solver, case: Case) -> Outcome:
    T, rates = 0.05 * natural_step(GRID_STEP, solver.p, solver.dim), []
    for margin in case["margins"]:
        u0 = np.pad(case["u"], margin)
        rates.append(solver.early_rate(solver.tabled(u0, 0 * u0, T, corner=-margin * GRID_STEP)))
    tight, roomy = rates
    index = matching(tight[0], roomy[0], GRID_STEP) if tight and roomy else None
    if tight is None or roomy is None or index is None:
        return Outcome("skipped", "the meshes of two nested boxes share no points")
    factor, residual = multiple(tight[1], roomy[1][index])
    if abs(factor - 1) <= 0.005 or residual > 0.35 * abs(factor - 1):
        return Outcome("pass", "its pace does not depend on the size of the box")
    seen = f"at the same h and on the same data it runs {factor:.4f} × as fast in a smaller box"
    # The pace goes like h^−p, with h off by one cell in n or taken from the unit box.
    small, large = (len(case["u"]) - 1 + 2 * margin for margin in case["margins"])
    one_cell = solver.p * math.log((1 + 1 / small) / (1 + 1 / large))
    change = abs(math.log(abs(factor)))
    if abs(change / one_cell - 1) < 0.1 or change > 10 * one_cell:
        return _failure(f"{seen}; allowed 1 ± 0.005", seen)
    cause = Diagnosis(
        kind="final-time", message=f"the time reached depends on the node count: {seen}"
    )
    return Outcome("fail", f"{seen}; allowed 1 ± 0.005", cause=cause)


def _refinements(solver: Solver, _: Request) -> Iterator[Case]:
    yield {"refinements": [2, 4]}


def _judge_steady(solver: Solver, case: Case) -> Outcome:
    known = forced(Setup.of(solver.declaration, solver.entry, solver.dim, solver.p))
    if known is None or known.setup.closed:
        return Outcome("skipped", "needs a source and Dirichlet data")
    slips = []
    for r in case["refinements"]:
        problem = known.problem(r)
        solution = solver.solve(problem)
        exact = np.asarray(known.exact(tuple(solution.points.T), 0.0))
        factor, residual = multiple(solution.values, exact)
        if factor <= 0 or residual > 0.2 * abs(factor - 1):
            break
        # By how many cells the box would have to grow to explain the factor.
        slips.append(math.log(factor) * (solver.p - 1) / solver.p * np.mean(problem.cells))
    if len(slips) < 2 or not all(0.75 < abs(slip) < 1.25 for slip in slips):
        return Outcome("pass", "no sign of a miscounted grid")
    seen = f"the solution is {factor:.4f} × the exact one at h = {problem.h:.3g}"
    return _failure(f"{seen}, as if each side had {slips[-1]:+.2f} cells", seen)


def _failure(message: str, seen: str) -> Outcome:
    cause = Diagnosis(kind="spacing", message=f"h seems to come from the node count: {seen}")
    return Outcome("fail", message, cause=cause)


CHECK = Check(
    name="spacing",
    question="equation",
    doc=__doc__,
    methods=(
        Method(entries=("evolve",), judge=_judge_evolution, cases=_rooms, ps="few_ps"),
        Method(entries=("steady",), judge=_judge_steady, cases=_refinements, ps="few_ps"),
    ),
)
