"""The mirror and transpose symmetries of a box."""

from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array
from plapverify.equation.model_problem import ProblemSpec
from plapverify.errors import NotApplicable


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


def motions(spec: ProblemSpec) -> list[Motion]:
    """Enough of those that keep the domain and its boundary condition to generate all the rest."""
    if spec.boundary.mixed or spec.domain.own:
        raise NotApplicable(
            "Mixed conditions, or a region of the solver's own, have no known symmetry."
        )
    cells, fixed = spec.grid.cells, spec.domain.fixed
    swaps = (Motion(k, k + 1) for k in range(spec.dim - 1) if cells[k] == cells[k + 1] or not fixed)
    return [Motion(0), *swaps]
