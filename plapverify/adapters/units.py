"""Moves a problem onto the one box that a solver can handle, and its solution back.

Lengths and values are multiplied by the same ratio and times by its square, which keeps the slopes.
"""

from dataclasses import dataclass, replace

import numpy as np

from plapverify.arrays import Array, Bounds
from plapverify.equation.problem import Field, Problem
from plapverify.subject.calls import Solved


@dataclass(frozen=True)
class Units:
    """Between two boxes of the same shape."""

    posed: Bounds
    fixed: Bounds

    @property
    def ratio(self) -> float:
        return (self.fixed[0][1] - self.fixed[0][0]) / (self.posed[0][1] - self.posed[0][0])

    def points(self, posed: Array) -> Array:
        return np.asarray(
            np.min(self.fixed, axis=1) + self.ratio * (posed - np.min(self.posed, axis=1))
        )

    def problem(self, posed: Problem) -> Problem:
        def moved(field: Field | None, power: int) -> Field | None:
            return field and _Moved(field, self, self.ratio**power)

        return replace(
            posed,
            bounds=self.fixed,
            T=posed.T * self.ratio**2,
            _initial=moved(posed._initial, 1),
            _source=moved(posed._source, -1),
            _boundary=moved(posed._boundary, 1),
            _flux=moved(posed._flux, 0),
            _coefficient=moved(posed._coefficient, 0),
        )

    def solution(self, solved: Solved) -> Solved:
        points = Units(self.fixed, self.posed).points(solved.points)
        return replace(solved, points=points, values=solved.values / self.ratio)


@dataclass(frozen=True)
class _Moved:
    field: Field
    units: Units
    factor: float

    def __call__(self, x: tuple[Array, ...], t: float) -> Array | float:
        back = Units(self.units.fixed, self.units.posed).points(np.stack(x, axis=-1))
        return self.factor * self.field(tuple(np.moveaxis(back, -1, 0)), t / self.units.ratio**2)
