"""D_p^h and the time loop, compiled and threaded. `scheme` has the same in plain NumPy.

Every node sees the same operations in the same order, so no result depends on the threads.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import config

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.reference import scheme
from plapverify.reference.arguments import grid_function
from plapverify.reference.fast.buffers import Buffers, rate
from plapverify.reference.fast.tiling import bands, march_in_tiles
from plapverify.reference.stencil import Stencil

_TERMS_PER_TASK = 2_000_000  # the least work that is worth handing to a thread
_FRACTIONAL_COST = 5  # of a term, against one with an integer power
_BANDS_PER_THREAD = 2  # so that a thread which runs faster than the others can take more of them
_THREADS: int = vars(config)["NUMBA_NUM_THREADS"]
_INTERPRETED: bool = vars(config)["DISABLE_JIT"]  # as for coverage; lanes exist only compiled


def apply(u: Array, stencil: Stencil, *, threads: int | None = None) -> Array:
    """D_p^h u, trimmed by `stencil.reach` on every side."""
    reach = stencil.reach
    u = grid_function(u, stencil.dim, 2 * reach + 1)
    if _INTERPRETED:
        return scheme.D_p(u, stencil)
    out = np.empty([n - 2 * reach for n in u.shape])

    def fill(band: tuple[int, int]) -> None:
        low, high = band
        out[low:high] = rate(u[low : high + 2 * reach], stencil)

    threads = min(threads or min(_THREADS, _terms(u, stencil) // _TERMS_PER_TASK), len(out))
    if threads < 2:
        fill((0, len(out)))
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, bands(len(out), threads)))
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
    u, tau = grid_function(u, stencil.dim, 1), float(tau)
    if f is not None and np.shape(f) != u.shape:
        raise InputError(f"f must have the shape of u, {u.shape}, not {np.shape(f)}")
    if _INTERPRETED:
        return scheme.advance(u, stencil, tau, steps, 0.0 if f is None else f)
    if tau == 0:
        return u.copy()
    buffers, count = Buffers(u, f, stencil), _band_count(u, stencil, steps, threads)
    if count > 1:
        march_in_tiles(buffers, tau, steps, count, min(threads or _THREADS, count))
    else:
        buffers.load(0, len(u))
        buffers.march(tau, 0, steps, 0, 0, len(u))
        buffers.store(steps, 0, len(u))
    return buffers.result


def _terms(u: Array, stencil: Stencil) -> int:
    """The work of one step."""
    return u.size * len(stencil.weights) * (1 if stencil.p.is_integer() else _FRACTIONAL_COST)


def _band_count(u: Array, stencil: Stencil, steps: int, threads: int | None) -> int:
    """As many as the threads can use. By default, no more than are each worth a task."""
    if (threads or _THREADS) == 1:
        return 1
    most = len(u) // (2 * stencil.reach)
    for count in range(min(most, _BANDS_PER_THREAD * (threads or _THREADS)), 1, -1):
        # A band lasts for most/count steps, in which it has half its size on average.
        terms = _terms(u, stencil) / count * min(steps, most / count / 2)
        if threads or terms >= _TERMS_PER_TASK:
            return count
    return 1
