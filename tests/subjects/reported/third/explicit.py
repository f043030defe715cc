"""Explicit finite differences, finite volumes and the method of lines."""

import numpy as np
from scipy.integrate import solve_ivp

from .common import pair, power, sample

PAIRS = {}


def laplacian(u, h, p):
    """Return the three-point p-Laplacian, with zeros at the ends."""
    out = np.zeros_like(u)
    out[1:-1] = np.diff(power(np.diff(u) / h, p)) / h
    return out


def euler_limit(u, h, p):
    """Return the longest stable forward Euler step in one dimension."""
    return h * h / (2 * (p - 1) * (np.abs(np.diff(u)).max() / h) ** (p - 2) + 1e-200)


def advance(problem, t, limit):
    """Return the next step and time. Steps start short, since flat data set no limit."""
    left = problem.T - t
    tau = min(limit, problem.T / (4 * max(problem.cells)), 1e-6 * problem.T + t / 2, left)
    if tau == left:
        return tau, problem.T
    if not t + tau > t:
        raise FloatingPointError("the time step vanished")
    return tau, t + tau


def march(problem, u, step, limit):
    """Apply `step(u, t, tau)` in the requested equal steps, or else in stable ones."""
    if problem.steps is not None:
        tau = problem.T / problem.steps
        for n in range(problem.steps):
            u = step(u, n * tau, tau)
        return u
    t = 0.0
    while t < problem.T:
        tau, later = advance(problem, t, limit(u))
        u, t = step(u, t, tau), later
    return u


def forced_line(problem):
    """Return the initial values and the rate of a 1-D problem with zero ends."""
    u = sample(problem.u0, problem.axes)
    u[[0, -1]] = 0.0

    def rate(v, t):
        out = laplacian(v, problem.h, problem.p) + problem.f(*problem.axes, t=t)
        out[[0, -1]] = 0.0
        return out

    return u, rate


@pair(
    PAIRS,
    "stale-step-limit",
    "evolve",
    "CaNS-World/CaNS-Fizzy PR 106",
    "The diffusive step limit is computed at the start and never again in the time loop.",
    dims=(1,),
    p_range=(2, 5),
    source="steady",
    boundary="zero",
)
def stale_step_limit(problem, faulty):
    """Forward Euler with three-point fluxes."""
    u, rate = forced_line(problem)
    h, p = problem.h, problem.p
    first, t = euler_limit(u, h, p), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        while t < problem.T:
            tau, later = advance(problem, t, 0.8 * (first if faulty else euler_limit(u, h, p)))
            u, t = u + tau * rate(u, t), later
    return u


@pair(
    PAIRS,
    "stages-at-step-start",
    "evolve",
    "SciML/OrdinaryDiffEq.jl PR 3949",
    "Every Runge-Kutta-Gegenbauer stage is evaluated at the time at which the step starts.",
    dims=(1,),
    p_range=(2, 4),
    source="transient",
    boundary="zero",
    time_order=2,
)
def stages_at_step_start(problem, faulty):
    """Second-order Runge-Kutta-Gegenbauer steps of five stages."""
    u, rate = forced_line(problem)
    stages = 5
    w = 6 / ((stages + 4) * (stages - 1))
    b = [1.0, 1 / 3] + [
        4 * (j - 1) * (j + 4) / (3 * j * (j + 1) * (j + 2) * (j + 3)) for j in range(2, stages + 1)
    ]

    def step(start, t, tau):
        first = rate(start, t)
        older, old = start, start + w * tau * first
        c_older, c_old = 0.0, w
        for j in range(2, stages + 1):
            mu = (2 * j + 1) / j * b[j] / b[j - 1]
            nu = -(j + 1) / j * b[j] / b[j - 2]
            gamma = -mu * w * (1 - j * (j + 1) / 2 * b[j - 1])
            slope = rate(old, t if faulty else t + c_old * tau)
            new = start + mu * (old - start) + nu * (older - start)
            older, old = old, new + tau * (mu * w * slope + gamma * first)
            c_older, c_old = c_old, mu * c_old + nu * c_older + mu * w + gamma
        return old

    return march(problem, u, step, lambda v: 4 * euler_limit(v, problem.h, problem.p))


FEHLBERG_ROWS = (
    (),
    (1 / 4,),
    (3 / 32, 9 / 32),
    (1932 / 2197, -7200 / 2197, 7296 / 2197),
    (439 / 216, -8, 3680 / 513, -845 / 4104),
    (-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40),
)
FEHLBERG_FIFTH = (16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55)
FEHLBERG_FOURTH = (25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0)


@pair(
    PAIRS,
    "lower-order-weights",
    "evolve",
    "pathsim/pathsim issue 232",
    "The Fehlberg method is declared fifth order but advances with its fourth-order weights.",
    dims=(1,),
    p_range=(4, 4),
    source="none",
    boundary="steady",
    time_order=5,
)
def lower_order_weights(problem, faulty):
    """Fehlberg steps with local extrapolation."""
    h, p = problem.h, problem.p
    u = sample(problem.u0, problem.axes)
    u[[0, -1]] = sample(problem.g, problem.axes)[[0, -1]]
    weights = FEHLBERG_FOURTH if faulty else FEHLBERG_FIFTH

    def step(v, t, tau):
        slopes = []
        for row in FEHLBERG_ROWS:
            shift = sum(a * s for a, s in zip(row, slopes, strict=True))
            slopes.append(laplacian(v + tau * shift, h, p))
        return v + tau * np.dot(weights, slopes)

    return march(problem, u, step, lambda v: euler_limit(v, h, p))


@pair(
    PAIRS,
    "multistep-cold-start",
    "evolve",
    "CliMA/Oceananigans.jl issue 127",
    "The first step uses the Adams-Bashforth formula with a previous tendency of zero.",
    dims=(1,),
    p_range=(2, 4),
    boundary="periodic",
    time_order=2,
    claims=("conservative",),
)
def multistep_cold_start(problem, faulty):
    """Two-step Adams-Bashforth on a ring."""
    h, p = problem.h, problem.p
    u = sample(problem.u0, problem.axes)[:-1]
    steps = problem.steps
    if steps is None:
        limit = 0.4 * euler_limit(np.append(u, u[0]), h, p)
        steps = max(u.size, int(np.ceil(problem.T / limit)))
    tau, previous = problem.T / steps, np.zeros_like(u)
    for n in range(steps):
        tendency = laplacian(np.concatenate([u[-1:], u, u[:1]]), h, p)[1:-1]
        chi = 0.5 if n or faulty else 0.0
        u = u + tau * ((1 + chi) * tendency - chi * previous)
        previous = tendency
    return np.append(u, u[0])


@pair(
    PAIRS,
    "one-division-short",
    "evolve",
    "tum-pbs/PhiFlow PR 48",
    "The second difference is divided by the grid step and not by its square.",
    dims=(1,),
    p_range=(2, 6),
    boundary="steady",
    tolerance=1e-6,
)
def one_division_short(problem, faulty):
    """The method of lines with LSODA."""
    h, p = problem.h, problem.p
    u = sample(problem.u0, problem.axes)
    u[[0, -1]] = sample(problem.g, problem.axes)[[0, -1]]
    size, base = np.ptp(u), u[0]
    if size == 0 or problem.T == 0:
        return u
    divisor = h if faulty else h * h

    def rate(_, v):
        jump = np.diff(v)
        out = np.zeros_like(v)
        out[1:-1] = np.diff(np.abs(size * jump / h) ** (p - 2) * jump) / divisor
        return problem.T * out

    run = solve_ivp(
        rate,
        (0, 1),
        (u - base) / size,
        "LSODA",
        t_eval=[1],
        rtol=1e-9,
        atol=1e-11,
        lband=1,
        uband=1,
    )
    if not run.success:
        raise RuntimeError(run.message)
    u[1:-1] = base + size * run.y[1:-1, -1]
    return u


def face_terms(u, hx, hy, p):
    """Return diffusivities and normal slopes on the x and y faces of the inner nodes."""
    cx = (u[2:] - u[:-2]) / (2 * hx)
    cy = (u[:, 2:] - u[:, :-2]) / (2 * hy)
    return faces_from(u, cx, cy, hx, hy, p)


def faces_from(u, cx, cy, hx, hy, p):
    """Do the same with given nodal gradients for the tangential slopes."""
    sx = (u[1:, 1:-1] - u[:-1, 1:-1]) / hx
    sy = (u[1:-1, 1:] - u[1:-1, :-1]) / hy
    ax = (sx**2 + (0.5 * (cy[1:] + cy[:-1])) ** 2) ** (p / 2 - 1)
    ay = (sy**2 + (0.5 * (cx[:, 1:] + cx[:, :-1])) ** 2) ** (p / 2 - 1)
    return ax, sx, ay, sy


def divergence(fx, fy, hx, hy):
    """Return the net face flux per volume."""
    return (fx[1:] - fx[:-1]) / hx + (fy[:, 1:] - fy[:, :-1]) / hy


def plane_limit(ax, ay, hx, hy, p):
    """Return a stable forward Euler step in two dimensions."""
    top = max(ax.max(), ay.max())
    return 0.45 / (top * (hx**-2 + hy**-2 + (p - 2) / min(hx, hy) ** 2) + 1e-200)


def walled_plane(problem):
    """Return the grid and initial values that meet the Dirichlet data."""
    grid = np.meshgrid(*problem.axes, indexing="ij")
    u = sample(problem.u0, grid)
    rim = np.ones(u.shape, bool)
    rim[1:-1, 1:-1] = False
    u[rim] = sample(problem.g, [c[rim] for c in grid])
    return grid, u


@pair(
    PAIRS,
    "inverse-spacing-as-spacing",
    "evolve",
    "FARGO3D/fargo3d issue 15",
    "The difference in the x flux is divided by the inverse grid step and not by the step.",
    dims=(2,),
    p_range=(2, 4),
    boundary="periodic",
    claims=("conservative",),
)
def inverse_spacing_as_spacing(problem, faulty):
    """Finite volumes on a torus."""
    h, p = problem.h, problem.p
    u = sample(problem.u0, np.meshgrid(*problem.axes, indexing="ij"))[:-1, :-1]
    width = 1 / h if faulty else h
    t = 0.0
    while t < problem.T:
        padded = np.pad(u, 1, mode="wrap")
        ax, _, ay, sy = face_terms(padded, h, h, p)
        sx = np.diff(padded[:, 1:-1], axis=0) / width
        tau, t = advance(problem, t, plane_limit(ax, ay, h, h, p))
        u = u + tau * divergence(ax * sx, ay * sy, h, h)
    return np.pad(u, (0, 1), mode="wrap")


@pair(
    PAIRS,
    "unset-corner-ghosts",
    "evolve",
    "wrf-model/WRF issue 1311",
    "The mirror boundary fills the ghost edges but leaves the four ghost corners at zero.",
    dims=(2,),
    p_range=(2, 4),
    boundary="neumann",
)
def unset_corner_ghosts(problem, faulty):
    """Vertex-centred finite volumes with mirrored ghost nodes."""
    h, p = problem.h, problem.p
    u = np.pad(sample(problem.u0, np.meshgrid(*problem.axes, indexing="ij")), 1)
    rows = slice(1, -1) if faulty else slice(None)
    t = 0.0
    while t < problem.T:
        u[0, 1:-1], u[-1, 1:-1] = u[2, 1:-1], u[-3, 1:-1]
        u[rows, 0], u[rows, -1] = u[rows, 2], u[rows, -3]
        ax, sx, ay, sy = face_terms(u, h, h, p)
        tau, t = advance(problem, t, plane_limit(ax, ay, h, h, p))
        u[1:-1, 1:-1] += tau * divergence(ax * sx, ay * sy, h, h)
    return u[1:-1, 1:-1]


@pair(
    PAIRS,
    "cell-coefficient-on-faces",
    "evolve",
    "MIT-LAE/APCEMM issue 115",
    "Each cell uses its own coefficient on all of its faces, so neighbours disagree on a flux.",
    dims=(2,),
    p_range=(2, 4),
    source="steady",
    boundary="steady",
    coefficient="variable",
)
def cell_coefficient_on_faces(problem, faulty):
    """Finite volumes with the coefficient averaged to the faces."""
    h, p = problem.h, problem.p
    grid, u = walled_plane(problem)
    k, f = sample(problem.k, grid), sample(problem.f, grid)[1:-1, 1:-1]
    own = k[1:-1, 1:-1]
    east, west, north, south = (
        own if faulty else (own + other) / 2
        for other in (k[2:, 1:-1], k[:-2, 1:-1], k[1:-1, 2:], k[1:-1, :-2])
    )
    t, largest = 0.0, k.max()
    while t < problem.T:
        ax, sx, ay, sy = face_terms(u, h, h, p)
        fx, fy = ax * sx, ay * sy
        net = east * fx[1:] - west * fx[:-1] + north * fy[:, 1:] - south * fy[:, :-1]
        tau, t = advance(problem, t, plane_limit(ax, ay, h, h, p) / largest)
        u[1:-1, 1:-1] += tau * (net / h + f)
    return u


@pair(
    PAIRS,
    "wrong-face-area",
    "evolve",
    "FEST3D/FEST-3D issue 16",
    "The Green-Gauss gradient weights the lower y face with the area of an x face.",
    dims=(2,),
    p_range=(2, 3),
    boundary="steady",
    unequal_spacing=True,
)
def wrong_face_area(problem, faulty):
    """Finite volumes with Green-Gauss gradients for the tangential slopes."""
    (hx, hy), p = problem.spacing, problem.p
    _, u = walled_plane(problem)
    area_x, area_y, volume = hy, hx, hx * hy
    lower = area_x if faulty else area_y
    t = 0.0
    while t < problem.T:
        on_x, on_y = (u[1:] + u[:-1]) / 2, (u[:, 1:] + u[:, :-1]) / 2
        cx = (on_x[1:] * area_x - on_x[:-1] * area_x) / volume
        cy = (on_y[:, 1:] * area_y - on_y[:, :-1] * lower) / volume
        ax, sx, ay, sy = faces_from(u, cx, cy, hx, hy, p)
        tau, t = advance(problem, t, plane_limit(ax, ay, hx, hy, p))
        u[1:-1, 1:-1] += tau * divergence(ax * sx, ay * sy, hx, hy)
    return u
