"""Solvers in one dimension. Model-written."""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import solve_banded

from .common import EPS, diffusivity, picard, sample, settled, stable_step
from .pairs import twins

ENDS = [0, -1]


def p_laplacian(u, h, p, eps=0.0):
    slope = np.diff(u) / h
    return np.diff(diffusivity(slope**2, p, eps) * slope) / h


def explicit_step(problem, u):
    return stable_step(problem, np.abs(np.diff(u) / problem.h).max() ** (problem.p - 2))


def bands(left, right, shift):
    """Interior rows of shift - div(D grad), between two identity rows."""
    matrix = np.zeros((3, left.size + 2))
    matrix[1] = 1.0
    matrix[1, 1:-1] = shift + left + right
    matrix[0, 2:], matrix[2, :-2] = -right, -left
    return matrix


def implicit_solve(problem, guess, known, weight, t):
    """Newton's method for u - weight * Δ_p u = known, with the boundary data of time t."""
    h, p, u = problem.h, problem.p, guess.copy()
    u[ENDS] = sample(problem.g, (problem.axes[0][ENDS],), t=t)
    for _ in range(200):
        residual = (u - known)[1:-1] - weight * p_laplacian(u, h, p)
        k = weight * (p - 1) * np.abs(np.diff(u) / h) ** (p - 2) / h**2
        change = solve_banded((1, 1), bands(k[:-1], k[1:], 1.0)[:, 1:-1], residual)
        u[1:-1] -= change
        if settled(change, u, 1e-10):
            return u
    raise RuntimeError("Newton's method did not converge")


def step_floor(problem, faulty):
    """Forward Euler with an adaptive step."""
    u, t = sample(problem.u0, problem.axes), 0.0
    u[ENDS] = 0.0
    while t < problem.T:
        tau = explicit_step(problem, u)
        if faulty:
            tau = max(tau, 1e-5)
        tau = min(tau, problem.T - t)
        u[1:-1] += tau * p_laplacian(u, problem.h, problem.p)
        t += tau
    return u


def lagged_solve(problem, u, known, tau, t, open_row=False):
    """One linear backward Euler solve with the diffusivity of u."""
    k = tau * diffusivity((np.diff(u) / problem.h) ** 2, problem.p, EPS) / problem.h**2
    matrix, right = bands(k[:-1], k[1:], 1.0), known.copy()
    right[ENDS] = ends = sample(problem.g, (problem.axes[0][ENDS],), t=t)
    if open_row:
        matrix[1, 0], matrix[0, 1] = 1 + k[0], -k[0]
    new = solve_banded((1, 1), matrix, right)
    new[ENDS] = ends
    return new


def stale_residual(problem, faulty):
    """Backward Euler, swept to convergence in each step."""
    u, steps = sample(problem.u0, problem.axes), 2 * problem.cells[0]
    tau, done = problem.T / steps, False
    for n in range(1, steps + 1):
        known = u + tau * sample(problem.f, problem.axes)
        if not faulty:
            done = False
        for _ in range(200):
            if done:
                break
            change = lagged_solve(problem, u, known, tau, n * tau) - u
            u = u + change
            done = settled(change, u, 1e-7)
    return u


def open_boundary_row(problem, faulty):
    """Semi-implicit Euler with a lagged diffusivity."""
    u, steps = sample(problem.u0, problem.axes), 4 * problem.cells[0]
    tau = problem.T / steps
    for t in tau * np.arange(1, steps + 1):
        known = u + tau * sample(problem.f, problem.axes, t=t)
        u = lagged_solve(problem, u, known, tau, t, open_row=faulty)
    return u


def doubled_seam(problem, faulty):
    """Heun's method on a periodic grid that stores both ends."""
    before, after = (-1, 0) if faulty else (-2, 1)

    def rate(v, t):
        wrapped = np.concatenate(([v[before]], v, [v[after]]))
        return p_laplacian(wrapped, problem.h, problem.p) + problem.f(*problem.axes, t=t)

    u, t = sample(problem.u0, problem.axes), 0.0
    while t < problem.T:
        tau = min(explicit_step(problem, u), problem.T - t)
        trial = u + tau * rate(u, t)
        u = (u + trial + tau * rate(trial, t + tau)) / 2
        t += tau
    return u


def old_time_level(problem, faulty):
    """Crank-Nicolson with Newton's method."""
    u, steps = sample(problem.u0, problem.axes), 2 * problem.cells[0]
    tau, source = problem.T / steps, partial(sample, problem.f, problem.axes)
    for t in tau * np.arange(steps):
        later = t if faulty else t + tau
        known = u + tau / 2 * (source(t=t) + source(t=later))
        known[1:-1] += tau / 2 * p_laplacian(u, problem.h, problem.p)
        u = implicit_solve(problem, u, known, tau / 2, later)
    return u


def cold_bdf_start(problem, faulty):
    """BDF2 with Newton's method, started by a backward Euler step."""
    u, steps = sample(problem.u0, problem.axes), problem.cells[0]
    older, tau = u, problem.T / steps
    for n in range(1, steps + 1):
        history, weight = (u, tau) if n == 1 and not faulty else ((4 * u - older) / 3, tau / 1.5)
        known = history + weight * sample(problem.f, problem.axes, t=n * tau)
        older, u = u, implicit_solve(problem, u, known, weight, n * tau)
    return u


def boundary_without_time(problem, faulty):
    """The method of lines with a stiff library integrator."""
    (x,) = problem.axes

    def with_ends(t, inner):
        ends = sample(problem.g, (x[ENDS],), t=t)
        return np.concatenate((ends[:1], inner, ends[1:]))

    def rate(t, inner):
        u = with_ends(0.0 if faulty else t, inner)
        return p_laplacian(u, problem.h, problem.p) + problem.f(x[1:-1], t=t)

    start = sample(problem.u0, (x[1:-1],))
    options = {"rtol": 1e-8, "atol": 1e-10, "lband": 1, "uband": 1, "t_eval": [problem.T]}
    result = solve_ivp(rate, (0.0, problem.T), start, "LSODA", **options)
    if not result.success:
        raise RuntimeError(result.message)
    return with_ends(problem.T, result.y[:, -1])


def stage_clock_typo(problem, faulty):
    """Low-storage third-order Runge-Kutta between walls without flux."""
    gamma, zeta = (8 / 15, 5 / 12, 3 / 4), (0.0, -17 / 60, -5 / 12)
    ticks = (gamma[0], gamma[1] + zeta[1], gamma[0 if faulty else 2] + zeta[2])
    u, t, previous = sample(problem.u0, problem.axes), 0.0, 0.0
    while t < problem.T * (1 - 1e-12):
        tau = min(explicit_step(problem, u), problem.T - t)
        for new, old, tick in zip(gamma, zeta, ticks, strict=True):
            mirrored = np.concatenate((u[1:2], u, u[-2:-1]))
            rate = p_laplacian(mirrored, problem.h, problem.p) + problem.f(*problem.axes, t=t)
            u, previous = u + tau * (new * rate + old * previous), rate
            t += tick * tau
    return u


def pasted_coefficient(problem, faulty):
    """Three-point differences with Picard iteration."""
    right = sample(problem.f, problem.axes) * problem.h**2
    ends = sample(problem.g, (problem.axes[0][ENDS],))

    def linear_solve(u, p):
        k = diffusivity((np.diff(u) / problem.h) ** 2, p, EPS)
        down, up = k[1:] if faulty else k[:-1], k[1:]
        load = right[1:-1].copy()
        load[0] += down[0] * ends[0]
        load[-1] += up[-1] * ends[1]
        inner = solve_banded((1, 1), bands(down, up, 0.0)[:, 1:-1], load)
        return np.concatenate((ends[:1], inner, ends[1:]))

    return picard(linear_solve, np.zeros(right.size), problem.p)


def unshifted_wall_stencil(problem, faulty):
    """Cell-centred finite volumes with a three-point gradient at each wall."""
    (faces,), h, n = problem.axes, problem.h, problem.cells[0]
    x = np.concatenate((faces[:1], faces[:-1] + h / 2, faces[-1:]))
    gradient = np.diff(np.eye(n + 2), axis=0) / h
    wall, last = np.array([8.0, -9.0, 1.0]) / (3 * h), n - 1 if faulty else n
    gradient[ENDS] = 0.0
    gradient[0, :3] = -wall
    gradient[-1, [n + 1, last, last - 1]] = wall
    nodes, weights = np.polynomial.legendre.leggauss(3)
    load = sample(problem.f, (x[1:-1, None] + nodes * h / 2,)) @ weights * h / 2
    ends = sample(problem.g, (x[ENDS],))

    def linear_solve(u, p):
        rows = -np.diff(diffusivity((gradient @ u) ** 2, p, EPS)[:, None] * gradient, axis=0)
        matrix = np.zeros((4, n))
        for offset in (1, 0, -1, -2):
            start = max(offset, 0)
            matrix[1 - offset, start : start + n - abs(offset)] = rows[:, 1:-1].diagonal(offset)
        inner = solve_banded((2, 1), matrix, load - rows[:, ENDS] @ ends)
        return np.concatenate((ends[:1], inner, ends[1:]))

    return x[:, None], picard(linear_solve, np.zeros(n + 2), problem.p)


evolving, steady = partial(twins, "evolve", dims=(1,)), partial(twins, "steady", dims=(1,))

PAIRS = {
    **evolving(
        step_floor,
        "The stable time step is raised to a minimum step.",
        "OGGM issue 909",
        p_range=(2, 5),
    ),
    **evolving(
        stale_residual,
        "The convergence test of the sweeps is not reset, so only the first step is solved.",
        "FiPy issue 948",
        p_range=(1.6, 2),
        claims=("conservative", "symmetric"),
        tolerance=1e-4,
        source="steady",
        boundary="steady",
    ),
    **evolving(
        open_boundary_row,
        "The first row of the matrix stays coupled, and its value is overwritten afterwards.",
        "Oceananigans issue 6048",
        p_range=(1.5, 2.5),
        claims=("conservative", "symmetric"),
        tolerance=1e-5,
        source="transient",
        boundary="transient",
    ),
    **evolving(
        doubled_seam,
        "The two stored copies of the periodic end point are taken for neighbours.",
        "CFDPython pull request 82",
        p_range=(3, 4),
        claims=("conservative", "symmetric", "homogeneous"),
        order=1.5,
        source="transient",
        boundary="periodic",
    ),
    **evolving(
        old_time_level,
        "The implicit half of Crank-Nicolson gets its data at the old time.",
        "PDESolver.jl issue 115",
        p_range=(3, 4),
        claims=("conservative", "symmetric", "homogeneous"),
        order=1.5,
        tolerance=1e-9,
        source="transient",
        boundary="transient",
    ),
    **evolving(
        cold_bdf_start,
        "The first step uses the BDF2 weights although there is no earlier step.",
        "Kratos issue 5515",
        p_range=(3, 4),
        claims=("conservative", "symmetric", "homogeneous"),
        order=1.5,
        tolerance=1e-9,
        source="transient",
        boundary="steady",
    ),
    **evolving(
        boundary_without_time,
        "The time is not passed to the boundary condition inside the right-hand side.",
        "mirgecom pull request 342",
        p_range=(2, 5),
        claims=("conservative", "symmetric"),
        tolerance=1e-6,
        source="transient",
        boundary="transient",
    ),
    **evolving(
        stage_clock_typo,
        "The length of the third Runge-Kutta stage is summed from a first-stage coefficient.",
        "Oceananigans issue 6002",
        p_range=(2, 4),
        claims=("conservative", "symmetric", "homogeneous"),
        source="transient",
        boundary="neumann",
    ),
    **steady(
        pasted_coefficient,
        "The lower face of each node uses the coefficient of the upper face.",
        "BOUT-dev pull request 1707",
        p_range=(1.5, 3),
        claims=("conservative", "symmetric"),
        tolerance=1e-5,
        source="steady",
        boundary="steady",
    ),
    **steady(
        unshifted_wall_stencil,
        "The one-sided gradient at the upper wall reads cells that are one index off.",
        "ERF pull request 1723",
        p_range=(2, 2.5),
        claims=("symmetric",),
        order=1.5,
        tolerance=1e-6,
        source="steady",
        boundary="steady",
    ),
}
