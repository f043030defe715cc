"""The entry point `energy`, whose gradient the equation descends."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from plapverify.adapters.base import Adapter
from plapverify.adapters.operator import Operator
from plapverify.arrays import Array
from plapverify.equation.scales import COARSEST
from plapverify.subject.calls import Calls

_MARGIN = 4  # layers of nodes, which are enough for the usual stencils


class Energy(Adapter):
    entry = "energy"

    @property
    def margin(self) -> int:
        """The layers of nodes that an array needs around those that matter."""
        declared = self.declaration.halo
        return _MARGIN + (declared if isinstance(declared, int) else 0)

    def values(self, arrays: Sequence[Array], h: float) -> Array:
        return self.host.run(Calls.energies, arrays, h, self.p)[0]

    @cached_property
    def eps(self) -> float:
        """The machine epsilon of its arithmetic."""
        u, h = self.tent(0)
        others = [self.tent(0, seed)[0] for seed in (1, 2)]
        return self.host.run(Calls.energies, [u, *others], h, self.p)[1]

    @cached_property
    def operator(self) -> Operator:
        """The `operator` beside it, if there is one."""
        return Operator(self.host, self.dim, self.p)

    def tent(self, margin: int, seed: int = 0, sign: int = 0) -> tuple[Array, float]:
        """Rough data of slope about 1, and their h. `margin` more layers make room for a stencil.

        They rise from the equation's base at the edge, so that it does not matter whether a code
        stops there, pads the array with zeros or wraps it around.
        """
        margin, equation = margin + self.margin, self.equation
        shape = [2 * margin + 3 - axis for axis in range(self.dim)]
        depth = np.min([np.minimum(k, np.flip(k)) for k in np.indices(shape)], axis=0)
        roughness = np.random.default_rng(seed).uniform(-1, 1, shape) * min(0.3, 1 / self.p)
        sign = sign or equation.direction
        h = min(COARSEST, equation.room(equation.base, sign) / (margin + 2))
        return equation.base + sign * h * (depth + roughness * (depth > 0)), h
