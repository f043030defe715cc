"""Three sound solvers, each in one function, from whose source mutants are made."""

import numpy as np
from scipy.linalg import solve_banded


def finite_volumes(u, h, p):
    ux = (u[1:, 1:-1] - u[:-1, 1:-1]) / h
    uy = (u[1:-1, 1:] - u[1:-1, :-1]) / h
    uy_at_x = (u[1:, 2:] + u[:-1, 2:] - u[1:, :-2] - u[:-1, :-2]) / (4 * h)
    ux_at_y = (u[2:, 1:] + u[2:, :-1] - u[:-2, 1:] - u[:-2, :-1]) / (4 * h)
    flux_x = (ux**2 + uy_at_x**2) ** (p / 2 - 1) * ux
    flux_y = (uy**2 + ux_at_y**2) ** (p / 2 - 1) * uy
    return (flux_x[1:] - flux_x[:-1] + flux_y[:, 1:] - flux_y[:, :-1]) / h


def explicit(problem):
    (x,), h, p = problem.axes, problem.h, problem.p
    u, t = problem.u0(x), 0.0
    while t < problem.T:
        slope = np.diff(u) / h
        steepest = max(np.abs(slope).max(), 1e-9)
        tau = min(0.45 * h**2 / ((p - 1) * steepest ** (p - 2)), problem.T * h, problem.T - t)
        flux = np.abs(slope) ** (p - 2) * slope
        u[1:-1] += tau * (np.diff(flux) / h + problem.f(x[1:-1], t=t))
        t += tau
        u[[0, -1]] = problem.g(x[[0, -1]], t=t)
    return u


def picard(problem):
    (x,), h, p = problem.axes, problem.h, problem.p
    load = h**2 * problem.f(x)
    load[[0, -1]] = problem.g(x[[0, -1]])
    u, weight = np.zeros(len(x)), np.ones(len(x) - 1)
    for _ in range(500):
        band = np.zeros((3, len(x)))
        band[0, 2:], band[2, :-2] = -weight[1:], -weight[:-1]
        band[1] = np.concatenate([[1], weight[1:] + weight[:-1], [1]])
        new = solve_banded((1, 1), band, load)
        if np.abs(new - u).max() <= 1e-9 * np.abs(new).max():
            break
        u = new
        weight = ((np.diff(u) / h) ** 2 + 1e-24) ** (p / 2 - 1)
    return new


PARENTS = {
    finite_volumes: (
        "operator",
        {"dims": (2,), "claims": ("conservative", "symmetric", "homogeneous"), "order": 2},
    ),
    explicit: (
        "evolve",
        {
            "dims": (1,),
            "p_range": (2, 4),
            "source": "transient",
            "boundary": "transient",
            "order": 2,
        },
    ),
    picard: (
        "steady",
        {"dims": (1,), "p_range": (1.5, 2.5), "source": "steady", "boundary": "steady"}
        | {"order": 2, "tolerance": 1e-6},
    ),
}
