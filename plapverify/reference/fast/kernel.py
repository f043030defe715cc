"""D_p^h and the time loop, compiled and threaded. `oracle` says the same in plain NumPy.

Threads take overlapping slabs and meet only every few steps. Every node sees the same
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
from plapverify.reference import scheme as oracle
from plapverify.reference.fast.lanes import WIDTH
from plapverify.reference.fast.layout import plan_for
from plapverify.reference.fast.sweep import march, sweep
from plapverify.reference.stencil import Stencil

TERMS_PER_THREAD = 2_000_000  # the least work between two meetings that repays a thread
_FRACTIONAL_COST = 5  # of a term, against one with a whole power
_THREADS: int = vars(config)["NUMBA_NUM_THREADS"]
_INTERPRETED: bool = vars(config)["DISABLE_JIT"]  # as for coverage; lanes exist only compiled
_EMPTY = np.empty(0)


def apply(u: Array, stencil: Stencil, *, threads: int | None = None) -> Array:
    """D_p^h u, trimmed by `stencil.reach` on every side."""
    if _INTERPRETED:
        return oracle.apply(u, stencil)
    reach = stencil.reach
    u = oracle.on_grid(u, stencil, 2 * reach + 1)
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
    u, reach = oracle.on_grid(u, stencil, 1), stencil.reach
    if f is not None and np.shape(f) != u.shape:
        raise InputError(f"f must have the shape of u, {u.shape}, not {np.shape(f)}")
    if _INTERPRETED:
        return oracle.advance(u, stencil, tau, steps, f)
    if tau == 0:
        return u.copy()
    # A slab goes wrong from its cut edges by `reach` rows a step, so it needs that overlap.
    # This many steps between meetings balance their cost against that of the overlap.
    terms = u.size * len(stencil.weights) * (1 if stencil.p.is_integer() else _FRACTIONAL_COST)
    balanced = math.isqrt(TERMS_PER_THREAD * len(u) // (reach * terms))
    burst = max(1, min(steps, balanced, len(u) // (16 * reach)))
    overlap = burst * reach
    cuts = _cuts(len(u), terms * burst, threads, least=2 * overlap)
    if len(cuts) == 2:
        slab = _Slab(u, f, stencil, pad=reach)
        slab.advance(tau, steps)
        return slab.values.copy()
    firsts = [max(low - overlap, 0) for low in cuts[:-1]]
    out = np.empty(u.shape)

    def copy_in(first: int, high: int) -> _Slab:
        rows = slice(first, high + overlap)
        return _Slab(u[rows], None if f is None else f[rows], stencil, pad=reach)

    def copy_out(slab: _Slab, first: int, low: int, high: int) -> None:
        out[low:high] = slab.values[low - first : high - first]

    with ThreadPoolExecutor(len(firsts) - 1) as pool:
        slabs = _together(pool, copy_in, firsts, cuts[1:])
        for done in range(0, steps, burst):
            _together(pool, partial(_Slab.advance, tau=tau, steps=min(burst, steps - done)), slabs)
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
    """Where to split `rows`. Unless told otherwise, among no more threads than repay their cost."""
    if threads is None:
        threads = min(_THREADS, terms // TERMS_PER_THREAD)
    parts = max(1, min(threads, rows // least))
    return [rows * k // parts for k in range(parts + 1)]


class _Slab:
    """A copy of `u` laid out for `sweep`: flat, with `pad` more layers, and slack for the lanes."""

    def __init__(self, u: Array, f: Array | None, stencil: Stencil, pad: int) -> None:
        self.shape = tuple(n + 2 * pad for n in u.shape)
        self.size, self.plan = math.prod(self.shape), plan_for(stencil, self.shape)
        self.u, self.spare = self._buffer(u, pad), self._buffer()
        self.f = _EMPTY if f is None else self._buffer(f, pad)
        self.work = _EMPTY, _EMPTY
        if self.plan.q:  # a block computes up to `start` fluxes too many, so it has to be longer
            block = WIDTH * (min(self.size, max(1024, 16 * self.plan.start)) // WIDTH + 1)
            self.work = np.zeros(block), np.zeros(block + self.plan.start + WIDTH)

    def _buffer(self, values: Array | None = None, pad: int = 0) -> Array:
        flat = np.zeros(self.size + 2 * WIDTH)
        if self.size > 4096:  # begin the sweep on a cache line
            flat = flat[-(flat.ctypes.data // 8 + self.plan.start) % 8 :]
        if values is not None:
            self._grid(flat, pad)[...] = values
        return flat

    def _grid(self, flat: Array, without: int) -> Array:
        return trim(flat[: self.size].reshape(self.shape), without)

    @property
    def values(self) -> Array:
        return self._grid(self.u, self.plan.reach)

    def rate(self) -> Array:
        sweep(self.u, self.spare, self.f, 0.0, self.plan, self.work)
        return self._grid(self.spare, self.plan.reach)

    def advance(self, tau: float, steps: int) -> None:
        march(self.u, self.spare, self.f, float(tau), steps, self.plan, self.work)
        if steps % 2:
            self.u, self.spare = self.spare, self.u
