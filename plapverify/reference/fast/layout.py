"""A stencil and an array's shape, turned into what the compiled loop needs."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from plapverify.arrays import Array
from plapverify.reference.calibration import Offsets
from plapverify.reference.fast.lanes import WIDTH
from plapverify.reference.stencil import Stencil

CACHE_LINE = 8  # values; a load that straddles two lines costs twice as much
_SHORTEST_ALIGNED_ROW = 64  # in a shorter row, the unused values cost more than alignment saves
# For a fractional power, a block of nodes computes up to one shift of fluxes more than it needs, so
# it is several shifts long. In 3-D a shift is a plane, and a longer block would leave the cache.
_BLOCK_OVER_SHIFT = 6
_SHORTEST_BLOCK = 2048
_SLAB = 8192  # values; the slabs of several steps fit into the second-level cache together


class Layout(NamedTuple):
    """On the flat array, D_p^h u[i] = Σ ω J_p(δ) = Σ J_p(scale·δ), δ = u[i ± shift] − u[i]."""

    shape: Offsets
    row: int  # the distance between rows, which is the last of `shape` or a little more
    size: int
    reach: int
    start: int  # the first node with all its neighbours
    stop: int
    runs: Offsets  # the nodes to compute are the `run` that follow each of these
    run: int
    block: int  # the nodes that a fractional power takes at a time
    slab: int  # the layers that one step takes before the next one follows
    shifts: Offsets  # one of each pair ±β, grouped by weight
    ends: Offsets  # where each group ends
    omegas: Array  # one for each group; they overflow at large p
    scales: Array  # ω^(1/(p−1)), which does not
    n: int  # p − 2 = n + q with 0 ≤ q < 1
    q: float
    mantissa_series: tuple[float, ...]  # (3/2 + x)^q for |x| ≤ 1/2
    exp2_series: tuple[float, ...]  # 2^x there


@lru_cache(maxsize=64)
def layout_of(stencil: Stencil, shape: tuple[int, ...]) -> Layout:
    h, p, reach = stencil.h, stencil.p, stencil.reach
    # Only with an integer power does the time go into loads, which alignment makes cheaper.
    aligned = p.is_integer() and len(shape) > 1 and shape[-1] >= _SHORTEST_ALIGNED_ROW
    stored = (*shape[:-1], _rounded_up(shape[-1], CACHE_LINE if aligned else 1))
    strides = np.array([math.prod(stored[k + 1 :]) for k in range(len(shape))])
    start = reach * int(strides.sum())
    stop = int((np.array(shape) - reach - 1) @ strides) + 1
    runs, run = np.array([start]), stop - start
    if aligned and _rounded_up(shape[-1] - 2 * reach, WIDTH) <= stored[-1]:
        # Going row by row then takes fewer vectors than going straight through.
        rows = np.indices([n - 2 * reach for n in shape[:-1]]).reshape(len(shape) - 1, -1)
        runs, run = start + strides[:-1] @ rows, shape[-1] - 2 * reach

    half = slice(len(stencil.weights) // 2, None)
    shifts = (stencil.offsets[half] @ strides)[np.argsort(stencil.weights[half], kind="stable")]
    weights, counts = np.unique(stencil.weights[half], return_counts=True)
    with np.errstate(over="ignore", under="ignore"):
        omegas = weights * np.float64(h) ** -p
    scales = (weights / h) ** (1 / (p - 1)) / h
    n, q = divmod(p - 2, 1)
    size = math.prod(stored)
    block = _rounded_up(min(size, max(_SHORTEST_BLOCK, _BLOCK_OVER_SHIFT * start)), WIDTH)
    nodes = np.array(shape), stored[-1], size, reach, start, stop, runs, run, block
    slab = max(_SLAB * shape[0] // size, 1) if p.is_integer() else shape[0]
    return Layout(*nodes, slab, shifts, counts.cumsum(), omegas, scales, int(n), q, *_series(q))


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


@lru_cache(maxsize=256)
def _series(q: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return _polynomial(lambda x: (1.5 + x) ** q, 15), _polynomial(np.exp2, 9)


def _polynomial(function: Callable[[Array], Array], degree: int) -> tuple[float, ...]:
    """The Chebyshev interpolant, good to 1e-13 here, with the highest power first."""
    series = Chebyshev.interpolate(function, degree, domain=[-0.5, 0.5]).convert(kind=Polynomial)
    return tuple(np.pad(series.coef, (0, degree + 1 - len(series.coef)))[::-1].tolist())
