"""D_p^h and the time loop, compiled and threaded. `scheme` has the same in plain NumPy.

Threads take overlapping slabs and exchange their edges every few steps. Every node sees the same
operations in the same order, so the result does not depend on their number.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numba import config

from plapverify.arrays import Array, trim
from plapverify.errors import InputError
from plapverify.reference import scheme
from plapverify.reference.arguments import grid_function
from plapverify.reference.fast.lanes import WIDTH
from plapverify.reference.fast.layout import CACHE_LINE, layout_of
from plapverify.reference.fast.sweep import march, sweep
from plapverify.reference.stencil import Stencil

TERMS_PER_THREAD = 2_000_000  # the least work between two exchanges that is worth a thread
_FRACTIONAL_COST = 5  # of a term, against one with an integer power
_ROWS_OVER_OVERLAP = 16  # at least, so that little is computed twice
# A block of nodes computes up to one shift of fluxes more than it needs, so it is several
# shifts long. In 3-D a shift is a plane, and a longer block would leave the cache.
_BLOCK_OVER_SHIFT = 6
_SHORTEST_BLOCK = 1024
_SMALLEST_ALIGNED = 4096  # nodes; for fewer, finding the address costs more than alignment saves
_THREADS: int = vars(config)["NUMBA_NUM_THREADS"]
_INTERPRETED: bool = vars(config)["DISABLE_JIT"]  # as for coverage; lanes exist only compiled
_EMPTY = np.empty(0)


def apply(u: Array, stencil: Stencil, *, threads: int | None = None) -> Array:
    """D_p^h u, trimmed by `stencil.reach` on every side."""
    reach = stencil.reach
    u = grid_function(u, stencil.dim, 2 * reach + 1)
    if _INTERPRETED:
        return scheme.D_p(u, stencil)
    cuts = _cuts(len(u) - 2 * reach, u.size * len(stencil.weights), threads)
    out = np.empty([n - 2 * reach for n in u.shape])

    def fill(low: int, high: int) -> None:
        out[low:high] = _Slab(u[low : high + 2 * reach], None, stencil, pad=0).rate()

    if len(cuts) == 2:
        fill(*cuts)
    else:
        with ThreadPoolExecutor(len(cuts) - 2) as pool:
            _together(pool, fill, cuts[:-1], cuts[1:])
    return out


def advance(
    u: Array,
    stencil: Stencil,
    tau: float,
    steps: int,
    f: Array | None = None,
    *,
    threads: int | None = None,
) -> Array:
    """`steps` times U ← U + τ (D_p^h U + f), with U constant along the normals beyond its edge."""
    u, reach = grid_function(u, stencil.dim, 1), stencil.reach
    if f is not None and np.shape(f) != u.shape:
        raise InputError(f"f must have the shape of u, {u.shape}, not {np.shape(f)}")
    if _INTERPRETED:
        return scheme.advance(u, stencil, tau, steps, 0.0 if f is None else f)
    if tau == 0:
        return u.copy()
    # The error from a slab's cut edge moves inwards by `reach` rows a step, so slabs overlap.
    # This many steps between exchanges balance their cost against that of the overlap, of which
    # half is computed on average.
    terms = u.size * len(stencil.weights) * (1 if stencil.p.is_integer() else _FRACTIONAL_COST)
    balanced = math.isqrt(2 * TERMS_PER_THREAD * len(u) // (reach * terms))
    burst = max(1, min(steps, balanced, len(u) // (_ROWS_OVER_OVERLAP * reach)))
    overlap = burst * reach
    cuts = _cuts(len(u), terms * burst, threads, least=2 * overlap)
    if len(cuts) == 2:
        slab = _Slab(u, f, stencil, pad=reach)
        slab.advance(False, False, tau=tau, steps=steps)
        return slab.values.copy()
    firsts = [max(low - overlap, 0) for low in cuts[:-1]]
    out, inner = np.empty(u.shape), [True] * (len(cuts) - 2)

    def copy_in(first: int, high: int) -> _Slab:
        rows = slice(first, high + overlap)
        return _Slab(u[rows], None if f is None else f[rows], stencil, pad=reach)

    def copy_out(slab: _Slab, first: int, low: int, high: int) -> None:
        out[low:high] = slab.values[low - first : high - first]

    with ThreadPoolExecutor(len(firsts) - 1) as pool:
        slabs = _together(pool, copy_in, firsts, cuts[1:])
        for done in range(0, steps, burst):
            some_steps = partial(_Slab.advance, tau=tau, steps=min(burst, steps - done))
            _together(pool, some_steps, slabs, [False, *inner], [*inner, False])
            for below, above in pairwise(slab.values for slab in slabs):
                below[-overlap:] = above[overlap : 2 * overlap]
                above[:overlap] = below[-2 * overlap : -overlap]
        _together(pool, copy_out, slabs, firsts, cuts[:-1], cuts[1:])
    return out


def _together(pool: ThreadPoolExecutor, task: Callable[..., Any], *columns: list[Any]) -> list[Any]:
    """Like `pool.map`, but the calling thread takes the first share instead of sleeping."""
    others = pool.map(task, *(column[1:] for column in columns))
    return [task(*(column[0] for column in columns)), *others]


def _cuts(rows: int, terms: int, threads: int | None, least: int = 1) -> list[int]:
    """Where to split `rows`. By default, each thread gets at least TERMS_PER_THREAD."""
    if threads is None:
        threads = min(_THREADS, terms // TERMS_PER_THREAD)
    parts = max(1, min(threads, rows // least))
    return [rows * k // parts for k in range(parts + 1)]


class _Slab:
    """A copy of `u` laid out for `sweep`: flat, with `pad` more layers, and room for the lanes."""

    def __init__(self, u: Array, f: Array | None, stencil: Stencil, pad: int) -> None:
        self.shape = tuple(n + 2 * pad for n in u.shape)
        self.layout = layout = layout_of(stencil, self.shape)
        self.u, self.spare = self._buffer(u, pad), self._buffer()
        self.f = _EMPTY if f is None else self._buffer(f, pad)
        self.work = _EMPTY, _EMPTY
        if layout.q:
            nodes = min(layout.size, max(_SHORTEST_BLOCK, _BLOCK_OVER_SHIFT * layout.start))
            block = WIDTH * (nodes // WIDTH + 1)
            self.work = np.zeros(block), np.zeros(block + layout.start + WIDTH)

    def _buffer(self, values: Array | None = None, pad: int = 0) -> Array:
        flat = np.zeros(self.layout.size + 2 * WIDTH)
        if self.layout.size > _SMALLEST_ALIGNED:  # begin the sweep on a cache line
            flat = flat[-(flat.ctypes.data // flat.itemsize + self.layout.start) % CACHE_LINE :]
        if values is not None:
            self._grid(flat, pad)[...] = values
        return flat

    def _grid(self, flat: Array, without: int) -> Array:
        rows = flat[: self.layout.size].reshape(*self.shape[:-1], self.layout.row)
        return trim(rows[..., : self.shape[-1]], without)

    @property
    def values(self) -> Array:
        return self._grid(self.u, self.layout.reach)

    def rate(self) -> Array:
        layout = self.layout
        sweep(self.u, self.spare, self.f, 0.0, layout, self.work, layout.start, layout.stop)
        return self._grid(self.spare, layout.reach)

    def advance(self, cut_below: bool, cut_above: bool, *, tau: float, steps: int) -> None:
        """At a cut, `reach` more layers lose their meaning in each step, and are not computed."""
        lost = self.layout.reach * self.layout.size // self.shape[0]
        shrinkage = lost * cut_below, lost * cut_above
        march(self.u, self.spare, self.f, float(tau), steps, self.layout, self.work, *shrinkage)
        if steps % 2:
            self.u, self.spare = self.spare, self.u
