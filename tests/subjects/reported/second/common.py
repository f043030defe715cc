"""What the solvers share: the pairing, the flux law, time grids and Newton's method."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import solve_banded

import plapverify as pv

PAIRS = {}


class Pair(NamedTuple):
    sound: pv.Subject
    faulty: pv.Subject
    mistake: str
    source: str


def pair(entry, mistake, report, **declaration):
    """Register `solver(problem, faulty)` as two subjects with one declaration."""

    def register(solver):
        name = solver.__name__.replace("_", "-")
        twins = [
            pv.Subject(
                name=f"{name}-{label}", **{entry: partial(solver, faulty=faulty)}, **declaration
            )
            for label, faulty in (("sound", False), ("faulty", True))
        ]
        PAIRS[name] = Pair(*twins, mistake, report)
        return solver

    return register


def sample(data, *x, **time):
    """The data at the points x, as a new float array."""
    return np.zeros(np.shape(x[0])) + data(*x, **time)


def grid(axes):
    return np.meshgrid(*axes, indexing="ij")


def diffusivity(square, p, eps=0.0):
    """The diffusivity for a squared gradient."""
    return (square + eps**2) ** ((p - 2) / 2)


def equal_steps(end, count):
    """The start and length of each of at least `count` equal steps."""
    count = max(1, int(np.ceil(count)))
    return [(k * end / count, end / count) for k in range(count)]


def stable_step(problem, largest_diffusivity):
    """Nine tenths of the forward Euler limit, and no fewer steps than cells along a side."""
    rate = 2 * (problem.p - 1) * largest_diffusivity * sum(h**-2 for h in problem.spacing)
    return 1 / max(rate / 0.9, max(problem.cells) / problem.T)


def integrate(rate, u, end, method, **options):
    """The method of lines."""
    result = solve_ivp(
        lambda t, y: rate(t, y.reshape(u.shape)).ravel(),
        (0, end),
        u.ravel(),
        method=method,
        t_eval=[end],
        rtol=1e-7,
        atol=1e-9,
        max_step=end / 10,
        **options,
    )
    if not result.success:
        raise RuntimeError(result.message)
    return result.y[:, -1].reshape(u.shape)


def settled(change, u, tolerance):
    return np.abs(change).max() <= tolerance * np.ptp(u) + 1e-13 * np.abs(u).max()


def newton(residual, solve, u):
    """Minimise a convex energy with gradient `residual`; `solve(u, r)` inverts its Hessian."""
    r = residual(u)
    for _ in range(200):
        step = -solve(u, r)
        if settled(step, u, 1e-9):
            return u + step
        descent = -r @ step
        for _ in range(100):
            r = residual(u + step)
            if r @ step <= 0.3 * descent:
                break
            step /= 2
        u = u + step
    raise RuntimeError("Newton's method did not converge")


def picard(update, u, relaxation=1.0, sweeps=1000, strict=True):
    for _ in range(sweeps):
        change = update(u) - u
        u = u + relaxation * change
        if settled(change, u, 1e-7):
            return u
    if strict:
        raise RuntimeError("the Picard iteration did not converge")
    return u


def node_sum(edges):
    """For each node, the sum over the edges that meet it along the last axis."""
    total = np.zeros((*edges.shape[:-1], edges.shape[-1] + 1))
    total[..., 1:] += edges
    total[..., :-1] += edges
    return total


def solve_lines(mass, conductance, rhs, fixed_ends=False):
    """Solve mass u − diff(conductance diff u) = rhs along the last axis.

    Fixed ends take the values in `rhs`; other ends have no flux.
    """
    bands = np.zeros((3, *rhs.shape))
    bands[0, ..., 1:] = bands[2, ..., :-1] = -conductance
    bands[1] = mass + node_sum(conductance)
    if fixed_ends:
        rhs = rhs.copy()
        rhs[..., 1] += conductance[..., 0] * rhs[..., 0]
        rhs[..., -2] += conductance[..., -1] * rhs[..., -1]
        bands[0][..., [1, -1]] = bands[2][..., [0, -2]] = 0
        bands[1][..., [0, -1]] = 1
    return solve_banded((1, 1), bands.reshape(3, -1), rhs.ravel()).reshape(rhs.shape)
