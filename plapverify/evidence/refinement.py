"""What a sequence of errors under refinement says about its limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.report.model import Series

# "unresolved": the stencil is still too narrow for its errors to say anything at this p.
Fate = Literal["vanishes", "persists", "unclear", "unresolved"]

_SLOWEST = 2**-0.25  # errors that shrink by less per halving of h are not seen to vanish
ORDER_MARGIN = 0.3


@dataclass(frozen=True)
class Level:
    """Signed relative errors at one h, comparable entry by entry across levels."""

    h: float
    signed: Array
    floor: float  # an error this small proves nothing
    width: float = 1.0  # of the stencil, in nodes

    @property
    def error(self) -> float:
        return sup(self.signed)


def extrapolate(levels: Sequence[Level]) -> Array | None:
    """Aitken's limit of the last three levels, or None if they do not settle."""
    if len(levels) < 3:
        return None
    earlier, later = (b.signed - a.signed for a, b in pairwise(levels[-3:]))
    if not later.any():
        return levels[-1].signed
    ratio = sup(later) / max(sup(earlier), 1e-300)
    return levels[-1].signed + later * ratio / (1 - ratio) if ratio < _SLOWEST else None


def limit(levels: Sequence[Level]) -> tuple[float, float]:
    """The size of the error at h = 0, and how far that estimate may be off."""
    last = levels[-1]
    estimates = [(last.error, math.inf)]
    if len(levels) >= 3:
        # Whatever the order, if it is not under the slowest, this much is left to go.
        move = max(sup(b.signed - a.signed) for a, b in pairwise(levels[-4:]))
        estimates.append((last.error, move * _SLOWEST / (1 - _SLOWEST) / 4))
    now, before = extrapolate(levels), extrapolate(levels[:-1])
    if now is not None and before is None:
        estimates.append((sup(now), sup(now - last.signed)))
    elif now is not None and before is not None:
        # Steps that shrink ever faster, or reverse, are two terms of opposite sign at their turn.
        first, second, third = (b.signed - a.signed for a, b in pairwise(levels[-4:]))
        turning = sup(third) * sup(first) < 0.9 * sup(second) ** 2 or third @ second < 0
        estimates.append((sup(now), sup(now - before) * (1.6 if turning else 1)))
    return min(estimates, key=lambda estimate: estimate[1])


def at_floor(levels: Sequence[Level]) -> bool:
    """Two levels, since a fault can cancel the discretisation error on one."""
    return len(levels) >= 2 and all(level.error <= level.floor for level in levels[-2:])


def settled(levels: Sequence[Level]) -> bool:
    """Whether the error is known to vanish, so that refining further is a waste."""
    return at_floor(levels) or sum(limit(levels)) <= 2 * levels[-1].floor


def fate(levels: Sequence[Level]) -> Fate:
    """The verdict on a fixed stencil, whose errors have a smooth expansion in h."""
    last = levels[-1]
    if settled(levels) or last.error <= last.floor:
        return "vanishes"
    if len(levels) < 4:
        return "vanishes" if len(levels) == 3 and falls([lv.error for lv in levels]) else "unclear"
    size, doubt = limit(levels)
    # No mixture of two orders from 1/2 up keeps the estimate this still.
    if size > last.floor + 4 * doubt:
        return "persists"
    errors = [level.error for level in levels]
    if falls(errors):
        return "vanishes"
    # An error that has just changed sign rises for a while, and then falls.
    one_sign = all(level.signed @ last.signed > 0 for level in levels[-4:])
    stuck = (
        one_sign and errors[-1] >= 0.95 * max(errors[-4:]) and min(errors[-3:]) > 10 * last.floor
    )
    rising = all(b > 1.3 * a for a, b in pairwise(errors[-3:])) and errors[-1] > errors[0]
    gross = min(errors[-3:]) > max(0.5, 10 * last.floor)
    return "persists" if stuck or gross or (rising and errors[-1] > 3 * last.floor) else "unclear"


def noisy_fate(levels: Sequence[Level], p: float, dim: int) -> Fate:
    """The verdict on a widening stencil, whose errors jump with the lattice points it gains.

    Half a node in the radius R moves the sum Σ|y|^p by a share (p + d) / 2R. Within that much, only
    an error that hardly scatters is held against the subject.
    """
    if at_floor(levels):
        return "vanishes"
    if len(levels) > 8 and levels[-8].width == levels[-1].width:
        return fate(levels)
    if len(levels) < 3:
        return "unclear"
    lattice = [level.floor + math.expm1((p + dim) / (2 * level.width)) for level in levels]
    shares = [level.error / allowed for level, allowed in zip(levels, lattice, strict=True)]
    tail = [level for level in levels if level.width >= levels[-1].width / 2.5]
    tail = list(levels[-max(len(tail), 5) :])
    signed = np.array([level.signed for level in tail])
    bias, scatter = abs(signed.mean(axis=0)), signed.std(axis=0, ddof=1)
    least = np.minimum(np.maximum(2.5 * scatter, lattice[-1]), 10 * scatter + tail[-1].floor)
    steady = (len(tail) >= 5 and (bias > least).any()) or min(shares[-3:]) > 3
    if steady and _decay(tail) < 0.4:
        return "persists"
    if np.median([level.error for level in levels[-3:]]) > 0.4:
        return "unresolved" if lattice[-1] > 0.4 else "unclear"
    return "vanishes" if np.median(shares[-3:]) <= 1 else "unclear"


def judged(levels: Sequence[Level], widens: bool, p: float, dim: int) -> Fate:
    return noisy_fate(levels, p, dim) if widens else fate(levels)


def _decay(levels: Sequence[Level]) -> float:
    """The power of the stencil's width with which the error falls."""
    widths, errors = [1 / lv.width for lv in levels], [lv.error for lv in levels]
    return fitted_order(widths, errors, [0.0] * len(levels)) or 0.0


def falls(errors: Sequence[float]) -> bool:
    """Whether the last error is clearly under those before it."""
    return errors[-1] < _SLOWEST**2 * max(errors[-3:-1]) and errors[-1] < _SLOWEST * errors[0]


def stalls(errors: Sequence[float]) -> bool:
    """Whether the last two refinements brought no gain."""
    return min(errors[-2:]) >= 0.9 * errors[-3]


def fitted_order(
    h: Sequence[float], errors: Sequence[float], floors: Sequence[float]
) -> float | None:
    """The least-squares slope of log error against log h, above the floor."""
    kept = [(x, e) for x, e, floor in zip(h, errors, floors, strict=True) if floor < e < math.inf]
    if len({x for x, _ in kept}) < 2:
        return None
    x, y = np.log(kept).T
    return float((x - x.mean()) @ y / ((x - x.mean()) ** 2).sum())


def series(label: str, levels: Sequence[Level], expected_order: float | None = None) -> Series:
    """The levels as a report shows them."""
    h, error, floor = zip(*((level.h, level.error, level.floor) for level in levels), strict=True)
    order = fitted_order(h, error, floor)
    return Series(
        label=label, h=h, error=error, floor=floor, order=order, expected_order=expected_order
    )


def last_orders(
    h: Sequence[float], errors: Sequence[float], floors: Sequence[float]
) -> list[float]:
    """The orders between the last three levels that stand well clear of the floor."""
    kept = [(x, e) for x, e, floor in zip(h, errors, floors, strict=True) if e > 3 * floor]
    return [math.log(e / d) / math.log(x / y) for (x, e), (y, d) in pairwise(kept[-3:])]


def misses_order(orders: Sequence[float], claimed: float) -> bool:
    """One-sided, and only on steady evidence: two low orders that agree."""
    low = len(orders) == 2 and max(orders) < claimed - ORDER_MARGIN
    return low and abs(orders[0] - orders[1]) < ORDER_MARGIN
