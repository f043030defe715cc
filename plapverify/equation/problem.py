"""The problem that `evolve` and `steady` subjects are asked to solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array

# Takes coordinate arrays of one shape, and the time.
Field = Callable[[tuple[Array, ...], float], Array | float]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """u_t − Δ_p u = f in the box `bounds`, u = g on its boundary, u = u0 at time 0.

    `T` is the final time; a steady problem drops u_t and has T = 0.
    """

    p: float
    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]
    T: float
    _initial: Field | None = None
    _source: Field | None = None
    _boundary: Field | None = None

    def __post_init__(self) -> None:
        # Python floats, since a NumPy scalar would turn a subject's float32 into float64.
        object.__setattr__(self, "T", float(self.T))

    @property
    def dim(self) -> int:
        return len(self.bounds)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The grid step per axis: all equal to `h` unless the subject accepts unequal spacing."""
        sides = (high - low for low, high in self.bounds)
        return tuple(side / n for side, n in zip(sides, self.cells, strict=True))

    @property
    def h(self) -> float:
        """The grid step. It divides every side."""
        return max(self.spacing)

    @property
    def axes(self) -> tuple[Array, ...]:
        """Vertex coordinates per axis, ends included."""
        pairs = zip(self.bounds, self.cells, strict=True)
        return tuple(np.linspace(low, high, n + 1) for (low, high), n in pairs)

    def u0(self, *x: ArrayLike) -> Array:
        """The initial values."""
        return self._sample(self._initial, x, 0.0)

    def f(self, *x: ArrayLike, t: float = 0.0) -> Array:
        """The source."""
        return self._sample(self._source, x, t)

    def g(self, *x: ArrayLike, t: float = 0.0) -> Array:
        """The Dirichlet data."""
        return self._sample(self._boundary, x, t)

    def _sample(self, field: Field | None, x: tuple[ArrayLike, ...], t: float) -> Array:
        if len(x) != self.dim:
            raise TypeError(f"expected {self.dim} coordinate arrays, one per axis; got {len(x)}")
        coordinates = tuple(np.broadcast_arrays(*(np.asarray(c, dtype=np.float64) for c in x)))
        values = np.zeros(coordinates[0].shape)
        if field is not None:
            with np.errstate(all="ignore"):
                values += field(coordinates, float(t))
        return values[()]  # a scalar for scalars

    def __str__(self) -> str:
        box = " × ".join(f"[{low:g}, {high:g}]" for low, high in self.bounds)
        return f"p={self.p:g} on {box}, h={self.h:g}" + (f", T={self.T:.4g}" if self.T else "")
