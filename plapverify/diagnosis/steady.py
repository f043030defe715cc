"""Experiments on a steady solve: how its solution scales with the source and with h."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plapverify.adapters.solver import Solver
from plapverify.arrays import Array
from plapverify.diagnosis.formula import (
    NORMALISED,
    ORTHOTROPIC,
    exponent_name,
    multiple,
    power_name,
    scaled,
)
from plapverify.equation.fields import Affine
from plapverify.equation.manufactured import Manufactured, Symbolic, dome
from plapverify.equation.symbolic import Jet
from plapverify.report.model import Diagnosis

_CELLS = {1: 64, 2: 24, 3: 8}
_REGULARISED = Diagnosis(
    kind="regularised",
    message="comes nearer to Δ_p the steeper the solution, but declares no such tolerance",
)


@dataclass(frozen=True)
class _Other:
    """A smooth dome under another operator than Δ_p."""

    shape: Symbolic
    operator: Callable[[Jet, float], Array]
    p: float

    def sample(self, x: tuple[Array, ...]) -> tuple[Array, Array]:
        return self.shape.value(x), self.operator(self.shape.jet(x), self.p)


def steady_height(solver: Solver, slope: float, cells: int) -> float:
    """The multiple of the exact dome that the subject returns; 0 if it has another shape."""
    height, residual = _fit(solver, slope, cells)
    return height if residual < 0.25 else 0.0


def _fit(
    solver: Solver, slope: float, cells: int, operator: Callable[[Jet, float], Array] | None = None
) -> tuple[float, float]:
    p, problem = solver.p, solver.hill(cells, 1.0, 0.0)
    smooth = Symbolic(dome, 2.0, problem.bounds)
    exact = Manufactured(_Other(smooth, operator, p) if operator else replace(smooth, p=p), p)
    source = Affine(exact.source, math.copysign(abs(slope) ** (p - 1), slope))
    solution = solver.solve(replace(problem, _initial=None, _source=source))
    return multiple(solution.values, slope * exact(tuple(solution.points.T), 0.0))


def explain_steady(solver: Solver) -> Diagnosis | None:
    if not solver.takes_source or solver.declaration.closed:
        return None
    p, cells = solver.p, _CELLS[solver.dim]
    base, steeper, steepest = (steady_height(solver, slope, cells) for slope in (1.0, 1.5, 2.25))
    finer, residual = _fit(solver, 1.0, 2 * cells)
    if min(base * finer, base * steeper, base * steepest) <= 0:
        return None
    # The solution of −Δ_q u = f grows like f^(1/(q−1)).
    q, again = (
        1 + (p - 1) / (1 + math.log(b / a, 1.5)) for a, b in ((base, steeper), (steeper, steepest))
    )
    if abs(q - again) > 0.003:
        toward_p = abs(again - p) < 0.8 * abs(q - p) and abs(steepest - 1) < abs(base - 1)
        return _REGULARISED if toward_p else None
    if abs(q - p) > 0.03:
        if abs(q - 2) < 0.01 and _is_normalised(solver, cells):
            return NORMALISED
        return Diagnosis(
            kind="exponent", message=f"behaves as Δ_p with {exponent_name(round(q, 2), p)}"
        )
    power = (p - 1) * math.log2(finer / base)
    if abs(power) > 0.4 and abs(2 * power - round(2 * power)) < 0.1:
        return Diagnosis(
            kind="spacing", message=f"behaves as h^{power_name(round(2 * power) / 2, p)} × Δ_p"
        )
    if solver.dim > 1 and p > 2 and residual > 0.003:
        height, left = _fit(solver, 1.0, 2 * cells, Jet.orthotropic)
        if max(abs(height - 1), left) < 0.3 * residual:
            return ORTHOTROPIC
    if abs(finer - 1) > 4 * abs(finer - base) + 5e-4 and residual < abs(finer - 1) / 10 + 0.002:
        if abs(steady_height(solver, 3.0, 2 * cells) - 1) < 0.6 * abs(finer - 1):
            return _REGULARISED
        return scaled(math.copysign(abs(finer) ** (1 - p), finer))
    return None


def _is_normalised(solver: Solver, cells: int) -> bool:
    height, residual = _fit(solver, 1.0, 2 * cells, Jet.normalised)
    return residual < 0.01 and bool(np.isclose(height, (1, solver.p), rtol=0.03).any())
