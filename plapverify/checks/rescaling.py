"""A solve is as right for mirrored, negated, steep and shallow data as for ordinary ones.

The equation maps such data onto each other, so the results must match up to what other time steps
explain, whatever the scheme claims. Slopes go from 1e-4 to 1e4, as far as T stays practical. This
finds step limits with the wrong sign or units, clipping, and an undeclared regularisation.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plapverify.adapters.solver import STEP_DRIFT, Solver
from plapverify.arrays import Array, mesh, sup
from plapverify.check import Check, Method, Outcome, Request
from plapverify.diagnosis.solves import explain_rescaled, improves_with_h
from plapverify.equation.fields import Table
from plapverify.equation.problem import Problem
from plapverify.equation.scales import fitting_slope
from plapverify.evidence.averages import local_means
from plapverify.report.model import Case
from plapverify.report.pictures import picture

_CELLS = {1: 48, 2: 24, 3: 12}


def cases(solver: Solver, _: Request) -> Iterator[Case]:
    def case(slope: float, steps: float, mirrored: bool = False) -> Case:
        slope = np.sign(slope) * fitting_slope(solver.p, 1 / 256, abs(slope), solver.eps)
        return {
            "cells": _CELLS[solver.dim],
            "slope": float(slope),
            "steps": steps,
            "mirrored": mirrored,
        }

    p, tolerance = solver.p, solver.declaration.tolerance
    # Decades of slope. They multiply T by λ^(2−p), or f by λ^(p−1), which must stay practical.
    up = down = (2.0 if tolerance else 4.0) / max(p - 1, 1)
    if solver.entry == "evolve":
        shorter, longer = (min(decades / max(abs(p - 2), 0.01), 4.0) for decades in (4.0, 2.5))
        up, down = (shorter, longer) if p >= 2 else (longer, shorter)
        if p >= 2:
            yield case(1.0, 40.0, mirrored=True)
            yield case(1.0, 400.0 / solver.dim**2, mirrored=True)
    if tolerance:
        # A regularisation that is within the tolerance at slope 1 costs under 2 % at this slope.
        up, down = min(up, 2.0), min(down, math.log10(0.02 / tolerance) / max(p - 2, 2))
    yield case(-(10.0**up), 40.0 if p >= 2 else 4.0)
    if down > 0.1:
        yield case(10.0**-down, 4.0)


def _problem(solver: Solver, cells: int, slope: float, steps: float, mirrored: bool) -> Problem:
    """A bump that is about three times as steep on one side as on the other."""
    problem = solver.hill(cells, slope, steps)
    shares = mesh([np.linspace(0, 1, n + 1) for n in problem.cells])
    bump = np.prod([np.sin(np.pi * s**2.6) ** 2 for s in shares], axis=0)
    bump = np.flip(bump) if mirrored else bump
    if solver.entry == "steady":
        f = np.sign(slope) * abs(slope) ** (solver.p - 1) * (1 + bump)
        return replace(problem, T=0.0, _initial=None, _source=Table(f, problem.bounds))
    steepest = max(sup(np.diff(bump, axis=axis)) for axis in range(bump.ndim)) / problem.h
    return replace(problem, _initial=Table(slope * bump / steepest, problem.bounds))


def _mapped_back(
    solver: Solver, case: Case, cells: int, plain: bool
) -> tuple[Array, Array, Array, Array]:
    """The points, initial and final values, and the change's local means, as for slope 1."""
    slope, mirrored = (1.0, False) if plain else (case["slope"], case["mirrored"])
    problem = _problem(solver, cells, slope, case["steps"], mirrored)
    solution = solver.solve(problem)
    start, end = problem.u0(*solution.points.T) / slope, solution.values / slope
    points = np.array(problem.bounds)[:, 1] - solution.points if mirrored else solution.points
    return points, start, end, local_means(points, end - start, problem.bounds)


def judge(solver: Solver, case: Case) -> Outcome:
    steady = solver.entry == "steady"
    if steady and (not solver.takes_source or solver.declaration.closed):
        return Outcome("skipped", "needs a source and Dirichlet data")
    data = "mirrored data" if case["mirrored"] else f"data of slope {case['slope']:.3g}"
    allowed = (0.05 if steady else STEP_DRIFT) + 10 * solver.declaration.tolerance
    # A sound scheme may be lopsided on a coarse grid, but not on the next one too.
    for cells in (case["cells"], 2 * case["cells"]):
        *_, usual, expected = _mapped_back(solver, case, cells, plain=True)
        points, start, end, change = _mapped_back(solver, case, cells, plain=False)
        mismatch = sup(change - expected) / max(sup(expected), sup(change), 1e-300)
        growth = 0.0 if steady else max(sup(end), sup(usual)) / sup(start) - 1
        if max(mismatch, growth) <= allowed:
            return Outcome("pass", "mirrored and rescaled data evolve alike")
    if abs(case["slope"]) < 1 and improves_with_h(solver, case["slope"]):
        return Outcome("pass", "its regularisation vanishes with h")
    seen = (
        f"grows by {growth:.3g} × its height" if growth > allowed else f"is off by {mismatch:.0%}"
    )
    values = {"initial": start, "final": end}
    return Outcome(
        "fail",
        f"on {data}, at h = {1 / cells:.3g}, the solution {seen}; allowed {allowed:.0%}",
        cause=explain_rescaled(solver, case["slope"], data, growth > allowed),
        picture=lambda: picture(points, values, abs(end - start) >= 0.9 * sup(end - start)),
    )


CHECK = Check(
    name="rescaling",
    question="equation",
    doc=__doc__,
    methods=(Method(entries=("evolve", "steady"), judge=judge, cases=cases, ps="few_ps"),),
)
