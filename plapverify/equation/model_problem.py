"""A problem together with what is known of its solution, and the setting that it has to suit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from plapverify.equation.boundary import Boundary
from plapverify.equation.fields import Affine, Constant, Hastened, OnBoundary
from plapverify.equation.grid import ANY_BOX, Domain, Grid
from plapverify.equation.problem import Field, Problem

# Lengths are binary fractions, so that h divides every side in floating point too.
_CORNER = (-2.25, 0.75, -4.125)
_SHORTEST_SIDE = {1: 6.75, 2: 6.75, 3: 5.25}
_CELLS = {1: (24,), 2: (14, 12), 3: (8, 6, 6)}
# A stencil that widens is accurate only once h is small in absolute terms.
SMALL_BOX = 5 / 64


def usual_grid(dim: int, cells: tuple[int, ...] = (), domain: Domain = ANY_BOX) -> Grid:
    """The domain's fixed box, or else one that is off-centre and not square.

    That one is large enough for T to be comparable with h.
    """
    cells = cells or _CELLS[dim]
    if domain.bounds is None:
        return Grid.uniform(cells, _SHORTEST_SIDE[dim] / min(cells), _CORNER)
    return Grid(domain.bounds, domain.cells((min(cells),) * dim, even=True))


@dataclass(frozen=True, kw_only=True)
class ProblemSpec:
    """What a problem has to suit."""

    p: float
    grid: Grid  # the one that refinements count from
    boundary: Boundary
    source: str = "none"
    steady: bool = False
    marched: bool = False  # the harness takes the time steps
    unequal_spacing: bool = False
    coefficient: str = "none"
    domain: Domain = ANY_BOX
    ball: tuple[tuple[float, ...], float] | None = None  # inside a solver's own region, if known
    slowness: float = 1.0  # a factor on the T of problems that their data drive

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def side(self) -> float:
        return self.grid.side

    @property
    def scale(self) -> float:
        """The size of the box against the usual one, and so of values that have slope 1."""
        return self.side / _SHORTEST_SIDE[self.dim]

    @property
    def takes_source(self) -> bool:
        return self.source != "none"

    @property
    def duration(self) -> float:
        """Long enough for a solution of slope 1 to change by a tenth or so."""
        if self.steady:
            return 0.0
        return 0.0137 * self.slowness * self.side**2 / math.sqrt(self.dim * max(self.p - 1, 1))

    def scaled(self, factor: float) -> "ProblemSpec":
        """On a box of another size, unless the box is fixed."""
        return self if self.domain.fixed else replace(self, grid=self.grid.scaled(factor))

    def problem(self, grid: Grid, T: float = 0.0, sides: int = 0) -> Problem:
        """The problem on `grid` whose data are all zero."""
        return Problem(
            p=self.p,
            bounds=grid.bounds,
            cells=grid.cells,
            T=T,
            _dirichlet_sides=self.boundary.dirichlet_sides(self.dim, sides),
            _own_region=self.domain.own,
        )


@dataclass(frozen=True)
class ModelProblem:
    """A problem with its exact solution, or with `exact=None` one for the weak residual."""

    spec: ProblemSpec
    exact: Field | None
    T: float = 0.0
    source: Field | None = None
    boundary: Field | None = None  # the Dirichlet data, if they are not 0
    initial: Field | None = None  # if it is not the exact solution at time 0
    smooth: bool = False  # so that a claimed order applies
    affine: bool = False  # so that most schemes solve it to round-off
    slope: float = 1.0  # the stiffest: the largest, or for p < 2 the smallest
    orders: Mapping[str, float] = field(default_factory=dict)  # usual ones, to draw, not to judge
    mismatch: float = 0.0  # how far the boundary condition is from the exact solution
    flux: Field | None = None  # through the walls that hold no value, if it is not 0
    coefficient: Field | None = None
    sides: int = 0  # which walls hold a value under mixed conditions
    brief: bool = False  # T shrinks with h

    def problem(self, refinement: float) -> Problem:
        spec, grid = self.spec, self.spec.grid
        if spec.unequal_spacing:
            cells = tuple(n + 2 * k * spec.dim for k, n in enumerate(grid.cells))
            grid = replace(grid, cells=cells)
        # No decoy can be hidden inside a region whose shape is unknown.
        own, g = spec.domain.own, self.boundary
        if g and not own:
            g = OnBoundary(g, grid.bounds, spec.boundary.dirichlet_sides(spec.dim, self.sides))
        guess = None if own else g
        T = self.T / refinement if self.brief else self.T
        return replace(
            spec.problem(grid.refined(refinement), T, self.sides),
            _initial=guess if spec.steady else self.initial or self.exact,
            _source=self.source,
            _boundary=g,
            _flux=self.flux,
            _coefficient=self.coefficient,
        )


def rescaled(model: ModelProblem, factor: float = 1.0, offset: float = 0.0) -> ModelProblem:
    """The problem that `offset` + `factor`·u solves, on a clock |factor|^(p−2) times as fast."""
    pace = abs(factor) ** (model.spec.p - 2)

    def mapped(data: Field | None, scale: float = factor, shift: float = offset) -> Field | None:
        return data and Affine(Hastened(data, pace), scale, shift)

    lifts_walls = offset and model.spec.boundary.takes_values
    return replace(
        model,
        exact=mapped(model.exact),
        T=model.T / pace,
        source=mapped(model.source, factor * pace, 0.0),
        boundary=mapped(model.boundary or (Constant(0.0) if lifts_walls else None)),
        initial=mapped(model.initial),
        flux=mapped(model.flux, factor * pace, 0.0),
        smooth=False,
        mismatch=abs(factor) * model.mismatch,
    )
