"""The domain of a problem: a box, and the cells into which it is cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from plapverify.arrays import Bounds, shortest_side


@dataclass(frozen=True)
class Grid:
    bounds: Bounds
    cells: tuple[int, ...]

    @classmethod
    def uniform(cls, cells: Sequence[int], h: float, corner: Sequence[float] = ()) -> "Grid":
        """Square cells of side `h`, from `corner` or the origin on."""
        lows = corner or (0.0,) * len(cells)
        return cls(tuple((a, a + h * n) for a, n in zip(lows, cells, strict=False)), tuple(cells))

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
        return max((b - a) / n for (a, b), n in zip(self.bounds, self.cells, strict=True))

    def at(self, *shares: float) -> tuple[float, ...]:
        """The point at these shares of each side."""
        return tuple(a + s * (b - a) for (a, b), s in zip(self.bounds, shares, strict=False))

    def nearest_node(self, *shares: float) -> tuple[float, ...]:
        """The node nearest to that point, which all finer grids share."""
        return self.at(*(round(s * n) / n for s, n in zip(shares, self.cells, strict=False)))

    def refined(self, factor: float) -> "Grid":
        return replace(self, cells=tuple(round(n * factor) for n in self.cells))

    def scaled(self, factor: float) -> "Grid":
        return replace(self, bounds=tuple((factor * a, factor * b) for a, b in self.bounds))
