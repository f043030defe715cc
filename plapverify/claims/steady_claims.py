"""The claims as they read for a steady solve. A case holds vertex values of `f` and `g`."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from plapverify.adapters.flow import matching
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.arrays import Array, sup
from plapverify.check import Method, Outcome, Request
from plapverify.claims.evolution import NotApplicable
from plapverify.equation.fields import Table
from plapverify.equation.motions import motions
from plapverify.report.model import Case, Diagnosis
from plapverify.report.pictures import picture, place
from plapverify.subject.calls import Solution

# What exceeds its bound, by how much at each point of which solution.
Excess = tuple[str, Array, Solution]


def _cases(solver: Solver, _: Request) -> Iterator[Case]:
    """Lopsided data, with sources that keep clear of 0, where the problem is ill conditioned."""
    shape = {1: (21,), 2: (15, 12), 3: (8, 7, 9)}[solver.dim]
    x = GRID_STEP * np.indices(shape)
    phase = sum((k + 1.3) * xk for k, xk in enumerate(x))
    g = (0.6 * x[0] + 0.2 * abs(np.sin(phase))) * (solver.declaration.boundary != "zero")
    if solver.takes_source:
        yield {"f": 1 + 0.6 * np.sin(phase), "g": g}
    if g.any():
        yield {"f": 0 * g, "g": g}


def _solve(solver: Solver, f: Array, g: Array) -> Solution:
    problem = solver.tabled(g, f, T=0.0)
    return solver.solve(replace(problem, _boundary=Table(g, problem.bounds)))


def _stability(solver: Solver, f: Array, g: Array) -> Iterator[Excess]:
    u = _solve(solver, f, g)
    yield "the fall under the boundary data", g.min() - u.values, u
    if not f.any():
        yield "the rise above the boundary data", u.values - g.max(), u


def _comparison(solver: Solver, f: Array, g: Array) -> Iterator[Excess]:
    spike = np.zeros_like(f)
    spike[(3 if f.any() else 0, 4, 3)[: f.ndim]] = 1
    lower = _solve(solver, f, g)
    upper = _solve(solver, f + 3 * spike, g) if f.any() else _solve(solver, f, g + 0.05 * spike)
    yield "U − V, for ordered data,", lower.values - _at(upper, lower.points), lower


def _symmetry(solver: Solver, f: Array, g: Array) -> Iterator[Excess]:
    u = _solve(solver, f, g)
    for motion in motions(solver.dim):
        moved = _solve(solver, motion.of_array(f), motion.of_array(g))
        back = _at(moved, motion.of_points(u.points, GRID_STEP * (np.array(f.shape) - 1)))
        yield f"the difference made by {motion.name}", abs(back - u.values), u


def _homogeneity(solver: Solver, f: Array, g: Array) -> Iterator[Excess]:
    factor = 8.0 ** (1 / max(solver.p - 1, 1))
    u, scaled = _solve(solver, f, g), _solve(solver, factor ** (solver.p - 1) * f, factor * g)
    what = f"the difference made by scaling the solution by {factor:.3g}"
    yield what, abs(_at(scaled, u.points) / factor - u.values), u


def _at(solution: Solution, points: Array) -> Array:
    index = matching(points, solution.points, GRID_STEP)
    if index is None:
        raise NotApplicable("the two solves share no mesh")
    return solution.values[index]


def _method(
    measure: Callable[[Solver, Array, Array], Iterator[Excess]], kind: str
) -> Method[Solver]:
    def judge(solver: Solver, case: Case) -> Outcome:
        if solver.declaration.closed:
            return Outcome("skipped", "the solution is fixed only up to a constant")
        try:
            for what, excess, u in measure(solver, case["f"], case["g"]):
                # An iteration stops on its residual, and the error is larger than that.
                if excess.max() > (slack := max(1e-5, 3 * solver.noise(u)) * sup(u.values)):
                    return _failure(what, excess, slack, u, kind)
        except NotApplicable as reason:
            return Outcome("skipped", str(reason))
        return Outcome("pass", f"{what} stayed within the tolerance")

    return Method(entries=("steady",), judge=judge, cases=_cases, ps="few_ps")


def _failure(what: str, excess: Array, slack: float, u: Solution, kind: str) -> Outcome:
    where = place(u.points[excess.argmax()])
    claim = kind.removeprefix("non-")
    return Outcome(
        "fail",
        f"{what} is {excess.max():.3g} at {where}; allowed {slack:.1g}",
        cause=Diagnosis(kind=kind, message=f"it is not {claim}"),
        picture=lambda: picture(u.points, {"solution": u.values, "excess": excess}, excess > slack),
    )


STABILITY = _method(_stability, "non-monotone")
COMPARISON = _method(_comparison, "non-monotone")
SYMMETRY = _method(_symmetry, "non-symmetric")
HOMOGENEITY = _method(_homogeneity, "non-homogeneous")
