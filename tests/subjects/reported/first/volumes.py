"""Finite volumes around the vertices of a rectangle. Model-written."""

from functools import partial
from math import ceil

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .common import EPS, diffusivity, picard, rim, sample, stable_step, vertices
from .pairs import twins

INNER = np.s_[1:-1, 1:-1]


def face_diffusivities(u, spacing, p, eps=0.0, across=None):
    """The diffusivity on the x and y faces of the inner nodes.

    `across` replaces the steps of the tangential differences.
    """
    (dx, dy), (tx, ty) = spacing, across or spacing
    ux, uy = (u[2:] - u[:-2]) / (4 * tx), (u[:, 2:] - u[:, :-2]) / (4 * ty)
    on_x = (np.diff(u[:, 1:-1], axis=0) / dx) ** 2 + (uy[1:] + uy[:-1]) ** 2
    on_y = (np.diff(u[1:-1], axis=1) / dy) ** 2 + (ux[:, 1:] + ux[:, :-1]) ** 2
    return diffusivity(on_x, p, eps), diffusivity(on_y, p, eps)


def euler_increment(problem, u, remaining, across=None):
    """A stable step of at most `remaining`, and the change that it makes to the inner nodes."""
    dx, dy = problem.spacing
    kx, ky = face_diffusivities(u, problem.spacing, problem.p, across=across)
    tau = min(stable_step(problem, max(kx.max(), ky.max())), remaining)
    along_x = np.diff(kx * np.diff(u[:, 1:-1], axis=0), axis=0)
    along_y = np.diff(ky * np.diff(u[1:-1], axis=1), axis=1)
    return tau, tau / dx**2 * along_x + tau / dy**2 * along_y


def stiffness(kx, ky, spacing, index):
    """The rows of -div(D grad) at the inner nodes of an array with unknowns numbered `index`."""
    weights = [kx[1:], kx[:-1], ky[:, 1:], ky[:, :-1]]
    weights = [k / d**2 for k, d in zip(weights, np.repeat(spacing, 2), strict=True)]
    columns = [index[2:, 1:-1], index[:-2, 1:-1], index[1:-1, 2:], index[1:-1, :-2], index[INNER]]
    values = np.ravel([-k for k in weights] + [sum(weights)])
    rows, size = np.tile(index[INNER].ravel(), 5), index.max() + 1
    return sparse.csr_array((values, (rows, np.ravel(columns))), shape=(size, size))


def blank_second_buffer(problem, faulty):
    """Forward Euler with two arrays that are swapped."""
    u, t = sample(problem.u0, vertices(problem)), 0.0
    edge = rim(u.shape)
    u[edge] = sample(problem.g, vertices(problem))[edge]
    spare = np.zeros_like(u) if faulty else u.copy()
    while t < problem.T:
        tau, change = euler_increment(problem, u, problem.T - t)
        spare[INNER] = u[INNER] + change
        u, spare, t = spare, u, t + tau
    return u


def square_cells_assumed(problem, faulty):
    """Forward Euler on rectangular cells."""
    points, (dx, dy) = vertices(problem), problem.spacing
    u, t = sample(problem.u0, points), 0.0
    edge, source = rim(u.shape), sample(problem.f, points)[INNER]
    outline = [x[edge] for x in points]
    while t < problem.T:
        tau, change = euler_increment(problem, u, problem.T - t, (dx, dx if faulty else dy))
        u[INNER] += change + tau * source
        t += tau
        u[edge] = problem.g(*outline, t=t)
    return u


def unfilled_corners(problem, faulty):
    """Forward Euler on a torus with one layer of ghost nodes."""
    u, t = np.pad(sample(problem.u0, vertices(problem))[:-1, :-1], 1), 0.0
    rows = slice(1, -1) if faulty else slice(None)
    while t < problem.T:
        u[0, 1:-1], u[-1, 1:-1] = u[-2, 1:-1], u[1, 1:-1]
        u[rows, 0], u[rows, -1] = u[rows, -2], u[rows, 1]
        tau, change = euler_increment(problem, u, problem.T - t)
        u[INNER] += change
        t += tau
    return np.pad(u[INNER], (0, 1), mode="wrap")


def source_outside_substeps(problem, faulty):
    """Ten model steps, each divided into stable forward Euler steps."""
    points, span = vertices(problem), problem.T / 10
    u, source = np.pad(sample(problem.u0, points)[INNER], 1), sample(problem.f, points)[INNER]
    for _ in range(10):
        remaining = span
        if faulty:
            u[INNER] += span * source
        while remaining > 0:
            tau, change = euler_increment(problem, u, remaining)
            u[INNER] += change if faulty else change + tau * source
            remaining -= tau
    return u


def overshot_end(problem, faulty):
    """Semi-implicit Euler between walls without flux, run from one output time to the next."""
    u, t, interval = sample(problem.u0, vertices(problem)), 0.0, 0.02
    index = np.pad(np.arange(u.size).reshape(u.shape), 1, mode="reflect")
    while t < problem.T * (1 - 1e-12):
        span = interval if faulty else min(interval, problem.T - t)
        steps = ceil(max(problem.cells) * min(span / problem.T, 1.0))
        for _ in range(steps):
            k = face_diffusivities(u.ravel()[index], problem.spacing, problem.p, EPS)
            matrix = sparse.eye_array(u.size) + span / steps * stiffness(*k, problem.spacing, index)
            u = spsolve(matrix.tocsc(), u.ravel(), "MMD_AT_PLUS_A").reshape(u.shape)
        t += span
    return u


def steady_volumes(problem, across=None, accept_after=None):
    points = vertices(problem)
    edge = rim(points[0].shape)
    index, free = np.arange(edge.size).reshape(edge.shape), ~edge.ravel()
    lift, source = np.where(edge, sample(problem.g, points), 0.0), sample(problem.f, points)

    def linear_solve(u, p):
        k = face_diffusivities(u, problem.spacing, p, EPS, across)
        rows, new = stiffness(*k, problem.spacing, index)[free], lift.copy()
        new[~edge] = spsolve(rows[:, free], source[~edge] - rows @ lift.ravel(), "MMD_AT_PLUS_A")
        return new

    return picard(linear_solve, lift, problem.p, accept_after)


def normal_gradient_only(problem, faulty):
    """Picard iteration with the gradient reconstructed on each face."""
    return steady_volumes(problem, across=(np.inf, np.inf) if faulty else None)


def unconverged_sweeps(problem, faulty):
    """Picard iteration for fast diffusion."""
    return steady_volumes(problem, accept_after=5 if faulty else None)


CLAIMS = ("conservative", "symmetric", "homogeneous")
evolving = partial(twins, "evolve", dims=(2,), claims=CLAIMS)
steady = partial(
    twins,
    "steady",
    dims=(2,),
    claims=CLAIMS[:2],
    tolerance=1e-5,
    source="steady",
    boundary="steady",
)

PAIRS = {
    **evolving(
        blank_second_buffer,
        "Only one of two swapped arrays is initialised, so the boundary is zero every other step.",
        "BioDynaMo pull request 199",
        p_range=(2, 3),
        boundary="steady",
    ),
    **evolving(
        square_cells_assumed,
        "The tangential difference in y is divided by dx.",
        "landlab issue 179",
        p_range=(2, 4),
        source="steady",
        boundary="transient",
        unequal_spacing=True,
    ),
    **evolving(
        unfilled_corners,
        "The periodic exchange leaves out the four corner ghost nodes.",
        "Gkeyll issue 399",
        p_range=(2, 3),
        boundary="periodic",
    ),
    **evolving(
        source_outside_substeps,
        "The source is added once per model step and not in each substep.",
        "landlab issue 952",
        p_range=(2, 4),
        source="steady",
    ),
    **evolving(
        overshot_end,
        "The last interval is not shortened, so the run goes past the final time.",
        "FESTIM pull request 258",
        p_range=(1.5, 2),
        claims=CLAIMS[:2],
        tolerance=1e-5,
        boundary="neumann",
    ),
    **steady(
        normal_gradient_only,
        "The gradient on a face loses its tangential component.",
        "FiPy issue 220",
        p_range=(2, 3),
    ),
    **steady(
        unconverged_sweeps,
        "Reaching a small limit on the Picard sweeps is accepted as convergence.",
        "MOOSE pull request 12641",
        p_range=(1.4, 2),
    ),
}
