"""Mistakes of whole solvers that only one kind of data shows, each beside its sound scheme.

They were written with the checks in view. Each step of a scheme is a method, so that a fault
overrides just one. The kinds follow public bug reports, which the classes credit.
"""

import numpy as np
from scipy.linalg import solve_banded

from plapverify import Subject
from tests.subjects.elements import Elements
from tests.subjects.fault import Fault


def power(slope, p):
    return np.sign(slope) * abs(slope) ** (p - 1)


def without_corners(w):
    w[:: len(w) - 1, :: len(w.T) - 1] = 0
    return w


class Scheme:
    def __init__(self, problem):
        self.problem, self.h, self.p = problem, problem.h, problem.p
        self.x = np.meshgrid(*problem.axes, indexing="ij")

    @classmethod
    def solve(cls, problem):
        return cls(problem).run()


class Explicit(Scheme):
    """Forward Euler in 1-D with zero ends, at a share of the monotone limit."""

    share = 0.8

    def run(self):
        u, left = self.problem.u0(*self.x), self.problem.T
        while left > 0:
            tau = min(self.step(u), left)
            u, left = u + tau * self.rate(u), left - tau
        return u

    def step(self, u):
        stiffness = (self.p - 1) * (abs(np.diff(u)).max() / self.h) ** (self.p - 2)
        return self.share * self.h**2 / (2 * stiffness) if stiffness else np.inf

    def rate(self, u):
        return np.pad(np.diff(power(np.diff(u), self.p)), 1) / self.h**self.p


class NinePoint(Explicit):
    """The monotone stencil of the paper that is exact for p = 4 in 2-D."""

    weights = np.array([[1, 4, 1], [4, 0, 4], [1, 4, 1]]) / 6

    def _differences(self, u):
        return np.lib.stride_tricks.sliding_window_view(u, (3, 3)) - u[1:-1, 1:-1, None, None]

    def step(self, u):
        load = 3 * (self.weights * self._differences(u) ** 2).sum(axis=(2, 3)).max()
        return self.share * self.h**4 / load if load else np.inf

    def rate(self, u):
        differences = self._differences(u)
        cubes = differences * differences * differences
        return np.pad(np.tensordot(cubes, self.weights), 1) / self.h**4


def variant(base, **attributes):
    return type(base.__name__, (base,), attributes)


class StepFloor(Explicit):
    """The step is never under a fixed length, as in OGGM issue 909."""

    def step(self, u):
        return max(super().step(u), 2e-6)


class Heated(Explicit):
    def rate(self, u):
        return super().rate(u) + np.pad(self.problem.f(*self.x)[1:-1], 1)

    def step(self, u):
        return min(super().step(u), self.problem.T / u.size)


class FirstStepKept(Heated):
    """The stable step is computed from u0 alone."""

    def step(self, u):
        return vars(self).setdefault("kept", Explicit.step(self, u) / 2)


class ThirtyPerCentFast(Explicit):
    share = 0.6

    def rate(self, u):
        return 1.3 * super().rate(u)


class Ring(Explicit):
    """Periodic, on a grid that holds both ends."""

    neighbours = (-2, 1)

    def rate(self, u):
        before, after = self.neighbours
        return super().rate(np.r_[u[before], u, u[after]])[1:-1]


class EndsAreNeighbours(Ring):
    """Each end takes the other, which is the same point, as in CFDPython issue 32."""

    neighbours = (-1, 0)


class Implicit(Scheme):
    """Backward Euler in 1-D with no flux, by Newton's method."""

    tolerance = 1e-5

    def run(self):
        u = self.problem.u0(*self.x)
        self.widths = np.convolve(np.full(u.size - 1, self.h), [0.5, 0.5])
        tau = self.problem.T / u.size
        for _ in range(u.size):
            u = self.advance(u, tau)
        return u

    def advance(self, old, tau):
        u = old
        for n in range(50):
            slope = np.diff(u) / self.h
            flux, stiffness = self.flux(slope)
            defect = self.widths * (u - old) - tau * np.diff(np.pad(flux, 1))
            if n == 0:
                enough = max(
                    self.tolerance * self.scale(old, defect), 1e-15 * abs(old).max() * self.h
                )
            if abs(defect).max() <= enough:
                break
            a = np.pad(stiffness * tau / self.h, 1)
            u = u - solve_banded((1, 1), [-a[:-1], self.widths + a[:-1] + a[1:], -a[1:]], defect)
        return u

    def flux(self, slope):
        return power(slope, self.p), (self.p - 1) * abs(slope) ** (self.p - 2)

    def scale(self, old, first_defect):
        return abs(first_defect).max()


class EarlyStop(Implicit):
    """The residual is measured against the right-hand side, as in DOLFINx pull request 3713."""

    def scale(self, old, first_defect):
        return abs(self.widths * old).max()


class StaleMatrix(Implicit):
    """The matrix is never rebuilt, as in FiPy issue 1223."""

    def flux(self, slope):
        kept = vars(self).setdefault("kept", abs(slope) ** (self.p - 2))
        return kept * slope, kept


class Cells(Scheme):
    """Explicit cell-centred finite volumes in 2-D, with a border of ghost cells and no flux."""

    def run(self):
        problem = self.problem
        self.x = np.meshgrid(*map(self.unknowns, problem.axes), indexing="ij")
        u, t = problem.u0(*self.x), 0.0
        while t < problem.T:
            rate, stiffness = self.rate(self.bordered(u, t))
            tau = min(0.35 * min(problem.spacing) ** 2 / (stiffness + 1e-300), problem.T - t)
            u, t = u + tau * rate, t + tau
        return np.stack(self.x, axis=-1).reshape(-1, 2), u.ravel()

    def unknowns(self, vertices):
        return np.convolve(vertices, [0.5, 0.5], "valid")

    def bordered(self, u, t):
        return np.pad(u, 1, "edge")

    def rate(self, w):
        total, stiffness, spacing = 0.0, 0.0, self.problem.spacing
        for axis in (0, 1):
            v = w.swapaxes(0, axis)
            normal = np.diff(v[:, 1:-1], axis=0) / spacing[axis]
            across = (v[:, 2:] - v[:, :-2]) / (4 * spacing[1 - axis])
            weight = (normal**2 + (across[1:] + across[:-1]) ** 2) ** (self.p / 2 - 1)
            total = total + np.diff(weight * normal, axis=0).swapaxes(0, axis) / self.width(axis)
            stiffness = max(stiffness, self.p * weight.max())
        return total, stiffness

    def width(self, axis):
        return self.problem.spacing[axis]


class StaleGhosts(Cells):
    """The ghost cells are filled once, as in opencv_contrib issue 1573."""

    def bordered(self, u, t):
        kept = vars(self).setdefault("kept", super().bordered(u, t))
        kept[1:-1, 1:-1] = u
        return kept


class Mirrored(Cells):
    """The same on the vertices, with a border of mirrored nodes."""

    def unknowns(self, vertices):
        return vertices

    def bordered(self, u, t):
        return np.pad(u, 1, "reflect")


class UnsetCorners(Mirrored):
    """The four corner ghosts of a closed box stay zero, as in WRF issue 1311."""

    def bordered(self, u, t):
        return without_corners(super().bordered(u, t))


class SwappedSpacing(Cells):
    """The divergence divides by the other axis's spacing, as in WRF pull request 41."""

    def width(self, axis):
        return super().width(1 - axis)


class HeldCells(Cells):
    """Each ghost cell mirrors its neighbour through the Dirichlet value between them."""

    def bordered(self, u, t):
        w = super().bordered(u, t)
        lines = [np.r_[x[0], self.unknowns(x), x[-1]] for x in self.problem.axes]
        x, ghosts = (
            np.meshgrid(*lines, indexing="ij"),
            np.pad(np.zeros(u.shape, bool), 1, constant_values=True),
        )
        w[ghosts] = 2 * self.problem.g(x[0][ghosts], x[1][ghosts], t=t) - w[ghosts]
        return w


class EmptyCorners(HeldCells):
    """The four corner ghosts stay zero, as in alamo issue 168."""

    def bordered(self, u, t):
        return without_corners(super().bordered(u, t))


class DirtyLifting(Elements):
    """The vector that lifts g keeps the last values inside, as in FEALPy issue 109."""

    def newton(self, u, diagonal, load):
        return super().newton(u, diagonal, load) + u * self.mesh.free


class TrustsTheGuess(Elements):
    """A fixed number of Newton steps from the given guess, as in Gridap issue 1282."""

    most_steps = 3

    @classmethod
    def steady(cls, problem):
        self = cls(problem)
        u, load = self.held(problem.u0(*self.x), 0.0), self.load(0.0)
        return self.mesh.points, self.newton(u, 0 * load, load)


class Picard(Scheme):
    """A damped iteration with a frozen diffusivity, for the steady equation with zero ends."""

    def run(self):
        (x,) = self.x
        self.h = x[1] - x[0]
        u, f = self.guess(x), self.problem.f(x[1:-1])
        for _ in range(300):
            a = np.maximum(abs(np.diff(u)) / self.h, 1e-12) ** (self.p - 2) / self.h**2
            frozen = np.pad(solve_banded((1, 1), [-a[:-1], a[:-1] + a[1:], -a[1:]], f), 1)
            change = self.damping() * (frozen - u)
            u = u + change
            if self.has_converged(abs(change).max(), abs(u).max()):
                break
        return u

    def guess(self, x):
        return (x - x[0]) * (x[-1] - x) / np.ptp(x) * self.problem.f(x).any()

    def damping(self):
        return 1 / self.p

    def has_converged(self, change, size):
        return change <= 1e-11 * size


class UndampedPicard(Picard):
    def damping(self):
        return 1.0


class UnitIntervalOnly(Picard):
    def __init__(self, problem):
        super().__init__(problem)
        self.x = [np.linspace(0, 1, problem.cells[0] + 1)]


class ScalesItsSource(Picard):
    """It passes through units in which the source has size 1."""

    def run(self):
        size = abs(self.problem.f(*self.x)).max()
        return super().run() / size * size


class RandomStart(Picard):
    def guess(self, x):
        return super().guess(x) * np.random.default_rng().uniform(0.5, 1.5, x.size)

    def has_converged(self, change, size):
        return change <= 1e-5 * size


def evolve(scheme, dim=1, **declared):
    return Subject(evolve=scheme.solve, dims=(dim,), **{"p_range": (2, 4)} | declared)


def steady(scheme, **declared):
    return Subject(
        steady=scheme.solve, dims=(1,), **{"p_range": (2, 4), "source": "steady"} | declared
    )


_CELLS = {"dim": 2, "claims": ("conservative", "symmetric", "homogeneous"), "boundary": "neumann"}
_HELD = {"dim": 2, "claims": (), "boundary": "transient", "p_range": (3, 3)}
_RING = {"boundary": "periodic"}
_LOOSE = {"boundary": "neumann", "tolerance": 1e-5}
_FOUR = {"dim": 2, "p_range": (4, 4)}
_PERSISTENT = variant(TrustsTheGuess, most_steps=Elements.most_steps)
_GUESSED = {"dims": (2,), "claims": (), "boundary": "steady", "p_range": (4, 4)}
_LIFTED = {"dims": (2,), "claims": (), "boundary": "transient", "p_range": (2, 4)}

SOUND = {
    "at-0.98-of-the-limit": evolve(variant(Explicit, share=0.98)),
    "nine-point-at-0.98-of-the-limit": evolve(variant(NinePoint, share=0.98), **_FOUR),
    "explicit-with-a-source": evolve(Heated, source="steady"),
    "ring-with-both-ends": evolve(Ring, **_RING, order=2),
    "newton-with-a-loose-stop": evolve(Implicit, **_LOOSE),
    "ghost-cells": evolve(Cells, **_CELLS, unequal_spacing=True),
    "mirrored-nodes": evolve(Mirrored, **_CELLS),
    "ghost-cells-held": evolve(HeldCells, **_HELD),
    "clean-lifting": Subject(evolve=Elements.evolve, **_LIFTED),
    "newton-from-the-guess": Subject(steady=_PERSISTENT.steady, **_GUESSED),
    "damped-picard": steady(Picard),
}
FAULTY = {
    "at-1.1-of-the-limit": Fault(evolve(variant(Explicit, share=1.1), p_range=(3, 3)), "time-step"),
    "at-1.8-of-the-limit": Fault(evolve(variant(Explicit, share=1.8), p_range=(3, 3)), "time-step"),
    "nine-point-at-1.1-of-the-limit": Fault(
        evolve(variant(NinePoint, share=1.1), **_FOUR), "time-step"
    ),
    "first-step-kept": Fault(evolve(FirstStepKept, source="steady", claims=()), "time-step"),
    "step-has-a-floor": Fault(evolve(StepFloor), "time-step"),
    "fast-under-a-loose-tolerance": Fault(evolve(ThirtyPerCentFast, tolerance=0.05), "factor"),
    "ends-are-neighbours": Fault(evolve(EndsAreNeighbours, boundary="periodic"), "boundary"),
    "stops-before-it-starts": Fault(evolve(EarlyStop, **_LOOSE), "unconverged"),
    "matrix-never-rebuilt": Fault(evolve(StaleMatrix, **_LOOSE), "frozen"),
    "ghosts-filled-once": Fault(evolve(StaleGhosts, **_CELLS), "boundary"),
    "corner-ghosts-unset": Fault(evolve(UnsetCorners, **_CELLS | {"claims": ()}), "boundary"),
    "spacings-swapped": Fault(evolve(SwappedSpacing, **_CELLS, unequal_spacing=True), "axis"),
    "corner-ghosts-empty": Fault(evolve(EmptyCorners, **_HELD, order=2), "boundary"),
    "dirty-lifting": Fault(Subject(evolve=DirtyLifting.evolve, **_LIFTED), "start"),
    "three-newton-steps": Fault(Subject(steady=TrustsTheGuess.steady, **_GUESSED), "unconverged"),
    "undamped-picard": Fault(steady(UndampedPicard), "unconverged"),
    "divides-by-zero-data": Fault(steady(ScalesItsSource), None),
    "unit-interval-only": Fault(steady(UnitIntervalOnly), "bounds"),
}
