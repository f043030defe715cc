"""Results in a form that the contract does not take, from code that may well be right."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from plapverify.causes import Kind
from plapverify.errors import SubjectFault


class WrongCall(SubjectFault):
    """A fault of the adapter. If it fails a check, the run ends with its message and no verdict."""

    @classmethod
    def because(cls, message: str) -> WrongCall:
        return cls(Kind.SHAPE, message)


def misfit_of_array(returned: Any, shape: Sequence[int]) -> str | None:
    """What to change in the result of an operator or a step on an array of this shape."""
    if isinstance(returned, np.ndarray) or len(_array_shape(returned) or ()) == len(shape):
        return _all_masked(returned)

    def fits(part: Any) -> bool:
        found = _array_shape(part) or ()
        return len(found) == len(shape) and len(set(np.subtract(shape, found))) == 1

    return _bundled(returned, [key for key, part in _parts(returned) if fits(part)])


def misfit_of_solution(returned: Any, shape: Sequence[int]) -> str | None:
    """What to change in the result of a solve, where `problem.axes` have this shape."""
    shape, found = tuple(shape), _array_shape(returned)
    parts = _parts(returned)
    if len(parts) == 2 and not isinstance(returned, dict):
        found = None  # it is taken for (points, values)
        points, values = map(_array_shape, returned)
        if points and values:
            size = int(np.prod(values))
            if points == (size, len(shape)) or (len(shape) == 1 and points == (size,)):
                return _all_masked(returned[1])
            if misfit := _misfit_of_points(points, values, len(shape)):
                return misfit
    if found == shape:
        return _all_masked(returned)
    if found and found in permutations(shape):
        return (
            f"an array of shape {found}, but problem.axes have the shape {shape}: axis k must run "
            'along x_k. Use `np.meshgrid(*problem.axes, indexing="ij")`, since the default '
            "indexing swaps the first two axes, or transpose the result."
        )
    if found and np.prod(found) == np.prod(shape):
        return (
            f"an array of shape {found}, but problem.axes have the shape {shape}. Return "
            "`u.reshape([len(axis) for axis in problem.axes])`, or `(points, values)`."
        )
    if found and shape in (found[1:], found[:-1]):
        last = "u[-1]" if found[1:] == shape else "u[..., -1]"
        return f"an array of shape {found}. If it holds every time level, return only `{last}`."
    keys = [key for key, part in parts if _array_shape(part) == shape]
    return _bundled(returned, keys, ", or the pair `(points, values)`")


def _misfit_of_points(points: tuple[int, ...], values: tuple[int, ...], dim: int) -> str | None:
    size = int(np.prod(values))
    if points == (dim, size):
        change = "Return `(points.T, values)`."
    elif points == (size, 3):
        change = "Return `(points[:, :problem.dim], values)`."
    elif points == (dim, *values):
        change = "Return `(np.stack([x.ravel() for x in points], axis=1), values)`."
    elif len(points) == 1 and values == (*points, dim):
        change = "Return the points first: `(points, values)`."
    else:
        return None
    return f"a pair of the shapes {points} and {values}, not (n, {dim}) and (n,). {change}"


def _bundled(returned: Any, keys: list[Any], alternative: str = "") -> str | None:
    if not keys:
        return None
    choices = " or ".join(f"`result[{key!r}]`" for key in keys[:3])
    what = f"a {type(returned).__name__} of {len(returned)} items"
    return f"{what}. Wrap it in a function that returns only the array, {choices}{alternative}."


def hidden_values(returned: Any) -> str | None:
    """What to change if the result has a mask inside. A mask along the edges only marks the halo.

    The values under a mask are judged, so this matters only if a check fails.
    """
    values = returned[-1] if isinstance(returned, tuple) and returned else returned
    if not isinstance(values, np.ma.MaskedArray) or not values.ndim:
        return None
    mask = np.ma.getmaskarray(values)
    if mask.all():
        return _unmask(mask)
    inside = tuple(slice(nodes.min(), nodes.max() + 1) for nodes in np.nonzero(~mask))
    return _unmask(mask) if mask[inside].any() else None


def _all_masked(values: Any) -> str | None:
    """Flat data may rightly give a result that is all masked, with zeros beneath."""
    hidden = isinstance(values, np.ma.MaskedArray) and not values.count() and values.data.any()
    return _unmask(np.ma.getmaskarray(values)) if hidden else None


def _unmask(mask: Any) -> str:
    return (
        f"a masked array in which {mask.sum()} of {mask.size} values are masked. Return a plain "
        "array: `result.filled(0.0)` if they stand for zero, or `result.data` if they are valid."
    )


def _parts(returned: Any) -> list[tuple[Any, Any]]:
    if isinstance(returned, dict):
        return list(returned.items())
    return list(enumerate(returned)) if isinstance(returned, (tuple, list)) else []


def _array_shape(value: Any) -> tuple[int, ...] | None:
    """None for anything that is no array of real numbers."""
    try:
        array = np.asarray(value, dtype=None if isinstance(value, np.ndarray) else float)
    except Exception:
        return None
    return array.shape
