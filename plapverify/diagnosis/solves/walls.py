"""Experiments on the boundary data. Each hands over others, to see what the solver reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from plapverify.adapters.solver import Solver
from plapverify.arrays import Array, Bounds, mesh
from plapverify.causes import Cause, Kind
from plapverify.diagnosis.solves.variations import Variations
from plapverify.equation.fields import Affine, Halted
from plapverify.equation.flux import Flux, orthotropic, power_law
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import Field, Problem

_STRONGER = 1.1  # any factor other than 1 shows whether a datum is read


@dataclass(frozen=True)
class _OnOneWall:
    """`flux` with its normal component on one wall multiplied by `factor`."""

    flux: Field
    bounds: Bounds
    axis: int
    end: int
    factor: float

    def __call__(self, x: tuple[Array, ...], t: float) -> Array:
        flux = np.array(self.flux(x, t))
        there = (x[self.axis] > np.mean(self.bounds[self.axis])) == bool(self.end)
        flux[self.axis] *= np.where(there, self.factor, 1.0)
        return flux


@dataclass(frozen=True)
class _Gradient:
    """The gradient that has this flux."""

    flux: Field
    k: Field | None
    law: Callable[[float], Flux]  # which the dual exponent inverts
    p: float

    def __call__(self, x: tuple[Array, ...], t: float) -> Array:
        flux = np.moveaxis(np.asarray(self.flux(x, t) / (self.k(x, t) if self.k else 1.0)), 0, -1)
        return np.moveaxis(self.law(self.p / (self.p - 1))(flux), -1, 0)


def _has_no_effect(solver: Solver, problem: Problem, **data: Any) -> bool:
    changed = solver.solve(replace(problem, **data))
    return np.array_equal(changed.values, solver.solve(problem).values)


def flux_cause(solver: Solver, model: ModelProblem, varied: Variations) -> Cause | None:
    flux, bounds = model.flux, model.spec.grid.bounds
    assert flux is not None
    problem = model.problem(1)
    walls = [
        wall
        for wall in product(range(solver.dim), (0, 1))
        if wall not in (problem._dirichlet_sides or ())
    ]

    def named(message: str) -> Cause:
        return Cause(Kind.FLUX, message)

    def where(axis: int, end: int) -> str:
        return f"on the wall {'xyz'[axis]} = {bounds[axis][end]:g}"

    if _has_no_effect(solver, problem, _flux=Affine(flux, _STRONGER)):
        return named("The prescribed flux is ignored")
    x = mesh(problem.axes)
    changes = not np.allclose(problem.flux(*x, t=problem.T), problem.flux(*x))
    if changes and _has_no_effect(solver, problem, _flux=Halted(flux, problem.T / 2)):
        return named("The prescribed flux is not updated as time goes on")
    laws = (power_law, orthotropic)[: solver.dim]  # the slope may be taken for the whole gradient
    if any(varied.with_flux(_Gradient(flux, model.coefficient, law, solver.p)) for law in laws):
        return named("The prescribed flux is imposed as a slope, without its diffusivity")
    if len(walls) > 1 and varied.with_flux(Affine(flux, -1.0)):
        return named("The prescribed flux has the wrong sign on every wall")
    for wall in walls:
        if varied.with_flux(_OnOneWall(flux, bounds, *wall, -1.0)):
            return named(f"The prescribed flux has the wrong sign {where(*wall)}")
        if _has_no_effect(solver, problem, _flux=_OnOneWall(flux, bounds, *wall, _STRONGER)):
            return named(f"The prescribed flux is ignored {where(*wall)}")
    return None


def dirichlet_cause(solver: Solver, model: ModelProblem) -> Cause | None:
    problem = model.problem(1)
    g, x = problem._boundary, mesh(problem.axes)
    assert g is not None
    moves = (problem.g(*x, t=problem.T) != problem.g(*x))[problem.dirichlet(*x)].any()
    if moves and _has_no_effect(solver, problem, _boundary=Halted(g, problem.T / 2)):
        return Cause(Kind.BOUNDARY, "The Dirichlet data are not updated as time goes on")
    # An evolution may take boundary values that never change from u0, and need not read g.
    if solver.is_steady and _has_no_effect(solver, problem, _boundary=Affine(g, _STRONGER)):
        return Cause(Kind.BOUNDARY, "The Dirichlet data are ignored")
    return None
