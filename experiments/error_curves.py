"""What the experiments share: a series of errors, its fitted order, and how both are shown."""

from dataclasses import dataclass

import numpy as np

import plapverify as pv
from plapverify.arrays import mesh, sup
from plapverify.equation.solutions import unit_barenblatt


@dataclass(frozen=True)
class ErrorCurve:
    """Max-norm errors, keyed by 1/h."""

    label: str
    errors: dict[int, float]

    @property
    def order(self):
        """The least-squares slope of log error against log h."""
        return -np.polyfit(np.log(list(self.errors)), np.log(list(self.errors.values())), 1)[0]

    def draw(self, axes, *, fitted=True, **style):
        label = f"{self.label}: order {self.order:.2f}" if fitted else self.label
        axes.loglog([1 / n for n in self.errors], self.errors.values(), "o-", label=label, **style)
        ticks = list(self.errors)[:: 1 + len(self.errors) // 7]
        axes.set_xticks([1 / n for n in ticks], [f"1/{n}" for n in ticks])
        axes.set_xticks([], minor=True)
        axes.set_xlabel("h")
        axes.grid(alpha=0.3)


def barenblatt_error(p, dim, h, half_side, **options):
    """The error at t = 2 of a run that starts from the Barenblatt solution at t = 1."""
    exact, bounds = unit_barenblatt(p, dim), [(-half_side, half_side)] * dim
    solution = pv.solve(lambda *x: exact(x, 1), p=p, T=1, h=h, bounds=bounds, **options)
    return sup(solution.u - exact(mesh(solution.axes), 2))


def barenblatt_height(p, dim):
    return float(unit_barenblatt(p, dim)((np.zeros(1),) * dim, 1)[0])
