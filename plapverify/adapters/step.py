"""The entry point `step`. It may take substeps or iterate, and may refuse a step that is long."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from plapverify.adapters import jobs
from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array
from plapverify.evidence.thresholds import STEP_FLOOR

_DECADES_OF_TAU = 4  # beyond which a step is far from any that its author has tried
_SPARE_HALO = 2  # a step that takes substeps may take more of them on other data


class Step(Stepper):
    entry = "step"
    rate_floor = STEP_FLOOR
    has_own_step = True
    unsolved = 1e-7

    @property
    def takes_source(self) -> bool:
        return self.declaration.source != "none"

    def moderate(self, slope: float) -> float:
        limit = _DECADES_OF_TAU / max(abs(self.p - 2), 1)
        return float(10 ** np.clip(math.log10(slope), -limit, limit))

    def halo(self, h: float, stepping: bool = False) -> int:
        return super().halo(h, stepping) + _SPARE_HALO * (stepping and not self.widens)

    def probing_step(self, h: float, slope: float) -> float:
        limits = self.declared_step(h, 1.0, slope), self.accepted_step(h, slope)
        return min(super().probing_step(h, slope), *limits)

    def accepted_step(self, h: float, slope: float) -> float:
        return self._accepted * self.natural_step(h, slope)

    def rates(
        self,
        arrays: Sequence[Array],
        h: float,
        slope: float,
        f: Array | None = None,
        pace: float = 1.0,
    ) -> list[Array]:
        rates = super().rates(arrays, h, slope, f, pace)
        if (self.declaration.order or 0) <= 1:
            return rates
        # The time error, O(τ) = O(h²), would hide the claimed order in space.
        halves = super().rates(arrays, h, slope, f, pace / 2)
        return [2 * half - whole for half, whole in zip(halves, rates, strict=True)]

    @cached_property
    def _accepted(self) -> float:
        if self.declares_step:
            return math.inf
        h = self.coarsest
        at = self.arguments_with(h, self.natural_step(h), self.declared_halo(h) or 0)
        return self.host.run(jobs.accepted_steps, at, self.dim)
