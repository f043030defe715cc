"""The truncation error of an operator or step, on a small patch that shrinks with h."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup, trim
from plapverify.equation.functions import CRITICAL, Probe
from plapverify.equation.scales import natural_step
from plapverify.evidence.refinement import Level

JUDGED = (3, 5, 3)  # nodes per axis: not square, so that the order of the axes matters
_WIDEST_PATCH = 0.75  # in units of 1/curvature, within which a probe has no critical point


def curvature(p: float) -> float:
    """The power p − 2 magnifies every change of slope, so probes bend less as p grows."""
    return min(1.0, 4 / p)


@dataclass(frozen=True)
class Sample:
    """The subject's answer and the exact one, at `points` of shape (n, d)."""

    level: Level
    points: Array
    found: Array
    exact: Array


def samples(
    stepper: Stepper, probe: Probe, start: float, widest: int, floor: float, source: float = 0.0
) -> Iterator[Sample]:
    """Refine from h = `start` until round-off, the number format or the budget ends it.

    `source` adds an f of that many times the size of Δ_p u.
    """
    p, critical = stepper.p, probe.name in CRITICAL
    size = (p - 1) * abs(probe.slope) ** (p - 1) * probe.curvature
    for count, h in enumerate(stepper.ladder(start, widest)):
        halo = stepper.halo(h)
        if not stepper.fits(h, abs(probe.slope) * (h * probe.curvature / 2 if critical else 1)):
            return
        if (halo + 2) * h * probe.curvature > _WIDEST_PATCH:
            continue
        x = stepper.patch(h, JUDGED[: stepper.dim])
        inner = [trim(xk, halo) for xk in x]
        u, exact = probe(x), probe.jet(inner).p_laplacian(p)
        slope = abs(probe.slope) * (1.0 if critical else stiffening(stepper, h, probe))
        rounding = _rounding(stepper, h, slope) * sup(u) / (abs(probe.slope) * probe.curvature)
        if rounding > 10 * stepper.eps**0.5 and count >= 4:
            return
        f = None
        if source:
            f = (
                source
                * size
                * (1 + sum((k + 1) * np.indices(u.shape)[k] for k in range(u.ndim)) / sum(u.shape))
            )
            exact = exact + trim(f, halo)
        (found,) = stepper.rates([u], h, slope, f)
        level = Level(h, ((found - exact) / size).ravel(), floor + rounding, max(halo, 1))
        yield Sample(level, np.reshape(inner, (stepper.dim, -1)).T, found, exact)


def stiffening(stepper: Stepper, h: float, probe: Probe) -> float:
    """A bound on the stiffest slope of the patch, over the slope at its centre."""
    growth = 1 + 2 * (stepper.halo(h) + 2) * h * probe.curvature
    return 1.0 if stepper.entry == "operator" else growth ** (1 if stepper.p >= 2 else -1)


def _rounding(stepper: Stepper, h: float, slope: float) -> float:
    """What rounding values of size 1 does to a second derivative."""
    second_difference = 8 * stepper.dim * stepper.eps / h**2
    if stepper.entry == "operator":
        return second_difference
    shortness = natural_step(h, stepper.p, stepper.dim, slope) / stepper.probing_step(h, slope)
    return second_difference * shortness
