"""Hypothesis strategies for Hölder data on a grid.

Every array `u` drawn here obeys |u(x) − u(y)| ≤ L |x − y|^a for all pairs of nodes, up to
round-off. They attain that bound, and shrink towards one cone on three nodes a side.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from plapverify.arrays import Array
from plapverify.claims.holder_arrays import LONGEST_SIDE, any_shape, array, built, pair
from plapverify.errors import InputError

__all__ = ["holder_arrays", "ordered_pairs"]

T = TypeVar("T")


def holder_arrays(
    *,
    h: float,
    a: float = 1.0,
    L: float = 1.0,
    dim: int = 1,
    shape: Sequence[int] | None = None,
    periodic: bool = False,
) -> st.SearchStrategy[Array]:
    """Arrays on a grid of step `h` that are `a`-Hölder with constant at most `L`.

    The shape is drawn in `dim` dimensions unless it is given. With `periodic`, the bound also
    holds for the array's periodic extension to all of space.
    """
    return _strategy(array, h, a, L, dim, shape, periodic)


def ordered_pairs(
    *,
    h: float,
    a: float = 1.0,
    L: float = 1.0,
    dim: int = 1,
    shape: Sequence[int] | None = None,
    periodic: bool = False,
) -> st.SearchStrategy[tuple[Array, Array]]:
    """Pairs u ≤ v, both in the class of `holder_arrays`, that often differ at one node only."""
    return _strategy(pair, h, a, L, dim, shape, periodic)


def _strategy(
    build: Callable[..., T],
    h: float,
    a: float,
    L: float,
    dim: int,
    shape: Sequence[int] | None,
    periodic: bool,
) -> st.SearchStrategy[T]:
    if not (0 < a <= 1 and 0 < h < np.inf and 0 <= L < np.inf):
        raise InputError(f"need 0 < a ≤ 1, h > 0 and L ≥ 0, all finite; got {a=}, {h=}, {L=}")
    if shape is None and dim not in LONGEST_SIDE:
        raise InputError(f"{dim=}: must be 1, 2 or 3")
    if shape is not None and min(shape, default=0) < 1:
        raise InputError(f"{shape=}: needs at least one node on each axis")
    given = () if shape is None else tuple(shape)
    return built(lambda dice: build(dice, given or any_shape(dice, dim), L * h**a, a, periodic))
