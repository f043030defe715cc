"""The mirror and transpose symmetries of a box."""

from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array


@dataclass(frozen=True)
class Motion:
    """Mirrors `axis`, or swaps it with `other`."""

    axis: int
    other: int | None = None

    @property
    def name(self) -> str:
        if self.other is None:
            return f"mirroring axis {self.axis}"
        return f"swapping axes {self.axis} and {self.other}"

    def of_array(self, u: Array) -> Array:
        moved = np.flip(u, self.axis) if self.other is None else u.swapaxes(self.axis, self.other)
        return moved.copy()

    def of_points(self, points: Array, sides: Array) -> Array:
        """Where `points` of the box [0, sides] go."""
        moved = points.copy()
        if self.other is None:
            moved[:, self.axis] = sides[self.axis] - points[:, self.axis]
        else:
            moved[:, [self.axis, self.other]] = points[:, [self.other, self.axis]]
        return moved


def motions(dim: int) -> list[Motion]:
    """Enough of them to generate all the rest."""
    return [Motion(0), *(Motion(axis, axis + 1) for axis in range(dim - 1))]
