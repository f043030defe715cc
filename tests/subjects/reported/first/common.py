"""What the solvers of this batch share. The batch is model-written."""

import numpy as np

EPS = 1e-6


def sample(function, points, **time):
    """Evaluate data into a fresh array."""
    return function(*points, **time) + np.zeros(points[0].shape)


def vertices(problem):
    return np.meshgrid(*problem.axes, indexing="ij")


def rim(shape):
    mask = np.ones(shape, dtype=bool)
    mask[(slice(1, -1),) * len(shape)] = False
    return mask


def diffusivity(square, p, eps=0.0):
    return (square + eps**2) ** (p / 2 - 1)


def stable_step(problem, largest):
    """The explicit step for this largest diffusivity, capped for flat data."""
    rate = 2 * (problem.p - 1) * largest * sum(d**-2 for d in problem.spacing)
    return min(0.8 / (rate + 1e-300), problem.T / (2 * max(problem.cells)))


def settled(change, u, tolerance=1e-8):
    return np.abs(change).max() <= tolerance * np.ptp(u) + 1e-11 * np.abs(u).max() + 1e-30


def picard(linear_solve, u, p, accept_after=None):
    """Relaxed Picard iteration. `linear_solve(u, p)` solves with the diffusivity of u."""
    u = linear_solve(u, 2.0)
    for sweep in range(1, 500):
        change = linear_solve(u, p) - u
        u = u + min(1.0, 2 / p) * change
        if settled(change, u) or sweep == accept_after:
            return u
    raise RuntimeError("the Picard iteration did not converge")
