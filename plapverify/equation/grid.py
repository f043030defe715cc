"""The domains that a subject can declare, and the grids on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from plapverify.arrays import Bounds, shortest_side


@dataclass(frozen=True)
class Grid:
    bounds: Bounds
    cells: tuple[int, ...]

    @classmethod
    def uniform(cls, cells: Sequence[int], h: float, corner: Sequence[float] = ()) -> Grid:
        """Square cells of side `h`, from `corner` or the origin on."""
        lows = corner or (0.0,) * len(cells)
        return cls(tuple((a, a + h * n) for a, n in zip(lows, cells)), tuple(cells))

    @property
    def dim(self) -> int:
        return len(self.cells)

    @property
    def side(self) -> float:
        """The shortest side."""
        return shortest_side(self.bounds)

    @property
    def h(self) -> float:
        """The longest side of a cell."""
        return max((b - a) / n for (a, b), n in zip(self.bounds, self.cells))

    def at(self, *shares: float) -> tuple[float, ...]:
        """The point at these shares of each side."""
        return tuple(a + s * (b - a) for (a, b), s in zip(self.bounds, shares))

    def nearest_node(self, *shares: float) -> tuple[float, ...]:
        """The node nearest to that point, which all finer grids share."""
        return self.at(*(round(s * n) / n for s, n in zip(shares, self.cells)))

    def refined(self, factor: float) -> Grid:
        return replace(self, cells=tuple(round(n * factor) for n in self.cells))

    def scaled(self, factor: float) -> Grid:
        return replace(self, bounds=tuple((factor * a, factor * b) for a, b in self.bounds))


# The sides of a fixed box must be in a ratio of whole numbers up to this, for h to divide them all
# on a grid that is still coarse.
MOST_PARTS = 16


@dataclass(frozen=True)
class Domain:
    """Any box; one fixed box; or a region of the solver's own inside a fixed box."""

    bounds: tuple[tuple[float, float], ...] | None = None
    own: bool = False

    @property
    def fixed(self) -> bool:
        return self.bounds is not None

    @property
    def parts(self) -> tuple[int, ...] | None:
        """The fewest square cells that fill the fixed box; None if no few do."""
        assert self.bounds is not None
        sides = [high - low for low, high in self.bounds]
        ratios = [Fraction(side / max(sides)).limit_denominator(MOST_PARTS) for side in sides]
        common = math.lcm(*(ratio.denominator for ratio in ratios))
        pairs = zip(ratios, sides)
        exact = all(math.isclose(ratio * max(sides), side, rel_tol=1e-12) for ratio, side in pairs)
        return tuple(int(r * common) for r in ratios) if exact and common <= MOST_PARTS else None

    def cells(self, wanted: tuple[int, ...], even: bool = False) -> tuple[int, ...]:
        """The fewest cells that fit the domain's shape, and are at least as many as `wanted`."""
        if self.bounds is None:
            return wanted
        sides = [high - low for low, high in self.bounds]
        parts: tuple[float, ...] = self.parts or tuple(side / min(sides) for side in sides)
        times = max(math.ceil(n / part) for n, part in zip(wanted, parts))
        step = 2 if even else 1
        return tuple(step * round(math.ceil(times / step) * part) for part in parts)


ANY_BOX = Domain()
