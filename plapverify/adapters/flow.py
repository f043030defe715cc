"""An evolution of Hölder data, in the one form that all property checks read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array
from plapverify.errors import NotApplicable


@dataclass(frozen=True, kw_only=True)
class Flow:
    """`states[j]` holds the values at `points` at `times[j]`."""

    u0: Array  # the data on the harness's grid
    f: Array
    h: float
    source: Array  # f at the points
    points: Array  # (n, d)
    shown: Array  # the same points where the subject saw them, for messages
    times: Array
    states: Array  # (len(times), n)
    period: tuple[float, ...] | None  # the sides of the torus, if it is one
    lattice: bool  # the points are the scheme's unknowns, and all are treated alike
    noise: float  # what round-off and the declared tolerance can do to one value
    quadratures: Array  # a row of weights for each sum that a conservative scheme may keep
    reaction: Callable[[float], Array]  # c for one value of u, at all points and some times
    step_error: float = 0.0  # what other time steps can do to one value, if the subject picks them
    leak: float = 0.0  # what can have left through the boundary, summed over the points
    step: float | None = None  # the time step, if the harness chose it

    @property
    def t(self) -> Array:
        """The times as a column, to broadcast against `states`."""
        return self.times[:, None]

    def require_lattice(self) -> None:
        if not self.lattice:
            raise NotApplicable("This needs the scheme's own unknowns on a uniform grid.")

    def moment(self, index: int) -> str:
        """When the state of this index is reached, in words."""
        return f"after step {index}" if self.step else f"at T = {self.times[-1]:.3g}"

    def wrapped(self, points: Array, sides: Array) -> Array:
        """Points of a periodic box, moved back by a side where they lie past this flow's own."""
        return np.asarray(points - sides * (points > self.points.max(axis=0) + self.h / 4))

    def distances(self) -> Array:
        """The (n, n) distances between the points."""
        return _distances(self.points, self.period)

    def holder_quotients(self, a: float) -> Array:
        """Per time and point x, the largest |U(x) − U(y)| / |x − y|^a."""
        return _quotients(self.states, self.distances() ** a)


def holder_constant(values: Array, h: float, a: float, periodic: bool) -> float:
    """The least L with which values on a grid of step `h` are a-Hölder."""
    period = tuple(h * n for n in values.shape) if periodic else None
    spans = _distances(node_points(values.shape, h), period) ** a
    return float(_quotients(values.reshape(1, -1), spans).max()) if np.ptp(values) else 0.0


def node_points(shape: tuple[int, ...], h: float) -> Array:
    return np.asarray(h * np.indices(shape).reshape(len(shape), -1).T)


def _distances(points: Array, period: tuple[float, ...] | None) -> Array:
    squares = np.zeros((len(points),) * 2)
    for k, x in enumerate(points.T):
        gap = abs(x[:, None] - x)
        squares += (gap if period is None else np.minimum(gap, period[k] - gap)) ** 2
    return np.sqrt(squares)


def _quotients(states: Array, spans: Array) -> Array:
    np.fill_diagonal(spans, np.inf)
    return np.array([(abs(u[:, None] - u) / spans).max(axis=1) for u in states])


def matching(points: Array, targets: Array, h: float) -> NDArray[np.intp] | None:
    """For each of `points` the index of the same point in `targets`; None unless all are there."""
    index, found = located(points, targets, h)
    return index if found.all() else None


def located(points: Array, targets: Array, h: float) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """For each of `points` an index into `targets`, and whether it is that point and no other."""
    if np.array_equal(points, targets):
        return np.arange(len(points)), np.ones(len(points), dtype=bool)
    cells = np.rint(np.concatenate([targets, points]) * (4096 / h)).astype(np.int64)
    labels = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    owner = np.zeros(len(labels), dtype=np.intp)
    owner[labels[: len(targets)]] = np.arange(len(targets))
    owners = np.bincount(labels[: len(targets)], minlength=len(labels))
    return owner[labels[len(targets) :]], owners[labels[len(targets) :]] == 1
