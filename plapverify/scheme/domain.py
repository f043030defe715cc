"""The finite box that stands in for all of space: the user's bounds and a margin of nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array, mesh
from plapverify.errors import InputError
from plapverify.scheme.arguments import number
from plapverify.scheme.cfl import log_rates
from plapverify.scheme.data import Function, evaluate
from plapverify.scheme.stencil import Stencil

NEGLIGIBLE = 1e-12  # of the data's oscillation
DEVIATIONS = 7.0  # a Gaussian holds about NEGLIGIBLE of its mass beyond this
SURVEY_NODES = {1: 2049, 2: 129, 3: 33}
SURVEY_DOUBLINGS = 7


@dataclass(frozen=True)
class Box:
    """The grid of spacing `h` on `bounds`, ends included."""

    bounds: tuple[tuple[float, float], ...]
    h: float

    @classmethod
    def checked(cls, bounds: Sequence[Sequence[float]], h: float) -> "Box":
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            pairs = []
        if not 1 <= len(pairs) <= 3:
            raise InputError(
                f"bounds must be a (low, high) for each of 1 to 3 axes, not {bounds!r}"
            )
        sides = tuple((number("a bound", low), number("a bound", high)) for low, high in pairs)
        for low, high in sides:
            cells = (high - low) / h
            if low >= high:
                raise InputError(f"bounds must have low < high, not {(low, high)!r}")
            if not 0.5 < cells < math.inf or abs(cells - round(cells)) > 1e-9 * cells:
                raise InputError(f"h={h!r} must divide the side {(low, high)!r}")
        return cls(sides, h)

    def shape(self, margin: int = 0) -> tuple[int, ...]:
        return tuple(round((high - low) / self.h) + 1 + 2 * margin for low, high in self.bounds)

    def axes(self, margin: int = 0) -> tuple[Array, ...]:
        out = self.h * np.arange(1, margin + 1)
        return tuple(
            np.concatenate([low - out[::-1], np.linspace(low, high, n), high + out])
            for (low, high), n in zip(self.bounds, self.shape(), strict=True)
        )


def influence(stencil: Stencil, a: float, L: float, T: float) -> int:
    """How many nodes a disturbance can travel by time T before it is negligible.

    The difference of two solutions spreads like a random walk that jumps by β no more often
    than `log_rates` allows, so its tail is Gaussian.
    """
    rates = np.exp(np.clip(log_rates(stencil, a, L) + math.log(T), -200, 200))
    deviation = math.sqrt((rates @ stencil.offsets**2).max())
    return math.ceil(DEVIATIONS * deviation) + 4 * stencil.reach


def survey(box: Box, stencil: Stencil, u0: Function, f: Function | None, T: float) -> int:
    """The margin that takes in all data outside the box that can be felt inside by time T.

    They are looked for on ever wider and coarser grids.
    """
    dim, margin, scale = stencil.dim, 0, 0.0
    side = max(high - low for low, high in box.bounds)
    for doubling in range(SURVEY_DOUBLINGS + 1):
        out = side * 2.0 ** (doubling - 1)
        axes = [np.linspace(low - out, high + out, SURVEY_NODES[dim]) for low, high in box.bounds]
        spacing = (side + 2 * out) / (SURVEY_NODES[dim] - 1)
        rise = _rise(evaluate("u0", u0, axes))
        if f is not None:
            rise += T * _rise(evaluate("f", f, axes))
        gaps = [np.maximum(lo - x, x - hi) for x, (lo, hi) in zip(axes, box.bounds, strict=True)]
        distance = np.max(mesh(gaps), axis=0)
        scale = scale or float(rise.max())
        varied = (rise > NEGLIGIBLE * scale) & (distance > (out / 2 if doubling else 0))
        if varied.any():
            # Coarse samples miss the steepest slope, hence the factor.
            felt = influence(stencil, 1.0, 2 * rise[varied].max() / spacing, T)
            if distance[varied].min() - spacing <= felt * box.h:
                farthest = math.ceil((distance[varied].max() + spacing) / box.h)
                margin = max(margin, min(farthest, felt))
    return margin


def rim(shape: tuple[int, ...], width: int) -> np.ndarray:
    """The flat indices of the nodes within `width` of an array's edge."""
    outer = np.ones(shape, dtype=bool)
    outer[(slice(width, -width),) * len(shape)] = False
    return np.flatnonzero(outer)


def _rise(values: Array) -> Array:
    """The change per node along the steepest axis; zero where it is not finite."""
    with np.errstate(all="ignore"):
        changes = [np.abs(np.gradient(values, axis=k)) for k in range(values.ndim)]
    return np.asarray(np.nan_to_num(np.max(changes, axis=0), posinf=0.0).clip(max=1e100))
