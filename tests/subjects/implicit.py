"""Linear finite elements with lumped mass: a nonlinear solve, and drivers around it."""

import numpy as np

from tests.subjects.explicit import cells
from tests.subjects.mesh import structured
from tests.subjects.stencils import diffusivity

# For p < 2 solutions die out, and their squares would underflow on the way.
TINY = 1e-100


def descend(mesh, p, u, load, *, inertia=0.0, rest=0.0, stretch=0.0):
    """Iterates towards the minimum of ∫ |∇u|^p / p + inertia · (u − rest)² / 2 − load · u.

    It is Picard's iteration as it stands, and Newton's with stretch = p − 2.
    """

    def residual(u):
        slopes = mesh.gradient(u)
        fluxes = diffusivity((slopes * slopes).sum(axis=0), p) * slopes
        return mesh.free * (mesh.weak_divergence(fluxes) + inertia * (u - rest) - load)

    remainder = residual(u)
    for count in range(2000):
        if not remainder.any():
            return
        slopes = mesh.gradient(u)
        norms = np.sqrt((slopes * slopes).sum(axis=0))
        # The floor keeps the matrix definite. It changes the path, not the solution.
        norms = np.maximum(
            norms, (norms.max() if norms.max() > TINY else 1.0) * 1e-12 ** (1 / max(p - 2, 1))
        )
        weight = norms ** (p - 2)
        move = mesh.solve(weight, slopes / norms, stretch, inertia, -remainder)
        noise = 1e-14 * np.abs(u).max() + TINY
        if np.abs(move).max() <= 1e-9 * np.ptp(u) + noise:
            yield u + move
            return
        # Where the flux is degenerate, round-off in the residual keeps the moves from shrinking.
        if count > 50 and np.abs(remainder).max() <= 100 * noise * mesh.stiffest(weight):
            return
        length, remainder = line_search(residual, u, move, remainder @ move)
        u = u + length * move
        yield u
    raise ArithmeticError("the iteration did not converge")


def line_search(residual, u, move, descent):
    """A length at which the energy's slope along `move` has nearly vanished."""
    low, high, length = 0.0, np.inf, 1.0
    while True:
        with np.errstate(over="ignore", invalid="ignore"):
            remainder = residual(u + length * move)
            slope = remainder @ move
        if abs(slope) <= 0.2 * abs(descent) or high - low < 0.01 * length or length < 1e-200:
            return length, remainder
        low, high = (length, high) if -np.inf < slope < 0 else (low, length)
        length = 2 * low if high == np.inf else (low + high) / 2


def newton(mesh, p, u, load, **time_term):
    return [u, *descend(mesh, p, u, load, stretch=p - 2, **time_term)][-1]


def picard(mesh, p, u, load):
    return [u, *descend(mesh, p, u, load)][-1]


def steady(problem, mesher=structured, solve=newton):
    mesh = mesher(problem.axes)
    x = mesh.points.T
    u = np.zeros(len(mesh.points))
    u[~mesh.free] = problem.g(*x[:, ~mesh.free])
    load = mesh.mass * problem.f(*x)
    # The harmonic extension is a start without a boundary layer, at the scale of the data.
    u = newton(mesh, 2.0, u, 0 * load)
    return mesh.points, solve(mesh, problem.p, u, load)


def step_count(problem):
    return max(2, cells(problem) // 2)


def backward_euler(history):
    """The difference in time is weight · (u_new − rest) / τ; returns weight and rest."""
    return 1.0, history[-1]


def bdf2(history):
    if len(history) == 1:
        return backward_euler(history)
    before, last = history
    return 1.5, last + (last - before) / 3


def evolve(problem, mesher=structured, formula=backward_euler, steps=step_count):
    mesh = mesher(problem.axes)
    x = mesh.points.T
    count = steps(problem)
    tau = problem.T / count
    history = [problem.u0(*x)]
    for t in tau * np.arange(1, count + 1):
        weight, rest = formula(history)
        guess = 2 * history[-1] - history[0]
        guess[~mesh.free] = problem.g(*x[:, ~mesh.free], t=t)
        load, inertia = mesh.mass * problem.f(*x, t=t), mesh.mass * weight / tau
        history = [history[-1], newton(mesh, problem.p, guess, load, inertia=inertia, rest=rest)]
    return mesh.points, history[-1]


def on_grid(solver):
    """`solver` on a structured mesh, returning an array in place of points and values."""
    return lambda problem: solver(problem)[1].reshape([len(axis) for axis in problem.axes])
