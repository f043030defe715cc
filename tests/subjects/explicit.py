"""Forward Euler: one step, its limits, and two drivers."""

import math

import numpy as np

from tests.subjects.stencils import face_averaged, face_gradient, inner, three_point


def euler(u, h, p, tau, f=0.0, operator=three_point):
    """One step that holds the edge nodes."""
    new = u + 0.0
    inner(new)[...] += tau * (operator(u, h, p) + (inner(f) if np.ndim(f) else f))
    return new


def monotone_limit(h, p, dim, a, L):
    """The largest step that keeps the three-point scheme monotone on a-Hölder data."""
    stiffness = 2 * (dim + p - 2) * (L * h ** (a - 1)) ** (p - 2)
    return h * h / stiffness if stiffness else math.inf


def stable_step(u, h, p):
    squares = (sum(s * s for s in face_gradient(u, h, axis)) for axis in range(u.ndim))
    steepest = math.sqrt(max(square.max() for square in squares))
    return 0.8 * monotone_limit(h, p, u.ndim, 1.0, steepest)


def grid(problem):
    return np.meshgrid(*problem.axes, indexing="ij")


def cells(problem):
    return max(len(axis) for axis in problem.axes) - 1


def march(problem, u, advance, limit):
    """Repeat `advance(u, t, tau)` until T, with steps of at most `limit(u)`."""
    # Flat data set no limit, yet a source or the boundary may be about to steepen them.
    longest = 32 * problem.T / cells(problem) ** 2
    t = 0.0
    while t < problem.T:
        tau = min(limit(u), longest)
        if not t + tau > t:
            raise FloatingPointError(f"the step fell to {tau:g} at t={t:g}")
        u = advance(u, t, min(tau, problem.T - t))
        t += tau
    return u


def adaptive(problem, operator=face_averaged):
    """Any dimension, with transient source and Dirichlet data."""
    x, h, p = grid(problem), problem.h, problem.p
    edge = np.ones(x[0].shape, dtype=bool)
    inner(edge)[...] = False
    x_edge = [coordinate[edge] for coordinate in x]

    def advance(u, t, tau):
        u = euler(u, h, p, tau, problem.f(*x, t=t), operator)
        u[edge] = problem.g(*x_edge, t=t + tau)
        return u

    return march(problem, problem.u0(*x), advance, lambda u: stable_step(u, h, p))


def equal_steps(T, limit):
    count = max(1, math.ceil(T / limit))
    return [T / count] * count


def scheduled(problem, step=euler, limit=stable_step, schedule=equal_steps):
    """One dimension without source, where the initial slope bounds all later ones."""
    (x,) = problem.axes
    u = problem.u0(x)
    u[[0, -1]] = problem.g(x[[0, -1]])
    for tau in schedule(problem.T, limit(u, problem.h, problem.p)):
        u = step(u, problem.h, problem.p, tau)
    return u
