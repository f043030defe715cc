"""Explicit finite volumes for the whole contract, and their operator's Jacobian.

Each step of the method is a method of `Volumes`, so that a fault overrides just one.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator


def _midpoints(x):
    return (x[1:] + x[:-1]) / 2


class Volumes:
    """A control volume around each node, half as wide at a wall, and Heun's method in time."""

    def __init__(self, problem):
        self.problem, self.p, self.axes = problem, problem.p, problem.axes
        self.h, self.dim = problem.h, problem.dim
        self.x = np.meshgrid(*self.axes, indexing="ij")
        self.fixed = problem.dirichlet(*self.x)
        self.k = [self.coefficient(axis) for axis in range(self.dim)]

    @classmethod
    def evolve(cls, problem):
        self = cls(problem)
        u, t = self.held(problem.u0(*self.x), 0.0), 0.0
        while t < problem.T * (1 - 1e-13):
            tau = problem.T / problem.steps if problem.steps else self.stable_step(u)
            tau = min(tau, problem.T - t)
            u, t = self.step(u, t, tau), t + tau
        return u

    def stable_step(self, u):
        steepest = math.hypot(*(abs(np.diff(u, axis=k)).max() / self.h for k in range(self.dim)))
        stiffness = max(map(np.max, self.k)) * (self.p - 1) * steepest ** (self.p - 2)
        return min(0.4 * self.h**2 / self.dim / (stiffness + 1e-300), self.problem.T / len(u))

    def step(self, u, t, tau):
        first = self.rate(u, t)
        second = self.rate(self.held(u + tau * first, t + tau), t + tau)
        return self.held(u + tau * (first + second) / 2, t + tau)

    def held(self, u, t):
        u[self.fixed] = self.problem.g(*(xk[self.fixed] for xk in self.x), t=t)
        return u

    def coefficient(self, axis):
        faces = (_midpoints(x) if k == axis else x for k, x in enumerate(self.axes))
        return self.problem.k(*np.meshgrid(*faces, indexing="ij"))

    def wall_flux(self, axis, t):
        """The flux along `axis` on its two walls, with that axis first."""
        walls = [np.take(xk, [0, -1], axis) for xk in self.x]
        return self.problem.flux(*walls, t=t)[axis].swapaxes(0, axis)

    def divergence(self, u, t):
        total = np.zeros_like(u)
        for axis in range(self.dim):
            v = u.swapaxes(0, axis)
            slope = np.diff(v, axis=0) / self.h
            across = sum(
                _midpoints(np.gradient(v, self.h, axis=k)) ** 2 for k in range(1, self.dim)
            )
            flux = self.k[axis].swapaxes(0, axis) * (slope**2 + across) ** (self.p / 2 - 1) * slope
            low, high = self.wall_flux(axis, t)
            change = np.diff([low, *flux, high], axis=0) / self.h
            change[[0, -1]] *= 2
            total += change.swapaxes(0, axis)
        return total

    def rate(self, u, t):
        return self.divergence(u, t) + self.problem.f(*self.x, t=t)


def _corner_gradient(shape, h):
    """The matrices of the gradient's components at the centres of the cells."""
    differences = [sparse.diags([-1 / h, 1 / h], [0, 1], (n - 1, n)) for n in shape]
    means = [sparse.diags([0.5, 0.5], [0, 1], (n - 1, n)) for n in shape]
    if len(shape) == 1:
        return differences
    return [sparse.kron(differences[0], means[1]), sparse.kron(means[0], differences[1])]


def energy_operator(u, h, p):
    """Minus the gradient of the energy by the midpoint rule. Its edge is not Δ_p u."""
    matrices = _corner_gradient(u.shape, h)
    slopes = np.array([matrix @ (u - u.flat[0]).ravel() for matrix in matrices])
    fluxes = (slopes**2).sum(axis=0) ** (p / 2 - 1) * slopes
    return -sum(m.T @ flux for m, flux in zip(matrices, fluxes, strict=True)).reshape(u.shape)


def energy_jacobian(u, h, p, stretch=lambda p, i, j: p - 2):
    matrices = _corner_gradient(u.shape, h)
    slopes = np.array([matrix @ u.ravel() for matrix in matrices])
    size = np.sqrt((slopes**2).sum(axis=0))
    e = slopes / np.where(size > 0, size, 1)
    return -sum(
        left.T @ sparse.diags(size ** (p - 2) * ((i == j) + stretch(p, i, j) * e[i] * e[j])) @ right
        for i, left in enumerate(matrices)
        for j, right in enumerate(matrices)
    )


def inner_rows(shape):
    return np.arange(math.prod(shape)).reshape(shape)[(slice(1, -1),) * len(shape)].ravel()


def trimmed_operator(u, h, p):
    return energy_operator(u, h, p)[(slice(1, -1),) * u.ndim]


def matrix_free_jacobian(u, h, p):
    matrix = sparse.csr_matrix(energy_jacobian(u, h, p))[inner_rows(u.shape)]
    return LinearOperator(matrix.shape, matvec=lambda v: matrix @ v)
