"""Hypothesis strategies for Hölder data on a grid.

Every array `u` drawn here obeys |u(x) − u(y)| ≤ L |x − y|^a for all pairs of nodes, up to
round-off. Random values almost never come near that bound, so the data are built from cones
`v ± L |x − x_i|^a`, which attain it, by operations that keep the class: min, max, clipping and
convex combination. They shrink towards one cone on three nodes a side.
"""

from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from plapverify.arrays import Array, distance_from
from plapverify.errors import InputError

__all__ = ["holder_arrays", "ordered_pairs"]

_LONGEST_SIDE = {1: 16, 2: 7, 3: 5}
# Only integers under 100 are drawn. Hypothesis mixes larger literals and floats from the modules
# that happen to be loaded into its draws, so that a seed would not fix the data.
_DIGIT = st.integers(0, 99)
_CONES = st.lists(st.tuples(_DIGIT, _DIGIT), min_size=1, max_size=4)
_FORM = st.sampled_from(("peaks", "pits", "plateau", "blend", "sawtooth", "noise"))
_GAP = st.sampled_from((0.3, 0.03, 0.003, 1.0))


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
    if not (0 < a <= 1 and 0 < h < np.inf and 0 <= L < np.inf):
        raise InputError(f"need 0 < a ≤ 1, h > 0 and L ≥ 0, all finite; got {a=}, {h=}, {L=}")
    if shape is None and dim not in _LONGEST_SIDE:
        raise InputError(f"{dim=}: must be 1, 2 or 3")
    if shape is not None and min(shape, default=0) < 1:
        raise InputError(f"{shape=}: needs at least one node on each axis")
    return _arrays(L * h**a, a, dim, None if shape is None else tuple(shape), periodic)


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
    arrays = holder_arrays(h=h, a=a, L=L, dim=dim, shape=shape, periodic=periodic)
    return _pairs(arrays, L * h**a, a, periodic)


@st.composite
def _arrays(
    draw: st.DrawFn, jump: float, a: float, dim: int, shape: tuple[int, ...] | None, periodic: bool
) -> Array:
    if shape is None:
        shape = tuple(draw(st.integers(3, _LONGEST_SIDE[dim])) for _ in range(dim))
    form, cones = draw(_FORM), draw(_CONES)
    if form == "sawtooth":
        return np.asarray(jump * (np.indices(shape).sum(axis=0) % 2.0))
    if form == "noise":
        return jump * np.random.default_rng(np.ravel(cones)).random(shape)
    relief = (max(shape) / 2) ** a
    rises = np.array([_cone(shape, place, a, periodic) for place, _ in cones])
    tips = np.array([relief * height / 99 for _, height in cones]).reshape(-1, *(1,) * len(shape))
    peaks, pits = (tips - rises).max(axis=0), (rises - tips[::-1]).min(axis=0)
    if form == "plateau":
        return np.asarray(jump * np.minimum(peaks, np.median(peaks)))
    weight = {"peaks": 1.0, "pits": 0.0, "blend": 0.8}[form]
    return np.asarray(jump * (weight * peaks + (1 - weight) * pits))


@st.composite
def _pairs(
    draw: st.DrawFn, arrays: st.SearchStrategy[Array], jump: float, a: float, periodic: bool
) -> tuple[Array, Array]:
    u = draw(arrays)
    rise = jump * _cone(u.shape, draw(_DIGIT), a, periodic)
    here, gap = u.flat[rise.argmin()], jump * draw(_GAP)
    if draw(st.booleans()):
        return u, np.maximum(u, here + gap - rise)
    return np.minimum(u, here - gap + rise), u


def _cone(shape: tuple[int, ...], place: int, a: float, periodic: bool) -> Array:
    size = int(np.prod(shape))
    node = np.unravel_index(place % size if size <= 100 else place * size // 100, shape)
    return distance_from(tuple(map(int, node)), shape, periodic) ** a
