"""The finite grid that stands in for all of space: the caller's bounds and a margin of nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from plapverify.arrays import Array, mesh, outer_layers, sup
from plapverify.errors import InputError
from plapverify.reference.arguments import ROUND_OFF, number
from plapverify.reference.cfl import log_rates
from plapverify.reference.data import Datum
from plapverify.reference.stencil import Stencil

NEGLIGIBLE = 1e-12  # of the data's oscillation
DEVIATIONS = 6.0  # a Gaussian holds 1e-9 of its mass beyond this
# Data outside the bounds are sought on grids with this many nodes per axis, by dimension,
# which reach out to half the longest side and then double in extent.
SEARCH_NODES = {1: 2049, 2: 129, 3: 33}
SEARCH_DOUBLINGS = 7
_HUGE = 1e100  # values are clipped to this, so that their squares stay finite


@dataclass(frozen=True)
class ResultGrid:
    """The grid of spacing `h` on `bounds`, ends included."""

    bounds: tuple[tuple[float, float], ...]
    h: float

    @classmethod
    def checked(cls, bounds: Any, h: float) -> "ResultGrid":
        try:
            pairs = list(bounds)
            if all(isinstance(bound, Real) for bound in pairs):
                pairs = [pairs]
            pairs = [(low, high) for low, high in pairs]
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
            if not 0 < cells < math.inf or abs(cells - round(cells)) > ROUND_OFF * cells:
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


def influence(stencil: Stencil, T: float, oscillation: float, L_u0: float, L_f: float) -> int:
    """How many nodes a disturbance travels by time T, for data with these Lipschitz constants.

    The difference of two solutions spreads like a random walk that jumps by β no more often
    than `log_rates` allows, so its tail is Gaussian. Even from a jump, slope^p decays
    below oscillation² / (2pt), and `lasting` is the constant slope with the same mean diffusivity.
    """
    if T == 0:
        return 0
    p = stencil.p
    lasting = (p / 2) ** (1 / (p - 2)) if p > 2 else 1.0
    lasting *= oscillation ** (2 / p) / (2 * p * T) ** (1 / p)
    slope = min(min(L_u0, lasting) + T * L_f, 1e300)
    jumps = np.exp(np.clip(log_rates(stencil, 1.0, slope) + math.log(T), -200, 200))
    deviation = math.sqrt((jumps @ stencil.offsets**2).max())
    return math.ceil(DEVIATIONS * deviation) + 4 * stencil.reach


def outside_data(wanted: ResultGrid, stencil: Stencil, u0: Datum, f: Datum, T: float) -> int:
    """The margin that includes all data outside the bounds that affect the result by time T."""
    margin, scale, count = 0, 0.0, SEARCH_NODES[stencil.dim]
    side = max(high - low for low, high in wanted.bounds)
    for doubling in range(SEARCH_DOUBLINGS + 1):
        out = side * 2.0 ** (doubling - 1)
        axes = [np.linspace(low - out, high + out, count) for low, high in wanted.bounds]
        spacing = (side + 2 * out) / (count - 1)
        values = u0.evaluate(axes)
        slope_u0, slope_f = _slope(values, axes), _slope(f.evaluate(axes), axes)
        rise = (slope_u0 + T * slope_f) * spacing
        gaps = [np.maximum(lo - x, x - hi) for x, (lo, hi) in zip(axes, wanted.bounds, strict=True)]
        distance = np.max(mesh(gaps), axis=0)
        scale = scale or float(rise.max())
        ring = (rise > NEGLIGIBLE * scale) & (distance > (out / 2 if doubling else 0))
        if ring.any():
            oscillation = np.ptp(np.nan_to_num(values).clip(-_HUGE, _HUGE))
            nodes = influence(stencil, T, oscillation, slope_u0[ring].max(), slope_f[ring].max())
            if distance[ring].min() <= nodes * wanted.h:
                farthest = math.ceil((distance[ring].max() + spacing) / wanted.h)
                margin = max(margin, min(farthest, nodes))
    return margin


def widened(wanted: ResultGrid, margin: int, enough: int) -> int:
    """The next margin to try. It may pass `enough`, which grows as the grid takes in more data."""
    return min(enough + enough // 8, max(2 * margin, max(wanted.shape()) // 8))


class OuterLayers:
    """The outer `width` layers of the grid, where U = u0 + t·f until diffusion reaches them."""

    def __init__(self, u0: Array, f: Array | None, width: int, T: float, steps: int) -> None:
        self._nodes = np.flatnonzero(outer_layers(u0.shape, width))
        self._u0, self._f = u0.flat[self._nodes], 0.0 if f is None else f.flat[self._nodes]
        self._allowed = NEGLIGIBLE * np.ptp(u0)
        if f is not None:  # adding τf rounds at every step
            self._allowed += NEGLIGIBLE * T * np.ptp(f) + steps * np.spacing(sup(u0) + T * sup(f))

    def reached(self, U: Array, t: float) -> bool:
        return not sup(U.flat[self._nodes] - self._u0 - t * self._f) <= self._allowed


def _slope(values: Array, axes: Sequence[Array]) -> Array:
    """The steepest difference quotient at each node; zero where the data are undefined."""
    steepest = np.zeros(values.shape)
    for k, x in enumerate(axes):
        with np.errstate(all="ignore"):
            quotient = np.abs(np.diff(np.moveaxis(values, k, 0), axis=0)) / (x[1] - x[0])
        quotient, along = np.nan_to_num(quotient).clip(max=_HUGE), np.moveaxis(steepest, k, 0)
        for ends in (along[1:], along[:-1]):
            np.maximum(ends, quotient, out=ends)
    return steepest
