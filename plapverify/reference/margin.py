"""The finite box that stands in for all of space: the user's bounds and a margin of nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array, mesh
from plapverify.errors import InputError
from plapverify.reference.arguments import number
from plapverify.reference.cfl import log_rates
from plapverify.reference.data import Function, evaluate
from plapverify.reference.stencil import Stencil

NEGLIGIBLE = 1e-12  # of the data's oscillation
DEVIATIONS = 6.0  # a Gaussian holds 1e-9 of its mass beyond this
SURVEY_NODES = {1: 2049, 2: 129, 3: 33}
SURVEY_DOUBLINGS = 7
_HUGE = 1e100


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


def influence(stencil: Stencil, T: float, oscillation: float, L_u0: float, L_f: float) -> int:
    """How many nodes a disturbance travels by time T, for data with these Lipschitz constants.

    The difference of two solutions spreads like a random walk that jumps by β no more often
    than `log_rates` allows, so its tail is Gaussian. Steep data do not stay steep: even from a
    jump, slope^p falls below oscillation² / (2pt). `lasting` is that slope's mean effect.
    """
    p = stencil.p
    lasting = (p / 2) ** (1 / (p - 2)) if p > 2 else 1.0
    lasting *= oscillation ** (2 / p) / (2 * p * T) ** (1 / p)
    slope = min(min(L_u0, lasting) + T * L_f, 1e300)
    jumps = np.exp(np.clip(log_rates(stencil, 1.0, slope) + math.log(T), -200, 200))
    deviation = math.sqrt((jumps @ stencil.offsets**2).max())
    return math.ceil(DEVIATIONS * deviation) + 4 * stencil.reach


def survey(box: Box, stencil: Stencil, u0: Function, f: Function | None, T: float) -> int:
    """The margin that takes in all data outside the box that can be felt inside by time T.

    They are looked for in ever wider rings, on ever coarser grids.
    """
    margin, scale, count = 0, 0.0, SURVEY_NODES[stencil.dim]
    side = max(high - low for low, high in box.bounds)
    for doubling in range(SURVEY_DOUBLINGS + 1):
        out = side * 2.0 ** (doubling - 1)
        axes = [np.linspace(low - out, high + out, count) for low, high in box.bounds]
        spacing = (side + 2 * out) / (count - 1)
        values = evaluate("u0", u0, axes)
        slope_u0 = _slope(values, axes)
        slope_f = 0 * slope_u0 if f is None else _slope(evaluate("f", f, axes), axes)
        rise = (slope_u0 + T * slope_f) * spacing
        gaps = [np.maximum(lo - x, x - hi) for x, (lo, hi) in zip(axes, box.bounds, strict=True)]
        distance = np.max(mesh(gaps), axis=0)
        scale = scale or float(rise.max())
        ring = (rise > NEGLIGIBLE * scale) & (distance > (out / 2 if doubling else 0))
        if ring.any():
            oscillation = np.ptp(np.nan_to_num(values).clip(-_HUGE, _HUGE))
            felt = influence(stencil, T, oscillation, slope_u0[ring].max(), slope_f[ring].max())
            if distance[ring].min() <= felt * box.h:
                farthest = math.ceil((distance[ring].max() + spacing) / box.h)
                margin = max(margin, min(farthest, felt))
    return margin


def rim(shape: tuple[int, ...], width: int) -> np.ndarray:
    """The flat indices of the nodes within `width` of an array's edge."""
    outer = np.ones(shape, dtype=bool)
    outer[(slice(width, -width),) * len(shape)] = False
    return np.flatnonzero(outer)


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
