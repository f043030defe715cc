"""Sound and faulty subjects for each part of the contract beyond Dirichlet data on any box.

They were written with the checks in view. Each comes once in 1-D and once in 2-D.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from plapverify import Subject
from tests.subjects import volumes
from tests.subjects.elements import Disc, Elements, Interval, LShape
from tests.subjects.fault import Fault
from tests.subjects.mesh import structured
from tests.subjects.volumes import Volumes


class FluxAsSlope(Volumes):
    def wall_flux(self, axis, t):
        slope = super().wall_flux(axis, t)
        return abs(slope) ** (self.p - 2) * slope


class NormalPointsUpOnLowWall(Elements):
    def outward_flux(self, x, t, axis, end):
        return super().outward_flux(x, t, axis, end) * (-1 if (axis, end) == (0, 0) else 1)


class NormalPointsDownOnHighWall(Elements):
    def outward_flux(self, x, t, axis, end):
        return super().outward_flux(x, t, axis, end) * (-1 if (axis, end) == (0, -1) else 1)


class FluxIgnored(Elements):
    def wall_load(self, t):
        return 0.0


class FluxOfTimeZero(Volumes):
    def wall_flux(self, axis, t):
        return super().wall_flux(axis, 0.0)


class LowWallAlwaysHeld(Elements):
    def make_mesh(self):
        mesh = structured(self.problem.axes)
        return replace(mesh, free=mesh.points[:, 0] > self.problem.bounds[0][0])


class KOutside(Volumes):
    def coefficient(self, axis):
        return np.full_like(super().coefficient(axis), 3.0)  # no less than k, for a stable step

    def divergence(self, u, t):
        return self.problem.k(*self.x) * super().divergence(u, t) / 3


class KUnderThePower(Elements):
    def coefficient(self):
        return super().coefficient() ** (self.problem.p - 1)


class KTwice(Volumes):
    def coefficient(self, axis):
        return super().coefficient(axis) ** 2


class SourceAtStartOfStep(Volumes):
    def step(self, u, t, tau):
        self.start = t
        return super().step(u, t, tau)

    def rate(self, u, t):
        return super().rate(u, self.start)


class ForwardEuler(Volumes):
    def step(self, u, t, tau):
        return self.held(u + tau * self.rate(u, t), t + tau)


class StageKeepsOldBoundary(Volumes):
    def step(self, u, t, tau):
        first = self.rate(u, t)
        second = self.rate(self.held(u + tau * first, t), t + tau)
        return self.held(u + tau * (first + second) / 2, t + tau)


def changed(base, method, change):
    """A subclass of `base` in which `change(self, result)` replaces the result of `method`."""

    def override(self, *arguments):
        return change(self, getattr(base, method)(self, *arguments))

    return type(base.__name__, (base,), {method: override})


def exponent_too_high(base):
    return lambda problem: base(replace(problem, p=problem.p + 0.5))


def half_load(base):
    return changed(base, "load", lambda _, load: load / 2)


half_flux = changed(Elements, "wall_load", lambda _, load: load / 2)


def wrong_factor(base):
    return changed(base, "coefficient", lambda self, k: k * self.problem.p)


def one_end_free(base):
    """The boundary is found by a test that misses its part of least x."""

    def loosen(_, mesh):
        x = mesh.points[:, 0]
        return replace(mesh, free=mesh.free | (x < x.min() + 0.1 * np.ptp(x)))

    return changed(base, "make_mesh", loosen)


class UnitSpacing(Volumes):
    """The spacing is that of a box of side 1."""

    def __init__(self, problem):
        super().__init__(problem)
        self.h = 1 / (len(self.axes[0]) - 1)


def _subjects(dim):
    """Each name with its subject and, if it is faulty, its kind."""
    common = {"dims": (dim,), "p_range": (2, 4), "claims": (), "source": "transient"}

    def steady(scheme, **declared):
        return Subject(steady=scheme.steady, **common | {"source": "steady"} | declared)

    def evolve(scheme, **declared):
        return Subject(evolve=scheme.evolve, **common | declared)

    def linearised(jacobian, operator=volumes.energy_operator):
        claims = ("conservative", "symmetric", "homogeneous")
        return Subject(operator=operator, jacobian=jacobian, dims=(dim,), claims=claims, halo=1)

    def stretched(stretch):
        return linearised(partial(volumes.energy_jacobian, stretch=stretch))

    flux, mixed = {"boundary": "flux"}, {"boundary": "mixed"}
    k, constant = {"coefficient": "variable"}, {"coefficient": "constant", "source": "none"}
    box = {"bounds": ((1, 3), (0, 1))[:dim]}
    round_, cornered = (Interval, Interval) if dim == 1 else (Disc, LShape)
    own = {"domain": "own", "bounds": round_.BOUNDS}
    second = {"time_order": 2, "boundary": "transient"}
    sound = {
        "flux-elements": steady(Elements, **flux, order=2),
        "flux-volumes": evolve(Volumes, **flux, claims=("conservative", "homogeneous")),
        "mixed-elements": steady(Elements, **mixed, claims=("homogeneous",)),
        "mixed-volumes": evolve(Volumes, **mixed, claims=("symmetric",)),
        "k-elements": steady(Elements, **k, **mixed),
        "k-volumes": evolve(Volumes, **k),
        "constant-k-volumes": evolve(Volumes, **constant),
        "box-elements": steady(Elements, **box, claims=("homogeneous",)),
        "box-volumes": evolve(Volumes, **box, source="none", claims=("symmetric", "homogeneous")),
        "own-steady": steady(round_, **own, claims=("homogeneous", "symmetric")),
        "own-with-data": steady(cornered, **own, boundary="steady"),
        "own-evolve": evolve(cornered, **own, source="none"),
        "time-order-heun": evolve(Volumes, **second),
        "time-order-crank-nicolson": evolve(Elements, time_order=2),
        "jacobian-sparse": linearised(volumes.energy_jacobian),
        "jacobian-matrix-free": linearised(volumes.matrix_free_jacobian, volumes.trimmed_operator),
    }
    faulty = {
        "flux-as-slope": (evolve(FluxAsSlope, **flux), "flux"),
        "flux-sign-on-one-wall": (steady(NormalPointsUpOnLowWall, **flux), "flux"),
        "flux-halved": (
            steady(half_flux, **mixed),
            "flux",
        ),
        "flux-ignored": (steady(FluxIgnored, **flux), "flux"),
        "flux-of-time-zero": (evolve(FluxOfTimeZero, **flux), "flux"),
        "mixed-flux-as-slope": (evolve(FluxAsSlope, **mixed), "flux"),
        "mixed-sign-on-one-wall": (steady(NormalPointsUpOnLowWall, **mixed), "flux"),
        "mixed-sign-on-high-wall": (evolve(NormalPointsDownOnHighWall, **mixed), "flux"),
        "mixed-flux-ignored": (evolve(FluxIgnored, **mixed), "flux"),
        "mixed-sides-assumed": (steady(LowWallAlwaysHeld, **mixed), "boundary"),
        "k-outside": (evolve(KOutside, **k), "coefficient"),
        "k-under-the-power": (steady(KUnderThePower, **k), "coefficient"),
        "k-twice": (evolve(KTwice, **constant), "coefficient"),
        "box-unit-spacing": (evolve(UnitSpacing, **box, source="none"), "factor"),
        "box-half-load": (steady(half_load(Elements), **box), "factor"),
        "box-one-end-free": (steady(one_end_free(Elements), **box), "boundary"),
        "own-half-load": (steady(half_load(round_), **own), "factor"),
        "own-factor-p": (evolve(wrong_factor(cornered), **own, source="none"), "factor"),
        "own-exponent": (
            replace(sound["own-steady"], steady=exponent_too_high(round_.steady)),
            "exponent",
        ),
        "own-one-end-free": (steady(one_end_free(round_), **own), "boundary"),
        "time-order-stage-source": (evolve(SourceAtStartOfStep, time_order=2), "source"),
        "time-order-stage-boundary": (evolve(StageKeepsOldBoundary, **second), "boundary"),
        "time-order-euler": (evolve(ForwardEuler, time_order=2), "order"),
        "jacobian-frozen": (stretched(lambda p, i, j: 0), "jacobian"),
        "jacobian-p-minus-one": (stretched(lambda p, i, j: (p - 1) * (i == j)), "jacobian"),
        "jacobian-sign": (
            linearised(lambda *a: -volumes.energy_jacobian(*a).toarray()),
            "jacobian",
        ),
    }
    return sound, faulty


SOUND, FAULTY = {}, {}
for _dim in (1, 2):
    _sound, _faulty = _subjects(_dim)
    SOUND |= {f"{name}-{_dim}d": subject for name, subject in _sound.items()}
    FAULTY |= {f"{name}-{_dim}d": Fault(*fault) for name, fault in _faulty.items()}
