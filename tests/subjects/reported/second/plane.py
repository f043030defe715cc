"""Vertex-centred finite volumes in two dimensions."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .common import (
    diffusivity,
    equal_steps,
    grid,
    integrate,
    node_sum,
    pair,
    picard,
    sample,
    solve_lines,
    stable_step,
)


def faces(padded, problem, eps=0.0, shifted=False):
    """Per axis, the normal slope and the diffusivity on the faces of the inner nodes."""
    result = []
    for axis in (0, 1):
        v, along, across = padded.swapaxes(0, axis), *np.roll(problem.spacing, axis)
        normal = (v[1:, 1:-1] - v[:-1, 1:-1]) / along
        centred = (v[:, 2:] - v[:, :-2]) / (2 * across)
        tangent = (centred[1:] + centred[:-1]) / 2
        if shifted and axis == 0:
            tangent = np.roll(tangent, -1, axis=0)
        coefficient = diffusivity(normal**2 + tangent**2, problem.p, eps)
        result.append((normal.swapaxes(0, axis), coefficient.swapaxes(0, axis)))
    return result


def divergence(sides, problem):
    return sum(np.diff(s * d, axis=k) / problem.spacing[k] for k, (s, d) in enumerate(sides))


def limit(sides, problem):
    return stable_step(problem, max(d.max() for _, d in sides))


def periodic_nodes(problem):
    return grid([x[:-1] for x in problem.axes])


def close_period(u):
    return np.pad(u, (0, 1), "wrap")


@pair(
    "evolve",
    "Both half steps of the Strang-split source use the whole time step.",
    "AthenaPK issue 177",
    dims=(2,),
    p_range=(2, 3),
    claims=("conservative",),
    source="transient",
    boundary="neumann",
    unequal_spacing=True,
)
def split_source(problem, faulty):
    """Implicit sweeps in alternating directions with lagged diffusivity."""
    x = grid(problem.axes)
    u = sample(problem.u0, *x)
    volumes = [node_sum(np.diff(axis)) / 2 for axis in problem.axes]
    for t, dt in equal_steps(problem.T, 4 * max(problem.cells)):
        kick = (dt if faulty else dt / 2) * problem.f(*x, t=t + dt / 2)
        sides = faces(np.pad(u, 1, "reflect"), problem)
        u = u + kick
        for k, (_, d) in enumerate(sides):
            conductance = dt * d.swapaxes(k, 1)[:, 1:-1] / problem.spacing[k]
            u = solve_lines(volumes[k], conductance, volumes[k] * u.swapaxes(k, 1)).swapaxes(k, 1)
        u = u + kick
    return u


@pair(
    "evolve",
    "Negative values are set to zero after each step, which creates mass.",
    "ODINN.jl issue 110",
    dims=(2,),
    p_range=(2, 5),
    claims=("conservative", "symmetric", "homogeneous"),
    source="steady",
    boundary="neumann",
)
def clipped_negatives(problem, faulty):
    """Forward Euler with mirrored ghost nodes."""
    x = grid(problem.axes)
    u, f, left = sample(problem.u0, *x), problem.f(*x), problem.T
    while left > 0:
        sides = faces(np.pad(u, 1, "reflect"), problem)
        dt = min(limit(sides, problem), left)
        u += dt * (divergence(sides, problem) + f)
        if faulty:
            u[u < 0] = 0
        left -= dt
    return u


@pair(
    "evolve",
    "A cell uses its own diffusivity on all four faces, so neighbours disagree on their flux.",
    "APCEMM issue 115",
    dims=(2,),
    p_range=(2, 4),
    claims=("conservative", "symmetric"),
    tolerance=1e-5,
    source="transient",
    boundary="periodic",
    unequal_spacing=True,
)
def cell_diffusivity(problem, faulty):
    """The method of lines with an adaptive Runge–Kutta pair."""
    x = periodic_nodes(problem)

    def rate(t, u):
        (sx, dx), (sy, dy) = sides = faces(np.pad(u, 1, "wrap"), problem)
        if faulty:
            own = (dx[1:] + dx[:-1] + dy[:, 1:] + dy[:, :-1]) / 4
            return own * divergence([(sx, 1), (sy, 1)], problem) + problem.f(*x, t=t)
        return divergence(sides, problem) + problem.f(*x, t=t)

    return close_period(integrate(rate, sample(problem.u0, *x), problem.T, "RK23"))


@pair(
    "evolve",
    "The cross derivative on x faces is averaged onto face i + 1/2 where i − 1/2 is meant.",
    "Athena++ issue 657",
    dims=(2,),
    p_range=(3, 4),
    claims=("conservative", "symmetric", "homogeneous"),
    order=2,
    source="transient",
    boundary="periodic",
)
def shifted_average(problem, faulty):
    """Heun's method, with two layers of periodic ghost nodes."""
    x = periodic_nodes(problem)
    u, left = sample(problem.u0, *x), problem.T

    def rate(v, t):
        wide = faces(np.pad(v, 2, "wrap"), problem, shifted=faulty)
        sides = [(s[1:-1, 1:-1], d[1:-1, 1:-1]) for s, d in wide]
        return divergence(sides, problem) + problem.f(*x, t=t), sides

    while left > 0:
        first, sides = rate(u, problem.T - left)
        dt = min(limit(sides, problem), left)
        left -= dt
        second, _ = rate(u + dt * first, problem.T - left)
        u += dt * (first + second) / 2
    return close_period(u)


@pair(
    "steady",
    "The mesh starts at the origin instead of the corner of the box, so the data are misplaced.",
    "LehrFEM++ issue 138",
    dims=(2,),
    p_range=(1.5, 3),
    claims=("conservative", "symmetric"),
    tolerance=1e-5,
    source="steady",
    boundary="steady",
    unequal_spacing=True,
)
def lost_origin(problem, faulty):
    """Relaxed Picard iteration on the five-point matrix."""
    x = grid([axis - axis[0] if faulty else axis for axis in problem.axes])
    (nx, ny), (hx, hy) = problem.cells, problem.spacing
    lift, f = sample(problem.g, *x), sample(problem.f, *x)[1:-1, 1:-1]
    lift[1:-1, 1:-1] = 0
    ex, ey = (sparse.eye(n, n - 1) - sparse.eye(n, n - 1, -1) for n in (nx, ny))
    slopes = (
        sparse.kron(ex / hx, sparse.eye(ny - 1), "csr"),
        sparse.kron(sparse.eye(nx - 1), ey / hy, "csr"),
    )
    lifted = [s for s, _ in faces(lift, problem, eps=1.0)]

    def solve(coefficients):
        matrix = sum(
            g.T @ sparse.diags(d.ravel()) @ g for g, d in zip(slopes, coefficients, strict=True)
        )
        rhs = f + divergence(zip(lifted, coefficients, strict=True), problem)
        inner = spsolve(matrix.tocsc(), rhs.ravel(), permc_spec="MMD_AT_PLUS_A")
        return lift + np.pad(inner.reshape(f.shape), 1)

    def update(u):
        return solve([d for _, d in faces(u, problem, eps=1e-6)])

    return picard(update, solve([np.ones_like(s) for s in lifted]), min(1.0, 2 / problem.p))
