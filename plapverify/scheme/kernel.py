"""D_p^h and the time loop, compiled and threaded. `oracle` says the same in plain NumPy.

Threads take overlapping slabs and meet only every few steps. Every node sees the same
operations in the same order, so the result does not depend on their number.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import pairwise

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from plapverify.arrays import Array, trim
from plapverify.errors import InputError
from plapverify.scheme.lanes import WIDTH
from plapverify.scheme.oracle import on_grid
from plapverify.scheme.stencil import Stencil
from plapverify.scheme.sweep import march, sweep

TERMS_PER_THREAD = 4_000_000  # between two meetings: about ten times the cost of one
_NO_SOURCE = np.empty(0)


def apply(u: Array, stencil: Stencil, *, threads: int | None = None) -> Array:
    """D_p^h u, trimmed by `stencil.reach` on every side."""
    reach = stencil.reach
    u = on_grid(u, stencil, 2 * reach + 1)
    cuts = _cuts(len(u) - 2 * reach, u.size * len(stencil.weights), threads)
    out = np.empty([n - 2 * reach for n in u.shape])

    def fill(low: int, high: int) -> None:
        out[low:high] = _Slab(u[low : high + 2 * reach], None, stencil, pad=0).rate()

    if len(cuts) == 2:
        fill(*cuts)
    else:
        with ThreadPoolExecutor(len(cuts) - 1) as pool:
            list(pool.map(fill, cuts[:-1], cuts[1:]))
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
    u, reach = on_grid(u, stencil, 1), stencil.reach
    if f is not None and np.shape(f) != u.shape:
        raise InputError(f"f must have the shape of u, {u.shape}, not {np.shape(f)}")
    if tau == 0:
        return u.copy()
    # A slab goes wrong from its cut edges by `reach` rows a step, so it needs that overlap.
    burst = max(1, min(steps, len(u) // (64 * reach), 1024))
    overlap = burst * reach
    cuts = _cuts(len(u), u.size * len(stencil.weights) * burst, threads, least=2 * overlap)
    if len(cuts) == 2:
        slab = _Slab(u, f, stencil, pad=reach)
        slab.advance(tau, steps)
        return slab.values.copy()
    spans = [slice(max(low - overlap, 0), high + overlap) for low, high in pairwise(cuts)]
    slabs = [_Slab(u[s], None if f is None else f[s], stencil, pad=reach) for s in spans]
    with ThreadPoolExecutor(len(slabs) - 1) as pool:
        for done in range(0, steps, burst):
            count = min(burst, steps - done)
            others = [pool.submit(slab.advance, tau, count) for slab in slabs[1:]]
            slabs[0].advance(tau, count)
            for other in others:
                other.result()
            for below, above in pairwise(slab.values for slab in slabs):
                below[-overlap:] = above[overlap : 2 * overlap]
                above[:overlap] = below[-2 * overlap : -overlap]
    return np.concatenate([s.values[: -2 * overlap] for s in slabs[:-1]] + [slabs[-1].values])


def _cuts(rows: int, terms: int, threads: int | None, least: int = 1) -> list[int]:
    """Where to split `rows`. Unless told otherwise, among no more threads than repay their cost."""
    if threads is None:
        threads = min(numba.config.NUMBA_NUM_THREADS, terms // TERMS_PER_THREAD)
    parts = max(1, min(threads, rows // least))
    return [rows * k // parts for k in range(parts + 1)]


class _Slab:
    """A copy of `u` laid out for `sweep`: flat, with `pad` more layers, and slack for the lanes."""

    def __init__(self, u: Array, f: Array | None, stencil: Stencil, pad: int) -> None:
        self.shape, self.reach = tuple(n + 2 * pad for n in u.shape), stencil.reach
        strides = np.array([math.prod(self.shape[k + 1 :]) for k in range(u.ndim)])
        self.size, self.start = math.prod(self.shape), self.reach * sum(strides.tolist())
        half = slice(len(stencil.weights) // 2, None)  # one of each pair ±β
        shifts = stencil.offsets[half] @ strides
        scales = (stencil.weights[half] / stencil.h) ** (1 / (stencil.p - 1)) / stencil.h
        block = WIDTH * (min(self.size, max(1024, 16 * int(shifts.max()))) // WIDTH + 1)
        work = np.empty(block), np.empty(block + self.start + 2 * WIDTH)
        self.plan = self.start, self.size - self.start, shifts, scales, _power(stencil.p), work
        self.u, self.spare = self._buffer(u, pad), self._buffer()
        self.f = _NO_SOURCE if f is None else self._buffer(f, pad)

    def _buffer(self, values: Array | None = None, pad: int = 0) -> Array:
        flat = np.zeros(self.size + 2 * WIDTH)
        flat = flat[-(flat.ctypes.data // 8 + self.start) % 8 :]  # `start` begins a cache line
        if values is not None:
            self._grid(flat, pad)[...] = values
        return flat

    def _grid(self, flat: Array, without: int) -> Array:
        return trim(flat[: self.size].reshape(self.shape), without)

    @property
    def values(self) -> Array:
        return self._grid(self.u, self.reach)

    def rate(self) -> Array:
        sweep(self.u, self.spare, self.f, 0.0, *self.plan)
        return self._grid(self.spare, self.reach)

    def advance(self, tau: float, steps: int) -> None:
        layout = np.array(self.shape), self.reach
        march(self.u, self.spare, self.f, float(tau), steps, *layout, *self.plan)
        if steps % 2:
            self.u, self.spare = self.spare, self.u


@lru_cache(maxsize=256)
def _power(p: float) -> tuple[int, float, tuple[float, ...], tuple[float, ...]]:
    """p − 2 as n + q with 0 ≤ q < 1, and polynomials for (3/2 + x)^q and 2^x on |x| ≤ 1/2."""
    n, q = divmod(p - 2, 1)
    return int(n), q, _polynomial(lambda x: (1.5 + x) ** q, 15), _polynomial(np.exp2, 9)


def _polynomial(function: Callable[[Array], Array], degree: int) -> tuple[float, ...]:
    """The Chebyshev interpolant's coefficients, highest power first."""
    series = Chebyshev.interpolate(function, degree, domain=[-0.5, 0.5]).convert(kind=Polynomial)
    return tuple(np.pad(series.coef, (0, degree + 1 - len(series.coef)))[::-1].tolist())
