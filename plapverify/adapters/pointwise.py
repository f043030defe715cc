"""The entry point `pointwise`, which differentiates a function that it is given."""

from functools import cached_property

import numpy as np

from plapverify.adapters.base import Adapter
from plapverify.arrays import Array
from plapverify.equation.cubic import Cubic
from plapverify.subject.calls import Calls


class Pointwise(Adapter):
    entry = "pointwise"

    def rates(self, u: Cubic, points: Array) -> Array:
        """The subject's div(D ∇u) − c at `points` of shape (n, d). They may be NaN."""
        return self.host.run(Calls.at_points, u, points, self.p)[0]

    @cached_property
    def eps(self) -> float:
        """The machine epsilon of its arithmetic."""
        middle = float(np.mean(self.equation.inner_window))
        u = Cubic(middle, [0.5] * self.dim, np.eye(self.dim).tolist(), [[0.6, 0.3, 0.1]] * self.dim)
        points = 0.5 + np.outer(np.arange(5), np.ones(self.dim)) * self.equation.room(middle) / 32
        return self.host.run(Calls.at_points, u, points, self.p)[1]
