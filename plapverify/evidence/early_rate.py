"""Consistency of an evolution: over a very short time it moves at the rate Δ_p u0.

That is free of the error in time, under which a wrong constant can hide in a convergence study.
"""

from collections.abc import Iterator

from plapverify.adapters.solver import Solver
from plapverify.arrays import Array, sup
from plapverify.check import Method, Outcome, Request
from plapverify.claims.evolution import NO_LATTICE
from plapverify.diagnosis.solves import explain_formula, explain_pace
from plapverify.equation.manufactured import Symbolic, hill
from plapverify.equation.scales import DOUBLE
from plapverify.errors import SubjectFault
from plapverify.evidence import refinement
from plapverify.evidence.averages import local_means
from plapverify.evidence.refinement import Level
from plapverify.report.model import Case

_RESOLUTION = 0.003
_CELLS = {1: [32, 64, 128, 256, 512, 1024], 2: [12, 24, 48, 96, 192], 3: [4, 8, 16, 32]}


def cases(solver: Solver, _: Request) -> Iterator[Case]:
    yield {"cells": _CELLS[solver.dim]}


def _level(solver: Solver, cells: int) -> tuple[Level, Array] | None:
    """The local means of the rate's error, and those of Δ_p u0 in the same units."""
    problem = solver.hill(cells, slope=1.0, steps=0.3 if solver.eps <= DOUBLE else 5.0)
    if (found := solver.early_rate(problem)) is None:
        return None
    points, rate = found
    exact = Symbolic(hill, solver.p, problem.bounds).jet(tuple(points.T)).p_laplacian(solver.p)
    means = local_means(points, exact, problem.bounds)
    size = sup(means)
    rounding = solver.eps * sup(problem.u0(*points.T)) / (problem.T * size)
    floor = _RESOLUTION + rounding + 3 * solver.declaration.tolerance
    error = local_means(points, rate - exact, problem.bounds)
    return Level(problem.h, error / size, floor), means / size


def judge(solver: Solver, case: Case) -> Outcome:
    if solver.p < 2:
        return Outcome("skipped", "Δ_p of a bump is unbounded for p < 2")
    if not solver.lattice or solver.widens:
        return Outcome("skipped", f"{NO_LATTICE}, and a fixed stencil")
    levels: list[Level] = []
    for cells in case["cells"]:
        try:
            found = _level(solver, cells)
        except SubjectFault as fault:
            if fault.kind != "timeout" or len(levels) < 3:
                raise
            break  # slow rather than wrong
        if found is None:
            return Outcome("skipped", "the mesh changes with T")
        level, exact = found
        levels.append(level)
        limit, doubt = refinement.limit(levels)
        convicted = len(levels) >= 4 and limit > level.floor + 4 * doubt
        # Where grids are dear, the finer ones are for a suspect that they could convict.
        suspect = limit > max(2 * level.floor, doubt / 2) and doubt < 0.03 and solver.p <= 6
        enough = solver.dim > 1 and len(levels) >= 3 and not suspect
        if convicted or enough or refinement.settled(levels):
            break
    series = refinement.series("rate", levels)
    # A stopping rule can swallow so small a change whole. Gross faults are left to convergence.
    if convicted and limit < 0.5:
        message = f"its first rate is off by {limit:.2%} at h = 0; allowed {level.floor:.2%}"
        cause = explain_formula(solver) or explain_pace(solver, levels, exact)
        return Outcome("fail", message, cause=cause, series=(series,))
    if refinement.fate(levels) == "vanishes":
        return Outcome("pass", "over a short time it moves at the rate Δ_p u0", series=(series,))
    return Outcome("skipped", "short runs show no limit near Δ_p u0; convergence judges it")


METHOD = Method(entries=("evolve",), judge=judge, cases=cases, ps="few_ps")
