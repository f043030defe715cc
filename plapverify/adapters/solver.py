"""What the entry points that solve whole problems share."""

import copy
import pickle
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

from plapverify.adapters.base import Adapter
from plapverify.arrays import Array
from plapverify.equation.catalogue import PROBLEMS, without_solution
from plapverify.equation.fields import Tabulated
from plapverify.equation.grid import Grid
from plapverify.equation.known import Known, Setup, usual_grid
from plapverify.equation.problem import Problem
from plapverify.errors import SubjectFault
from plapverify.evidence.a_priori import hold_to_bounds
from plapverify.subject.calls import Calls, Host, Solved
from plapverify.subject.declaration import Declaration

GRID_STEP = 0.125  # for tabulated data; a power of two, so that mirrored nodes match exactly
_UNDECLARED_NOISE = 1e-6  # what an iteration may leave that declares no tolerance
_ROUNDINGS = 200  # of one value, in the course of a short solve
_ITERATIONS = 10  # each of which may leave the declared tolerance


class Solver(Adapter):
    is_steady: ClassVar[bool]

    def __init__(self, host: Host, dim: int, p: float) -> None:
        super().__init__(host, dim, p)
        self.takes_source = self.declaration.source != "none"
        self._results: dict[bytes, Solved | SubjectFault] = {}
        self._holds_results = True

    @classmethod
    def declared_setup(cls, declaration: Declaration, dim: int, p: float) -> Setup:
        return Setup(
            p=p,
            # A steady solution has no front to resolve, and solves in 3-D are costly.
            grid=usual_grid(dim, (6, 4, 4) if cls.is_steady and dim == 3 else ()),
            boundary=declaration.walls,
            source=declaration.source,
            steady=cls.is_steady,
            unequal_spacing=declaration.unequal_spacing,
        )

    def solve(self, problem: Problem) -> Solved:
        """The subject's solution. Checks that pose the same problem share one call."""
        key = pickle.dumps(problem)
        if key not in self._results:
            try:
                self._results[key] = self.host.run(Calls.solve, self.entry, problem)
            except SubjectFault as fault:
                self._results[key] = fault
        if isinstance(result := self._results[key], SubjectFault):
            raise result
        return self._held(problem, result)

    def solve_anew(self, problem: Problem) -> Solved:
        return self._held(problem, self.host.run(Calls.solve, self.entry, problem))

    @cached_property
    def for_diagnosis(self) -> Self:
        """A twin that also hands over results that are known to be wrong."""
        twin = copy.copy(self)
        twin._holds_results = False
        return twin

    def _held(self, problem: Problem, solved: Solved) -> Solved:
        if self._holds_results:
            walls = self.declaration.walls
            hold_to_bounds(self.entry, problem, solved, walls, self._noise(solved.eps))
        return solved

    def solution(self, known: Known, refinement: float) -> Solved:
        return self.solve(known.problem(refinement))

    @property
    def eps(self) -> float:
        """The machine epsilon of the format in which results come back."""
        solved = next((r for r in self._results.values() if isinstance(r, Solved)), None)
        return (solved or self.solve(self.first_problem())).eps

    def first_problem(self, scale: float = 1.0, refinement: float = 1.0) -> Problem:
        """A small problem that suits the declaration."""
        setup = self.declared_setup(self.declaration, self.dim, self.p).scaled(scale)
        known = next(filter(None, (build(setup) for build in PROBLEMS.values())), None)
        known = known or without_solution(setup)
        return known.problem(refinement) if known else self.problem(setup.grid.refined(refinement))

    @property
    def noise(self) -> float:
        """The relative error that many steps or iterations may leave, whatever the grid."""
        return self._noise(self.eps)

    def _noise(self, eps: float) -> float:
        return max(_UNDECLARED_NOISE, _ROUNDINGS * eps, _ITERATIONS * self.declaration.tolerance)

    def grid(self, cells: tuple[int, ...], h: float, corner: tuple[float, ...] = ()) -> Grid:
        return Grid.uniform(cells, h, corner)

    def unit_grid(self, cells: int) -> Grid:
        """A box that is not square, with this many cells on its shortest side, of length 1."""
        return self.grid(tuple(round(cells * side) for side in (1, 1.25, 1)[: self.dim]), 1 / cells)

    def problem(self, grid: Grid, T: float = 0.0) -> Problem:
        """The problem on `grid` whose data are all zero."""
        return Problem(p=self.p, bounds=grid.bounds, cells=grid.cells, T=T)

    def tabled(self, u0: Array, f: Array, T: float, corner: float = 0.0) -> Problem:
        """The problem with these vertex values on a grid of step `GRID_STEP`."""
        grid = self.grid(tuple(n - 1 for n in u0.shape), GRID_STEP, (corner,) * self.dim)
        return replace(
            self.problem(grid, T),
            _initial=Tabulated(u0, grid.bounds),
            _source=Tabulated(f, grid.bounds) if f.any() else None,
        )
