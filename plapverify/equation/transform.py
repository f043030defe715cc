"""Changes of units that map the solutions of an equation onto solutions.

    u ↦ offset + factor · stretch · u,    x ↦ shift + stretch · x,    t ↦ t · stretch² / pace

Slopes are multiplied by `factor`. If the equation is homogeneous of degree m, the pace is
|factor|^(m−1). Each datum follows from its entry in `DATA`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from plapverify.arrays import Array, Bounds
from plapverify.equation.equation import Equation, Property
from plapverify.equation.fields import Constant
from plapverify.equation.problem import DATA, Coordinates, Field, Problem, data_of, with_data
from plapverify.errors import NotApplicable


@dataclass(frozen=True, kw_only=True)
class Transform:
    """Make one with `of_values` or `onto`, which ask the equation whether it allows that."""

    factor: float = 1.0
    pace: float = 1.0
    offset: float = 0.0
    boxes: tuple[Bounds, Bounds] | None = None  # before and after

    @classmethod
    def of_values(cls, equation: Equation, factor: float = 1.0, offset: float = 0.0) -> "Transform":
        needs = {
            Property.HOMOGENEOUS: abs(factor) != 1,
            Property.ODD: factor < 0,
            Property.FREE_OF_U: offset != 0,
        }
        if reason := equation.lacks(*(each for each, needed in needs.items() if needed)):
            raise NotApplicable(reason)
        return cls(factor=factor, pace=abs(factor) ** ((equation.degree or 1) - 1), offset=offset)

    @classmethod
    def onto(cls, equation: Equation, posed: Bounds, fixed: Bounds) -> "Transform":
        """Onto another box of the same shape."""
        if reason := equation.lacks(Property.SCALABLE):
            raise NotApplicable(f"These data need another box than the declared `bounds`. {reason}")
        return cls(boxes=(posed, fixed))

    @property
    def stretch(self) -> float:
        before, after = (box[0][1] - box[0][0] for box in self.boxes) if self.boxes else (1, 1)
        return after / before

    def unit(self, powers: tuple[int, int, int]) -> float:
        """The factor on a quantity whose unit has these powers of those of u, x and t."""
        units = self.factor * self.stretch, self.stretch, self.stretch**2 / self.pace
        return math.prod(unit**power for unit, power in zip(units, powers, strict=True))

    def time(self, t: float) -> float:
        return t * self.stretch**2 / self.pace

    def field(self, name: str, field: Field) -> Field:
        """The image of an entry of `DATA`."""
        powers = DATA[name].powers
        return _Image(field, self, self.unit(powers), self.offset * (powers == (1, 0, 0)))

    def data(self, data: Mapping[str, Field], takes_values: bool) -> dict[str, Field]:
        """Zero Dirichlet data move with the offset, if the sides take other values."""
        zeros: dict[str, Field] = (
            {"boundary": Constant(0.0)} if self.offset and takes_values else {}
        )
        return {name: self.field(name, field) for name, field in {**zeros, **data}.items()}

    def problem(self, problem: Problem, takes_values: bool) -> Problem:
        bounds = self.boxes[1] if self.boxes else problem.bounds
        moved = replace(problem, bounds=bounds, T=self.time(problem.T))
        return with_data(moved, **self.data(data_of(problem), takes_values))

    def points(self, points: Array, back: bool = False) -> Array:
        """With the axis last."""
        if self.boxes is None:
            return points
        before, after = (np.min(box, axis=1) for box in self.boxes[:: -1 if back else 1])
        return np.asarray(after + self.stretch ** (-1 if back else 1) * (points - before))

    def values_back(self, values: Array) -> Array:
        return (values - self.offset) / (self.factor * self.stretch)


@dataclass(frozen=True)
class _Image:
    field: Field
    transform: Transform
    scale: float
    shift: float

    def __call__(self, x: Coordinates, t: float) -> Array | float:
        if self.transform.boxes:
            x = tuple(np.moveaxis(self.transform.points(np.stack(x, axis=-1), back=True), -1, 0))
        return self.shift + self.scale * self.field(x, t / self.transform.time(1.0))
