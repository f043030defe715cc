"""The flat arrays on which the compiled loop works, and the copying into and out of them."""

import numpy as np

from plapverify.arrays import Array, trim
from plapverify.reference.fast import sweep
from plapverify.reference.fast.lanes import WIDTH
from plapverify.reference.fast.layout import CACHE_LINE, Layout, layout_of
from plapverify.reference.stencil import Stencil

_SMALLEST_ALIGNED = 4096  # nodes; for fewer, finding the address costs more than alignment saves
_EMPTY = np.empty(0)


def rate(u: Array, stencil: Stencil) -> Array:
    """D_p^h u at the nodes that have all their neighbours."""
    layout = layout_of(stencil, u.shape)
    given, found = _flat_arrays(layout, 2)
    _grid(given, layout, u.shape)[...] = u
    sweep.sweep(given, found, _EMPTY, 0.0, layout, _work(layout), 0, len(u) - 2 * layout.reach)
    return trim(_grid(found, layout, u.shape), layout.reach)


class Buffers:
    """The time levels with even and odd numbers, and the source, all with ghost layers.

    Each method works on the layers `low` to `high`, so that threads can share the buffers.
    """

    def __init__(self, u: Array, f: Array | None, stencil: Stencil) -> None:
        self._u, self._f, self.shape = u, f, u.shape
        self._padded = tuple(n + 2 * stencil.reach for n in u.shape)
        self.layout = layout = layout_of(stencil, self._padded)
        self._levels = _flat_arrays(layout, 2 if f is None else 3)
        self._source = _EMPTY if f is None else self._levels.pop()
        self.result = np.empty(u.shape)

    def load(self, low: int, high: int) -> None:
        self._nodes(self._levels[0])[low:high] = self._u[low:high]
        sweep.extend(self._levels[0], self.layout, low, high)
        if self._f is not None:
            self._nodes(self._source)[low:high] = self._f[low:high]

    def march(self, tau: float, done: int, steps: int, growth: int, low: int, high: int) -> None:
        """Go on from level `done`. After each step, `growth` layers are added at either end."""
        u, spare, layout = self._levels[done % 2], self._levels[1 - done % 2], self.layout
        sweep.march(u, spare, self._source, tau, steps, layout, _work(layout), low, high, growth)

    def store(self, level: int, low: int, high: int) -> None:
        self.result[low:high] = self._nodes(self._levels[level % 2])[low:high]

    def _nodes(self, flat: Array) -> Array:
        return trim(_grid(flat, self.layout, self._padded), self.layout.reach)


def _flat_arrays(layout: Layout, count: int) -> list[Array]:
    """They share one allocation, which costs fewer page faults than one for each."""
    length = CACHE_LINE * (layout.size // CACHE_LINE) + 2 * WIDTH
    memory, first = np.zeros(count * length + CACHE_LINE), 0
    if layout.size > _SMALLEST_ALIGNED:  # begin the sweep on a cache line
        first = -(memory.ctypes.data // memory.itemsize + layout.start) % CACHE_LINE
    return [memory[first + k * length : first + (k + 1) * length] for k in range(count)]


def _grid(flat: Array, layout: Layout, shape: tuple[int, ...]) -> Array:
    return flat[: layout.size].reshape(*shape[:-1], layout.row)[..., : shape[-1]]


def _work(layout: Layout) -> tuple[Array, Array]:
    """Room for the rates and the fluxes of one block, which a fractional power needs."""
    if not layout.q:
        return _EMPTY, _EMPTY
    return np.zeros(layout.block), np.zeros(layout.block + layout.start + WIDTH)
