"""Model-written explicit finite-volume solvers."""

from functools import partial

import numpy as np

from .elements import rim, sample
from .pair import register

PAIRS = {}
evolve = partial(register, PAIRS, "evolve")


def march(problem, u, rate, step):
    """Advance to T within the step limit that `rate(u, t)` returns with the tendency.

    A step is shortened if the state it reaches has a much tighter limit.
    """
    t, longest = 0.0, problem.T / (2 * max(problem.cells))
    change, limit = rate(u, t)
    while t < problem.T and limit > 0:
        tau = min(limit, longest, problem.T - t)
        while True:
            new = step(u, change, t, tau)
            following, limit = rate(new, t + tau)
            if tau <= 1.2 * limit or t + tau / 2 == t:
                break
            tau /= 2
        u, change, t = new, following, t + tau
    return u


def euler(u, change, t, tau):
    return u + tau * change


def line_rate(u, h, p, k=1.0):
    """Return the divergence with closed ends, and the largest secant diffusivity."""
    slope = np.diff(u) / h
    diffusivity = k * np.abs(slope) ** (p - 2)
    flux = diffusivity * slope
    change = np.empty_like(u)
    change[1:-1] = np.diff(flux) / h
    change[0], change[-1] = 2 * flux[0] / h, -2 * flux[-1] / h
    return change, diffusivity.max() + 1e-200


def plane_rate(normal, tangent, spacing, p):
    """Return the divergence and the step limit from the gradients on x faces and y faces."""
    dx, dy = spacing
    a, b = ((n * n + t * t) ** (p / 2 - 1) for n, t in zip(normal, tangent, strict=True))
    change = np.diff(a * normal[0], axis=0) / dx + np.diff(b * normal[1], axis=1) / dy
    return change, 0.4 / ((p - 1) * max(a.max(), b.max()) * (dx**-2 + dy**-2) + 1e-200)


def face_gradients(u, dx, dy):
    """Return the normal and tangential slopes on the faces around the inner nodes."""
    across, up = (u[2:] - u[:-2]) / (2 * dx), (u[:, 2:] - u[:, :-2]) / (2 * dy)
    normal = [np.diff(u[:, 1:-1], axis=0) / dx, np.diff(u[1:-1], axis=1) / dy]
    return normal, [(up[1:] + up[:-1]) / 2, (across[:, 1:] + across[:, :-1]) / 2]


@evolve(
    "FARGO3D issue 15",
    "The x difference is divided by a stored inverse spacing as if it were the spacing.",
    dims=(2,),
    p_range=(2, 4),
    boundary="periodic",
    claims=("conservative",),
)
def inverse_spacing(problem, faulty):
    """Forward Euler on a periodic grid."""
    x, y = np.meshgrid(*(axis[:-1] for axis in problem.axes), indexing="ij")
    dx, dy = problem.spacing

    def rate(u, t):
        normal, tangent = face_gradients(np.pad(u, 1, "wrap"), 1 / dx if faulty else dx, dy)
        return plane_rate(normal, tangent, (dx, dy), problem.p)

    return np.pad(march(problem, sample(problem.u0, x, y), rate, euler), (0, 1), "wrap")


@evolve(
    "BioDynaMo PR 199",
    "Only one of the two swapped buffers is initialised, so the other has a zero boundary.",
    dims=(2,),
    p_range=(2, 4),
    boundary="steady",
)
def second_buffer(problem, faulty):
    """Forward Euler with two buffers."""
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    u, edge, t = sample(problem.u0, x, y), rim(x.shape), 0.0
    u[edge] = problem.g(x[edge], y[edge])
    spare = np.zeros_like(u) if faulty else u.copy()
    while t < problem.T:
        change, limit = plane_rate(*face_gradients(u, *problem.spacing), problem.spacing, problem.p)
        tau = min(limit, problem.T - t)
        spare[1:-1, 1:-1] = u[1:-1, 1:-1] + tau * change
        u, spare, t = spare, u, t + tau
    return u


@evolve(
    "Athena++ issue 657",
    "One of the two values averaged onto a staggered point is taken from the next row.",
    dims=(2,),
    p_range=(2, 4),
    boundary="steady",
    source="steady",
    order=2,
)
def staggered_average(problem, faulty):
    """Heun's method with fluxes on a staggered grid."""
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    dx, dy = problem.spacing
    u, edge = sample(problem.u0, x, y), rim(x.shape)
    u[edge] = problem.g(x[edge], y[edge])
    f = sample(problem.f, x[1:-1, 1:-1], y[1:-1, 1:-1])

    def rate(u, t):
        normal, tangent = face_gradients(u, dx, dy)
        if faulty:
            up = np.gradient(u, dy, axis=1, edge_order=2)
            tangent[0] = (up[1:, 2:] + up[:-1, 1:-1]) / 2
        inner, limit = plane_rate(normal, tangent, (dx, dy), problem.p)
        change = np.zeros_like(u)
        change[1:-1, 1:-1] = inner + f
        return change, limit

    def heun(u, change, t, tau):
        return u + tau / 2 * (change + rate(u + tau * change, t + tau)[0])

    return march(problem, u, rate, heun)


@evolve(
    "FEST-3D issue 16",
    "The Green-Gauss gradient weights one low face with the area of the other direction's face.",
    dims=(2,),
    p_range=(2, 3),
    boundary="steady",
    source="steady",
    unequal_spacing=True,
)
def face_area(problem, faulty):
    """Forward Euler with Green-Gauss gradients for the tangential slopes."""
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    dx, dy = problem.spacing
    u, edge = sample(problem.u0, x, y), rim(x.shape)
    u[edge] = problem.g(x[edge], y[edge])
    f = sample(problem.f, x[1:-1, 1:-1], y[1:-1, 1:-1])
    north, south = dx, dy if faulty else dx

    def rate(u, t):
        normal, tangent = face_gradients(u, dx, dy)
        faces = (u[:, 1:] + u[:, :-1]) / 2
        up = (north * faces[:, 1:] - south * faces[:, :-1]) / (dx * dy)
        tangent[0] = (up[1:] + up[:-1]) / 2
        inner, limit = plane_rate(normal, tangent, (dx, dy), problem.p)
        change = np.zeros_like(u)
        change[1:-1, 1:-1] = inner + f
        return change, limit

    return march(problem, u, rate, euler)


@evolve(
    "Breeze.jl PR 980",
    "The third stage of SSP RK3 is evaluated at the end of the step instead of its middle.",
    dims=(1,),
    p_range=(4, 4),
    boundary="neumann",
    source="transient",
    time_order=3,
)
def third_stage_clock(problem, faulty):
    """The method of lines with SSP RK3."""
    (x,), h, p = problem.axes, problem.h, problem.p

    def rate(u, t):
        change, diffusivity = line_rate(u, h, p)
        return change + problem.f(x, t=t), 0.4 * h**2 / ((p - 1) * diffusivity)

    def step(u, first, t, tau):
        second = rate(u + tau * first, t + tau)[0]
        third = rate(u + tau / 4 * (first + second), t + (tau if faulty else tau / 2))[0]
        return u + tau / 6 * (first + second + 4 * third)

    u = sample(problem.u0, x)
    if problem.steps is None:
        return march(problem, u, rate, step)
    tau = problem.T / problem.steps
    for n in range(problem.steps):
        u = step(u, rate(u, n * tau)[0], n * tau, tau)
    return u


@evolve(
    "DALES issue 29",
    "The step limit uses the smaller of two diffusivities, here the secant and not the tangent.",
    dims=(1,),
    p_range=(2, 5),
    source="steady",
    coefficient="variable",
)
def smaller_diffusivity(problem, faulty):
    """Forward Euler with a variable coefficient and an adaptive step."""
    (x,), h, p = problem.axes, problem.h, problem.p
    k, f = sample(problem.k, (x[1:] + x[:-1]) / 2), sample(problem.f, x)

    def rate(u, t):
        change, secant = line_rate(u, h, p, k)
        change += f
        change[[0, -1]] = 0.0
        return change, 0.4 * h**2 / (secant if faulty else (p - 1) * secant)

    u = sample(problem.u0, x)
    u[[0, -1]] = 0.0
    return march(problem, u, rate, euler)


@evolve(
    "Landlab PR 606",
    "The update is applied to the fixed boundary nodes as well as to the core nodes.",
    dims=(1,),
    p_range=(2, 6),
    boundary="steady",
)
def core_nodes(problem, faulty):
    """Forward Euler with boundary values that are set once."""
    (x,), h, p = problem.axes, problem.h, problem.p

    def rate(u, t):
        change, diffusivity = line_rate(u, h, p)
        if not faulty:
            change[[0, -1]] = 0.0
        return change, 0.4 * h**2 / ((p - 1) * diffusivity)

    u = sample(problem.u0, x)
    u[[0, -1]] = problem.g(x[[0, -1]])
    return march(problem, u, rate, euler)
