"""The data u0 and f: sampling them, and measuring their Hölder constants."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array, mesh, sup
from plapverify.errors import InputError
from plapverify.reference.stencil import Stencil

Function = Callable[..., ArrayLike]


def evaluate(name: str, function: Function, axes: Sequence[Array]) -> Array:
    """`function` on the grid, finite or not."""
    if not callable(function):
        raise InputError(f"{name} must be a function of the coordinates, not {function!r}")
    shape = tuple(map(len, axes))
    with np.errstate(all="ignore"):
        values = np.asarray(function(*mesh(axes)))
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must return real numbers, not values of type {values.dtype}")
    if values.shape not in (shape, ()):
        raise InputError(f"{name} returned shape {values.shape} for coordinates of shape {shape}")
    return np.array(np.broadcast_to(values, shape), dtype=np.float64, order="C")


def sample(name: str, function: Function, axes: Sequence[Array]) -> Array:
    """`function` on the grid, where it has to be finite."""
    values = evaluate(name, function, axes)
    if not np.isfinite(values).all():
        node = tuple(np.argwhere(~np.isfinite(values))[0])
        x = ", ".join(f"{axis[k]:g}" for axis, k in zip(axes, node, strict=True))
        raise InputError(
            f"{name} is {values[node]} at x = ({x}); the data must be finite on all of space, "
            "outside the bounds too"
        )
    return values


def holder_constant(name: str, u: Array, stencil: Stencil, a: float, given: float | None) -> float:
    """The constant over the pairs of nodes that the scheme compares, or `given` if that holds."""
    measured = 0.0
    half = stencil.offsets[len(stencil.offsets) // 2 :]
    for offset in np.unique(np.vstack([half, np.eye(u.ndim, dtype=int)]), axis=0):
        here = tuple(slice(max(-k, 0), -k if k > 0 else None) for k in offset)
        there = tuple(slice(max(k, 0), k if k < 0 else None) for k in offset)
        distance = stencil.h * float(np.linalg.norm(offset))
        measured = max(measured, sup(u[there] - u[here]) / distance**a)
    if given is None:
        return measured
    if measured > given * (1 + 1e-9) + 8 * np.finfo(float).eps * sup(u) / stencil.h**a:
        raise InputError(
            f"L_{name}={given!r} is too small: with a={a:g}, {name} has a Hölder constant "
            f"of at least {measured:.10g}"
        )
    return given
