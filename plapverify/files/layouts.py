"""Values that come without coordinates, put onto the grid in the order in which they were saved."""

import math
from itertools import permutations

import numpy as np

from plapverify.arrays import mesh, trim
from plapverify.equation.problem import Problem
from plapverify.errors import InputError
from plapverify.files.frames import Numbers

# Another order of the axes is believed if it makes the values this many times smoother, or this
# many times closer to the problem's data. A wrong order is usually off by far more.
_CLEARLY = 2.0


def on_grid(numbers: Numbers, problem: Problem) -> tuple[Numbers, str] | None:
    """`numbers` in the grid's shape with x first, and their order of axes; None if none fits."""
    shape = tuple(map(len, problem.axes))
    single = numbers.dtype.kind == "f" and numbers.itemsize < 8
    numbers = numbers.squeeze().astype("f4" if single else "f8")
    usual = tuple(range(problem.dim))
    readings = {}
    # Row-major order first, then column-major order, then the others that meshgrid can give.
    for order in dict.fromkeys([usual, usual[::-1], *permutations(usual)]):
        stored = tuple(shape[axis] for axis in order)
        if numbers.shape in (stored, (math.prod(shape),)):
            readings[order] = numbers.reshape(stored).transpose(np.argsort(order))
    if not readings:
        return None
    with np.errstate(all="ignore"):
        roughness = {order: _roughness(values) for order, values in readings.items()}
        least = min(roughness.values())
        chosen, *rivals = [o for o in readings if not roughness[o] > _CLEARLY * least]
        for rival in rivals:
            if _CLEARLY * _distance(readings[rival], problem) < _distance(
                readings[chosen], problem
            ):
                raise InputError(
                    "its values fit the problem's data only with the axes in the order "
                    f"{', '.join('xyz'[axis] for axis in rival)}, as in a transposed or "
                    "column-major array such as MATLAB's u(:). Save the coordinates with them; if "
                    "the last axis does run fastest, then the solver has swapped the axes"
                )
    return np.ascontiguousarray(readings[chosen]), ", ".join("xyz"[axis] for axis in chosen)


def _roughness(values: Numbers) -> float:
    """By third differences, which tell the jumps of a wrong order from a narrow peak."""
    return sum(float((np.diff(values, 3, axis) ** 2.0).sum()) for axis in range(values.ndim))


def _distance(values: Numbers, problem: Problem) -> float:
    """From the initial values or, for a steady problem, from the boundary values."""
    x = mesh(problem.axes)
    gaps = values - (problem.u0(*x) if problem.T else problem.g(*x))
    if not problem.T:
        trim(gaps, 1)[...] = 0
    return float(np.linalg.norm(gaps) + math.sqrt(np.finfo("f4").eps) * np.linalg.norm(values))
