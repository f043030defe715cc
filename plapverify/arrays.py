"""Array helpers that every layer shares."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def mesh(axes: Sequence[Array]) -> tuple[Array, ...]:
    """One coordinate array per axis, with axis k along x_k."""
    return tuple(np.meshgrid(*axes, indexing="ij"))


def trim(u: Array, width: int) -> Array:
    """A view of `u` without `width` nodes on every side."""
    return u[tuple(slice(width, n - width) for n in u.shape)]


def sup(u: Array) -> float:
    """The max norm."""
    return float(np.abs(u).max(initial=0.0))
