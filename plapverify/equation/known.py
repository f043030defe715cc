"""A problem together with its exact solution, and what it has to suit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from plapverify.arrays import Bounds
from plapverify.equation.fields import OnBoundary
from plapverify.equation.problem import Field, Problem
from plapverify.subject.declaration import CLOSED, Declaration

_CELLS = {1: (24,), 2: (14, 12), 3: (8, 6, 6)}
# Lengths are binary fractions, so that h divides every side in floating point too.
_SHORTEST_SIDE = {1: 6.75, 2: 6.75, 3: 5.25}


@dataclass(frozen=True)
class Setup:
    """What a problem has to suit."""

    entry: str
    dim: int
    p: float
    source: str
    boundary: str
    unequal_spacing: bool = False
    scale: float = 1.0  # of the box

    @classmethod
    def of(
        cls, declaration: Declaration, entry: str, dim: int, p: float, widens: bool = False
    ) -> "Setup":
        # A stencil that widens is accurate only once h is small in absolute terms.
        small = 5 / 64
        if entry in ("operator", "step"):
            return cls(entry, dim, p, "none", "transient", scale=small)
        source, boundary = declaration.source, declaration.boundary
        return cls(
            entry, dim, p, source, boundary, declaration.unequal_spacing, small if widens else 1.0
        )

    @property
    def dirichlet(self) -> bool:
        """Whether it takes boundary values other than 0."""
        return self.boundary in ("steady", "transient")

    @property
    def closed(self) -> bool:
        return self.boundary in CLOSED

    @property
    def cells(self) -> tuple[int, ...]:
        """Of the coarsest grid. Steady solutions have no front to resolve, and 3-D is dear."""
        return (6, 4, 4) if (self.entry, self.dim) == ("steady", 3) else _CELLS[self.dim]

    @property
    def side(self) -> float:
        return _SHORTEST_SIDE[self.dim] * self.scale

    @property
    def bounds(self) -> Bounds:
        cells = self.cells
        corner = (self.scale * low for low in (-2.25, 0.75, -4.125))
        return tuple(
            (low, low + self.side * n / min(cells)) for low, n in zip(corner, cells, strict=False)
        )

    def at(self, *shares: float) -> tuple[float, ...]:
        """The point at these shares of each side."""
        return tuple(
            low + s * (high - low) for (low, high), s in zip(self.bounds, shares, strict=False)
        )

    def nearest_node(self, *shares: float) -> tuple[float, ...]:
        """The nearest node of the coarsest grid, which all finer ones share."""
        return self.at(*(round(s * n) / n for s, n in zip(shares, self.cells, strict=False)))

    @property
    def duration(self) -> float:
        """Long enough for a solution of slope 1 to change by a tenth or so."""
        return 0.0137 * self.side**2 / math.sqrt(self.dim * max(self.p - 1, 1))


@dataclass(frozen=True)
class Known:
    """A problem with its exact solution."""

    setup: Setup
    exact: Field
    T: float = 0.0
    source: Field | None = None
    boundary: Field | None = None  # the Dirichlet data, if they are not 0
    initial: Field | None = None  # if it is not the exact solution at time 0
    smooth: bool = False  # so that a claimed order applies
    affine: bool = False  # so that most schemes solve it to round-off
    slope: float = 1.0  # the stiffest: the largest, or for p < 2 the smallest
    orders: Mapping[str, float] = field(
        default_factory=dict
    )  # usual ones, to draw and not to judge
    mismatch: float = 0.0  # how far the boundary condition is from the exact solution

    def problem(self, refinement: float) -> Problem:
        setup, cells = self.setup, self.setup.cells
        if setup.unequal_spacing:
            cells = tuple(n + 2 * k * setup.dim for k, n in enumerate(cells))
        g = OnBoundary(self.boundary, setup.bounds) if self.boundary else None
        return Problem(
            p=setup.p,
            bounds=setup.bounds,
            cells=tuple(round(n * refinement) for n in cells),
            T=self.T if setup.entry != "steady" else 0.0,
            _initial=g if setup.entry == "steady" else self.initial or self.exact,
            _source=self.source,
            _boundary=g,
        )
