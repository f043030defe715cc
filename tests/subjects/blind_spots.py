"""Faults that symmetric or constant data would hide, and sound schemes that were once failed.

They were written with the checks in view.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solveh_banded

from plapverify import Subject
from tests.subjects import volumes
from tests.subjects.elements import Disc, Elements
from tests.subjects.fault import Fault
from tests.subjects.stencils import inner, three_point
from tests.subjects.volumes import Volumes
from tests.subjects.wider import changed


class SourceInPolarCoordinates(Disc):
    def load(self, t):
        x, y = self.x
        return self.mesh.mass * self.problem.f(np.hypot(x, y), np.arctan2(y, x), t=t)


class SourceOfTimeZero(Disc):
    def load(self, t):
        return super().load(0.0)


class SourceTransposed(Elements):
    def load(self, t):
        return self.mesh.mass * self.problem.f(*np.meshgrid(*self.problem.axes), t=t).ravel()


class FluxOfTheLowWall(Volumes):
    def wall_flux(self, axis, t):
        return super().wall_flux(axis, t)[[0, 0]]


class HighWallOfTimeZero(Volumes):
    def wall_flux(self, axis, t):
        return super().wall_flux(axis, t)[0], super().wall_flux(axis, 0.0)[1]


def lagged(problem, count=None, renews=True):
    """Backward Euler with the diffusivity of the old time level, in steps of about h/5."""
    (x,), h = problem.axes, problem.h
    u, count = problem.u0(x), count or int(5 * problem.T / h) + 1
    for n in range(count):
        if renews or not n:
            weight = problem.T / count * abs(np.diff(u) / h) ** (problem.p - 2) / h**2
        u[1:-1] = solveh_banded([-weight[:-1], 1 + weight[:-1] + weight[1:]], u[1:-1])
    return u


def on_a_graded_mesh(problem):
    """Forward Euler at 0.8 of the limit of the smallest cell. The largest is three times that."""
    ((low, high),), p = problem.bounds, problem.p
    x = low + (high - low) * (3 ** np.linspace(0, 1, problem.cells[0] + 1) - 1) / 2
    lengths, u, t = np.diff(x), problem.u0(x), 0.0
    while t < problem.T:
        slopes = np.diff(u) / lengths
        diffusivity = abs(slopes) ** (p - 2)
        tau = min(0.4 * lengths[0] ** 2 / ((p - 1) * diffusivity.max() + 1e-300), problem.T - t)
        u[1:-1] += 2 * tau * np.diff(diffusivity * slopes) / (lengths[1:] + lengths[:-1])
        t += tau
        u[[0, -1]] = problem.g(x[[0, -1]], t=t)
    return x, u


def clipped(u, h, p, tau):
    return np.maximum(inner(u) + tau * three_point(u, h, p), 0)


def undefined_where_flat(u, h, p):
    jacobian = volumes.energy_jacobian(u, h, p).toarray()
    return (
        jacobian if np.diff(u).all() else np.where(jacobian.any(axis=1)[:, None], jacobian, np.nan)
    )


def for_rising_data(u, h, p):
    """It is taken at data with the same slopes along each axis, but for their signs."""
    flips = [axis for axis in range(u.ndim) if np.diff(u, axis=axis).mean() < 0]
    ramp = sum(2 * np.diff(u, axis=k).mean() * np.indices(u.shape)[k] for k in flips)
    return volumes.energy_jacobian(u - ramp, h, p)


_AT_3 = {"dims": (2,), "p_range": (3, 3), "claims": ()}
_DISC = {**_AT_3, "domain": "own", "bounds": Disc.BOUNDS}
_HEATED = Subject(evolve=Disc.evolve, source="transient", **_DISC)
_LOADED = Subject(steady=Disc.steady, source="steady", **_DISC)
_SQUARE = Subject(steady=Elements.steady, source="steady", bounds=((0, 1), (0, 1)), **_AT_3)
_MIXED = Subject(
    evolve=Volumes.evolve, source="transient", boundary="mixed", **_AT_3 | {"dims": (1,)}
)
_LAGGED = Subject(evolve=lagged, bounds=(0, 1), p_range=(2.1, 2.1), claims=("symmetric",))
_LINEARISED = Subject(operator=volumes.energy_operator, halo=1, **_AT_3)

SOUND = {
    "disc-with-a-moving-source": _HEATED,
    "unit-square": _SQUARE,
    "lagged-on-the-unit-interval": _LAGGED,
    "monotone-on-a-graded-mesh": Subject(
        evolve=on_a_graded_mesh,
        dims=(1,),
        p_range=(2, 4),
        boundary="transient",
        claims=("monotone",),
    ),
}
_FAULTY = {
    "disc-source-negated": (_HEATED, changed(Disc, "load", lambda _, load: -load).evolve, "source"),
    "disc-source-frozen": (_HEATED, SourceOfTimeZero.evolve, "source"),
    "disc-source-in-polar-coordinates": (_LOADED, SourceInPolarCoordinates.steady, "source"),
    "unit-square-source-transposed": (_SQUARE, SourceTransposed.steady, "source"),
    "mixed-flux-of-the-low-wall": (_MIXED, FluxOfTheLowWall.evolve, "flux"),
    "mixed-high-wall-frozen": (_MIXED, HighWallOfTimeZero.evolve, "flux"),
    "five-steps-on-the-unit-interval": (
        replace(_LAGGED, p_range=(2, 2)),
        partial(lagged, count=5),
        "step-count",
    ),
    "one-matrix-on-the-unit-interval": (_LAGGED, partial(lagged, renews=False), "frozen"),
}
FAULTY = {
    **{
        name: Fault(replace(sound, **{"evolve" if sound.evolve else "steady": solve}), kind)
        for name, (sound, solve, kind) in _FAULTY.items()
    },
    "clipped-step-with-no-claims": Fault(Subject(step=clipped, dims=(1,), claims=()), "clipping"),
    "jacobian-undefined-where-flat": Fault(
        replace(_LINEARISED, jacobian=undefined_where_flat), "non-finite"
    ),
    "jacobian-for-rising-data": Fault(replace(_LINEARISED, jacobian=for_rising_data), "jacobian"),
}
