"""Cubic polynomials that any framework can differentiate. A worker imports this module."""

from __future__ import annotations

from typing import Any, NamedTuple


class Cubic(NamedTuple):
    """u(x) = value + Σ_j (a_j z_j + b_j z_j² + c_j z_j³), with z_j = directions[j] · (x − centre).

    With d directions it can have any value, gradient and Hessian at its centre. All its numbers are
    Python floats, which leave the type and the precision of an array as they are.
    """

    value: float
    centre: list[float]
    directions: list[list[float]]
    coefficients: list[list[float]]  # a, b and c for each direction

    def at(self, x: Any) -> Any:
        """It uses only `x[..., k]`, `+`, `-` and `*`."""
        shifted = [x[..., k] - middle for k, middle in enumerate(self.centre)]
        total: Any = self.value
        for direction, (a, b, c) in zip(self.directions, self.coefficients):
            first, *others = (y * weight for y, weight in zip(shifted, direction))
            z = sum(others, first)
            total = ((z * c + b) * z + a) * z + total
        return total
