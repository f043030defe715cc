"""Whole solves with everyday time steps and tolerances."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import solve_banded

from tests.subjects.textbook.shared import (
    ball_quotients,
    ball_weight,
    divergence,
    face_diffusivities,
    flux,
    newton,
    slip,
    sound,
    three_point,
)


def crank_nicolson(problem, source_time=lambda t, dt: t + dt / 2, edge_time=lambda t: t):
    (x,), h, p = problem.axes, problem.h, problem.p
    n = max(int(np.ceil(problem.T / (h / 4))), x.size - 1)
    u, dt = problem.u0(x), problem.T / n
    for t in dt * np.arange(n):
        rhs = u[1:-1] + dt / 2 * three_point(u, h, p)
        rhs += dt * problem.f(x[1:-1], t=source_time(t, dt))
        u[[0, -1]] = problem.g(x[[0, -1]], t=edge_time(t + dt))
        u = newton(u, rhs, h, p, dt / 2)
    return u


def quarter_h(problem, last=min):
    (x,), h = problem.axes, problem.h
    u, t = problem.u0(x), 0.0
    while t < problem.T - 1e-14:
        dt = last(h / 4, problem.T - t)
        u, t = newton(u, u[1:-1], h, problem.p, dt), t + dt
    return u


def cell_centred_bdf(problem, ghost=lambda g, u: 2 * g - u, rtol=1e-6, atol=1e-9):
    (edges,), h = problem.axes, problem.h
    x = (edges[1:] + edges[:-1]) / 2

    def rate(t, u):
        left, right = ghost(problem.g(edges[[0, -1]], t=t), u[[0, -1]])
        return three_point(np.r_[left, u, right], h, problem.p) + problem.f(x, t=t)

    band = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(x.size, x.size))
    span = (0, problem.T)
    run = solve_ivp(rate, span, problem.u0(x), "BDF", rtol=rtol, atol=atol, jac_sparsity=band)
    return x[:, None], run.y[:, -1]


def stretched_radau(problem, width=lambda dx: (dx[1:] + dx[:-1]) / 2, stop=-1):
    (axis,) = problem.axes
    s = np.linspace(0, 1, axis.size)
    x = axis[0] + (axis[-1] - axis[0]) * (s + 0.05 * np.sin(2 * np.pi * s))
    dx = np.diff(x)

    def rate(t, u):
        return np.diff(flux(np.diff(np.pad(u, 1)) / dx, problem.p)) / width(dx)

    band = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(x.size - 2, x.size - 2))
    options = {"rtol": 1e-6, "atol": 1e-9, "t_eval": np.linspace(0, problem.T, 41)}
    run = solve_ivp(
        rate, (0, problem.T), problem.u0(x[1:-1]), "Radau", jac_sparsity=band, **options
    )
    return np.interp(axis, x, np.pad(run.y[:, stop], 1))


def consistent_mass(problem, diagonal=2 / 3):
    """P1 elements with no-flux ends, by RK45."""
    (x,), h = problem.axes, problem.h
    mass = h * np.outer([1 / 6, diagonal, 1 / 6], np.ones(x.size))
    mass[1, [0, -1]] /= 2

    def rate(t, u):
        load = np.diff(np.pad(flux(np.diff(u) / h, problem.p), 1))
        return solve_banded((1, 1), mass, load, check_finite=False)

    return solve_ivp(rate, (0, problem.T), problem.u0(x), rtol=1e-6, atol=1e-9).y[:, -1]


def fourier(problem, period=lambda n, h: n * h):
    (x,) = problem.axes
    n = x.size - 1
    ik = 2j * np.pi * np.arange(n // 2 + 1) / period(n, problem.h)
    shift = np.exp(1j * np.pi * np.arange(n // 2 + 1) / n)  # fluxes live on the half nodes

    def rate(t, u):
        q = flux(np.fft.irfft(ik * shift * np.fft.rfft(u), n), problem.p)
        return np.fft.irfft(ik / shift * np.fft.rfft(q), n)

    u = solve_ivp(rate, (0, problem.T), problem.u0(x[:-1]), rtol=1e-6, atol=1e-9).y[:, -1]
    return np.r_[u, u[0]]


def ball_march(problem, radius=lambda h: h**0.6):
    h, p, r = problem.h, problem.p, radius(problem.h)
    u, t, weight = problem.u0(*problem.axes), 0.0, ball_weight(h, r, p, 1)
    while t < problem.T:
        q = np.array([0 * u, *ball_quotients(u, h, r, "constant")])
        stiffness = weight * (p - 1) / r * (np.abs(q) ** (p - 2)).sum(axis=0).max()
        dt = min(0.5 / (stiffness + 1e-30), problem.T - t)
        u[1:-1] += dt * weight * flux(q, p).sum(axis=0)[1:-1]
        t += dt
    return u


def single_2d(problem, spacing=lambda problem: problem.spacing):
    (hx, hy), p = spacing(problem), problem.p
    u, t = problem.u0(*np.meshgrid(*problem.axes, indexing="ij")).astype(np.float32), 0.0
    while t < problem.T:
        kx, ky = face_diffusivities(u, hx, hy, p)
        stiffness = (p - 1) * float(max(kx.max(), ky.max())) * (hx**-2 + hy**-2)
        dt = min(0.4 / (stiffness + 1e-30), problem.T - t)
        u[1:-1, 1:-1] += dt * divergence(u, kx, ky, hx, hy)
        t += dt
    return u


TRANSIENT = {"source": "transient", "boundary": "transient", "p_range": (2, 6)}
ADAPTIVE = {"p_range": (2, 6), "tolerance": 1e-4}
CRANK = sound("crank-evolve", evolve=crank_nicolson, tolerance=1e-8, **TRANSIENT)
QUARTER = sound("dt-quarter-h", evolve=quarter_h, p_range=(2, 8), tolerance=1e-8)
CELLS = sound("cell-centred-bdf", evolve=cell_centred_bdf, tolerance=1e-4, **TRANSIENT)
STRETCHED = sound("stretched-radau", evolve=stretched_radau, **ADAPTIVE)
MASS = sound("consistent-mass-rk45", evolve=consistent_mass, boundary="neumann", **ADAPTIVE)
FOURIER = sound("fourier", evolve=fourier, boundary="periodic", **ADAPTIVE)
BALL = sound("ball-evolve", evolve=ball_march, p_range=(3, 5))
SINGLE = sound("float32-unequal", evolve=single_2d, dims=(2,), p_range=(2, 5), unequal_spacing=True)
SOUND = [CRANK, QUARTER, CELLS, STRETCHED, MASS, FOURIER, BALL, SINGLE]
FAULTY = [
    slip("source-at-dt", "source", CRANK, "evolve", source_time=lambda t, dt: dt / 2),
    slip("edge-frozen", "boundary", CRANK, "evolve", edge_time=lambda t: 0.0),
    slip("quarter-h-max-for-min", None, QUARTER, "evolve", last=max),
    slip("ghost-without-two", "boundary", CELLS, "evolve", ghost=lambda g, u: g - u),
    slip("bdf-loose-tolerance", "time-step", CELLS, "evolve", rtol=0.1, atol=0.1),
    slip("stretched-mean-width", None, STRETCHED, "evolve", width=np.mean),
    slip("last-but-one-snapshot", "final-time", STRETCHED, "evolve", stop=-2),
    slip("mass-diagonal-half", "factor", MASS, "evolve", diagonal=1 / 2),
    slip("fourier-unit-period", None, FOURIER, "evolve", period=lambda n, h: 1.0),
    slip("ball-evolve-fixed-ratio", "factor", BALL, "evolve", radius=lambda h: 4 * h),
    slip("unequal-one-spacing", None, SINGLE, "evolve", spacing=lambda q: (q.h, q.h)),
]
