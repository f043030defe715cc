"""Linear elements for the whole contract: fluxes, coefficients, fixed boxes and own regions.

Each step of the method is a method of `Elements`, so that a fault overrides just one.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import Delaunay

from tests.subjects.mesh import Mesh, structured


class Elements:
    """Lumped mass, damped Newton, and Crank–Nicolson after one step of backward Euler."""

    most_steps = 200  # of Newton's method

    def __init__(self, problem):
        self.problem, self.p = problem, problem.p
        self.mesh = self.make_mesh()
        self.x = tuple(self.mesh.points.T)
        self.centres = tuple(self.mesh.points[self.mesh.elements].mean(axis=0).T)
        self.k = self.coefficient()

    @classmethod
    def steady(cls, problem):
        self = cls(problem)
        mesh, load = self.mesh, self.load(0.0)
        if mesh.free.all():  # one node is pinned, and the load made compatible
            load -= mesh.mass * load.sum() / mesh.mass.sum()
            self.mesh = mesh = replace(mesh, free=np.arange(load.size) > 0)
        u = self.held(np.zeros(load.size), 0.0)
        # Continuation in p, from the linear problem.
        for self.p in np.linspace(2, problem.p, 2 + int(abs(problem.p - 2))):
            u = self.newton(u, 0.0 * load, load)
        return mesh.points, u

    @classmethod
    def evolve(cls, problem):
        self = cls(problem)
        count = problem.steps or max(map(len, problem.axes)) // 4 + 2
        tau, mass = problem.T / count, self.mesh.mass
        u = self.held(problem.u0(*self.x), 0.0)
        for n in range(count):
            old = 0.5 * (n > 0)  # the weight of the old time level
            load = mass * u / tau + old * (self.load(n * tau) - self.stiffness(u))
            load = load / (1 - old) + self.load((n + 1) * tau)
            u = self.newton(self.held(u, (n + 1) * tau), mass / tau / (1 - old), load)
        return self.mesh.points, u

    def make_mesh(self):
        mesh = structured(self.problem.axes)
        return replace(mesh, free=~self.problem.dirichlet(*mesh.points.T))

    def coefficient(self):
        return self.problem.k(*self.centres)

    def held(self, u, t):
        return np.where(self.mesh.free, u, self.problem.g(*self.x, t=t))

    def outward_flux(self, x, t, axis, end):
        return (1 if end else -1) * self.problem.flux(*x, t=t)[axis]

    def load(self, t):
        return self.mesh.mass * self.problem.f(*self.x, t=t) + self.wall_load(t)

    def wall_load(self, t):
        """The outward flux, by the trapezoidal rule on each wall."""
        axes, load = self.problem.axes, np.zeros([len(x) for x in self.problem.axes])
        widths = [np.convolve(np.diff(x), [0.5, 0.5]) for x in axes]
        for axis, end in product(range(len(axes)), (0, -1)):
            wall = np.ix_(*([end] if k == axis else range(len(x)) for k, x in enumerate(axes)))
            area = np.prod([widths[k][i] for k, i in enumerate(wall) if k != axis], axis=0)
            x = [xk[i] for xk, i in zip(axes, wall, strict=True)]
            load[wall] += area * self.outward_flux(x, t, axis, end)
        return load.ravel()

    def stiffness(self, u):
        gradient = self.mesh.gradient(u)
        return self.mesh.weak_divergence(
            self.k * (gradient**2).sum(0) ** (self.p / 2 - 1) * gradient
        )

    def newton(self, u, diagonal, load):
        mesh, p = self.mesh, self.p

        def residual(v):
            return (diagonal * v + self.stiffness(v) - load) * mesh.free

        for _ in range(self.most_steps):
            gradient, r = mesh.gradient(u), residual(u)
            if not r.any():
                break
            size = np.sqrt((gradient**2).sum(axis=0))
            size = np.hypot(size, 1e-5 ** (1 / max(p - 2, 1)) * (size.max() or 1.0))
            step = mesh.solve(self.k * size ** (p - 2), gradient / size, p - 2, diagonal, -r)
            # The energy is convex, so halve the step until its slope is no longer steeply uphill.
            share = next(
                (s for s in 0.5 ** np.arange(60) if residual(u + s * step) @ step <= -r @ step / 2),
                0,
            )
            u = u + share * step
            if share * abs(step).max() <= 1e-10 * np.ptp(u) + 1e-14 * abs(u).max():
                break
        return u


class OwnRegion(Elements):
    def wall_load(self, t):
        return 0.0


class Interval(OwnRegion):
    """The interval (0.2, 0.9), in cells that grow from left to right."""

    BOUNDS = ((0, 1),)

    def make_mesh(self):
        shares = np.linspace(0, 1, round(0.7 / self.problem.h) + 2)
        return structured([0.2 + 0.7 * (2**shares - 1)])


class Disc(OwnRegion):
    """The unit disc, in rings."""

    BOUNDS = ((-1, 1), (-1, 1))

    def make_mesh(self):
        rings = round(1 / self.problem.h)
        radii = np.repeat(np.arange(rings + 1), [max(6 * k, 1) for k in range(rings + 1)])
        turns = np.concatenate([np.arange(max(6 * k, 1)) / max(6 * k, 1) for k in range(rings + 1)])
        z = radii / rings * np.exp(2j * np.pi * turns)
        order = np.argsort(z.real)  # for a narrow band
        points = np.column_stack([z.real, z.imag])[order]
        return Mesh.of(points, radii[order] < rings, Delaunay(points).simplices.astype(int))


class PolarDisc(Disc):
    """As many points on every ring, so that the cells near the centre are long and thin."""

    def make_mesh(self):
        rings = round(1 / self.problem.h)
        turns = np.exp(2j * np.pi * np.arange(5 * rings) / (5 * rings))
        z = np.append(0, np.outer(np.arange(1, rings + 1) / rings, turns))
        points = np.column_stack([z.real, z.imag])
        return Mesh.of(points, abs(z) < 1 - 1e-9, Delaunay(points).simplices.astype(int))


class LShape(OwnRegion):
    """The square (−1, 1)² without its upper right quarter."""

    BOUNDS = ((-1, 1), (-1, 1))

    def make_mesh(self):
        square = structured([np.linspace(-1, 1, 2 * round(1 / self.problem.h) + 1)] * 2)
        kept = square.points[square.elements].mean(axis=0).min(axis=1) < 0
        used, simplices = np.unique(square.elements.T[kept], return_inverse=True)
        points = square.points[used]
        free = square.free[used] & (points.min(axis=1) < -1e-9)
        return Mesh.of(points, free, simplices.reshape(-1, 3))
