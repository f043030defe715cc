"""Solvers in time."""

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

from ..sixth.numerics import chain, descend, floored, mid, pair, trapezoid


def power(slope, p):
    return np.abs(slope) ** (p - 2) * slope


def implicit(u, diagonal, supply, k, h, p, fixed=()):
    """Solve diagonal·v − (the balance of the fluxes k |v′|^(p−2) v′) = supply, starting at u."""

    def residual(v):
        r = diagonal * v - supply - np.diff(np.r_[0, k * power(np.diff(v) / h, p), 0])
        r[list(fixed)] = 0
        return r

    def correction(v, r, floor):
        d = (p - 1) * k * np.abs(np.diff(v) / h) ** (p - 2)
        return chain(floored(d, floor) / h, diagonal, r, fixed)

    return descend(residual, correction, u, cold=False)


def backward_euler(problem, faulty=False):
    """Three-point fluxes and Newton's method, with moving Dirichlet data.

    The mistake redoes https://github.com/festim-dev/FESTIM/issues/58.
    """
    (x,), h = problem.axes, problem.h
    steps = problem.steps or len(x) - 1
    dt = problem.T / steps
    u = np.array(problem.u0(x), dtype=float)
    for step in range(1, steps + 1):
        supply = h * (u / dt + problem.f(x, t=step * dt))
        u[[0, -1]] = problem.g(x[[0, -1]], t=0.0 if faulty else step * dt)
        u = implicit(u, h / dt, supply, 1.0, h, problem.p, (0, -1))
    return u


def fed_column(problem, faulty=False):
    """Cell-centred volumes and BDF2, with a given flux at both ends.

    The mistake is the sign at one end, after https://github.com/boutproject/BOUT-dev/pull/1122.
    """
    (edges,), h = problem.axes, problem.h
    x, k = mid(edges), problem.k(edges[1:-1])
    steps = len(x) // 2 + 1
    dt = problem.T / steps
    u = before = problem.u0(x)
    for step in range(1, steps + 1):
        lead, history = (1.0, u) if step == 1 else (1.5, 2 * u - 0.5 * before)
        supply = h * (history / dt + problem.f(x, t=step * dt))
        left, right = problem.flux(edges[[0, -1]], t=step * dt)[0]
        supply[0] += left if faulty else -left
        supply[-1] += right
        u, before = implicit(u, lead * h / dt, supply, k, h, problem.p), u
    return x[:, None], u


def crank_nicolson(problem, faulty=False):
    """The trapezoidal rule on vertex volumes, between insulated ends.

    The mistake is a wrong sign of the old source, after
    https://github.com/PMEAL/OpenPNM/issues/1357.
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    widths = trapezoid(x)
    steps = problem.steps or len(x) - 1
    dt = problem.T / steps
    u = problem.u0(x)
    for step in range(steps):
        old, new = problem.f(x, t=step * dt), problem.f(x, t=(step + 1) * dt)
        source = (new - old if faulty else new + old) / 2
        balance = np.diff(np.r_[0, power(np.diff(u) / h, p), 0])
        u = implicit(u, widths / dt, widths * (u / dt + source) + balance / 2, 0.5, h, p)
    return u


def layered_lines(problem, faulty=False):
    """The method of lines with a variable coefficient, by SciPy's BDF."""
    (x,), h, p = problem.axes, problem.h, problem.p
    inner = x[1:-1]
    at_nodes, at_faces = problem.k(inner), problem.k(mid(x))
    left, right = problem.g(x[[0, -1]])

    def rate(t, u):
        flux = power(np.diff(np.r_[left, u, right]) / h, p)
        balance = at_nodes * np.diff(flux) if faulty else np.diff(at_faces * flux)
        return balance / h + problem.f(inner, t=t)

    u = problem.u0(inner)
    supply = max(np.abs(problem.f(inner, t=t)).max() for t in (0.0, problem.T))
    scale = np.ptp(np.r_[left, u, right]) or problem.T * supply or 1.0
    pattern = sp.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(len(u), len(u)))
    run = solve_ivp(
        rate, (0, problem.T), u, "BDF", rtol=1e-9, atol=1e-9 * scale, jac_sparsity=pattern
    )
    if not run.success:
        raise RuntimeError(run.message)
    return np.r_[left, run.y[:, -1], right]


def balance(u, dx, dy, p):
    """Return Δ_p u at the inner nodes, and the longest stable explicit step."""
    ux, uy = np.diff(u, axis=0) / dx, np.diff(u, axis=1) / dy
    east = (ux[:, 1:-1] ** 2 + mid(mid(uy, 0), 1) ** 2) ** (p / 2 - 1)
    north = (uy[1:-1] ** 2 + mid(mid(ux, 0), 1) ** 2) ** (p / 2 - 1)
    rate = np.diff(east * ux[:, 1:-1], axis=0) / dx + np.diff(north * uy[1:-1], axis=1) / dy
    stiffness = (p - 1) * max(east.max(), north.max()) * (dx**-2 + dy**-2)
    if not np.isfinite(stiffness):
        raise RuntimeError("the solution blew up")
    return rate, 0.45 / (stiffness + 1e-200)


def torus(problem, faulty=False):
    """Forward Euler with one layer of ghost cells on a periodic box."""
    x, y = np.meshgrid(*(axis[:-1] for axis in problem.axes), indexing="ij")
    u, source, left = problem.u0(x, y), problem.f(x, y), problem.T
    while left > 0:
        ghosts = np.pad(u, ((1, 1), (0, 0)), "wrap")
        ghosts = np.pad(ghosts, ((0, 0), (1, 1)), "edge" if faulty else "wrap")
        rate, stable = balance(ghosts, problem.h, problem.h, problem.p)
        dt = min(stable, left, problem.T / (4 * max(problem.cells)))
        u, left = u + dt * (rate + source), left - dt
    return np.pad(u, (0, 1), "wrap")


def stretched_plate(problem, faulty=False):
    """Heun's method on a grid with its own step on each axis, and zero at the boundary."""
    x, y = np.meshgrid(*(axis[1:-1] for axis in problem.axes), indexing="ij")
    dx, dy = problem.spacing[::-1] if faulty else problem.spacing
    u, source, left = problem.u0(x, y), problem.f(x, y), problem.T
    while left > 0:
        first, stable = balance(np.pad(u, 1), dx, dy, problem.p)
        dt = min(stable, left, problem.T / (4 * max(problem.cells)))
        second, _ = balance(np.pad(u + dt * (first + source), 1), dx, dy, problem.p)
        u, left = u + dt * ((first + second) / 2 + source), left - dt
    return np.pad(u, 1)


def quenched_bar(problem, faulty=False):
    """Lumped P1 elements and implicit Euler, held at the left and cooled at the right.

    The mistake is a transfer term that is not updated, after
    https://github.com/usnistgov/fipy/issues/426.
    """
    (x,), h = problem.axes, problem.h
    mass, k = trapezoid(x), problem.k(mid(x))
    steps = len(x) - 1
    dt = problem.T / steps
    u = np.array(problem.u0(x), dtype=float)
    initial_loss = problem.alpha * u[-1]
    for step in range(1, steps + 1):
        diagonal, supply = mass / dt, mass * (u / dt + problem.f(x, t=step * dt))
        supply[-1:] += problem.robin("x+", x[-1:], t=step * dt)
        if faulty:
            supply[-1] -= initial_loss
        else:
            diagonal[-1] += problem.alpha
        u[:1] = problem.g(x[:1])
        u = implicit(u, diagonal, supply, k, h, problem.p, (0,))
    return u


def tracer(problem, faulty=False):
    """Lie splitting of implicit diffusion and the exact decay of a tracer, in a closed tube."""
    (edges,), h = problem.axes, problem.h
    x = mid(edges)
    half_life = 0.25
    rate = (1 if faulty else np.log(2)) / half_life
    dt = problem.T / len(x)
    u = problem.u0(x)
    for step in range(len(x)):
        supply = h * (u / dt + problem.f(x, t=(step + 0.5) * dt))
        u = np.exp(-rate * dt) * implicit(u, h / dt, supply, 1.0, h, problem.p)
    return x[:, None], u


PAIRS = {
    **pair(
        "backward-euler",
        "The Dirichlet data stay at their values for t = 0.",
        {"evolve": backward_euler},
        dims=(1,),
        p_range=(2, 6),
        source="transient",
        boundary="transient",
        order=1,
        time_order=1,
        tolerance=1e-8,
    ),
    **pair(
        "fed-column",
        "The flux at the left end is added without the sign of the outward normal.",
        {"evolve": fed_column},
        dims=(1,),
        p_range=(2, 5),
        source="transient",
        boundary="flux",
        coefficient="variable",
        tolerance=1e-8,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "crank-nicolson",
        "The source at the old time is subtracted instead of added, so the source cancels.",
        {"evolve": crank_nicolson},
        dims=(1,),
        p_range=(2, 4),
        source="transient",
        boundary="neumann",
        time_order=2,
        tolerance=1e-8,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "layered-lines",
        "The coefficient k multiplies the divergence instead of the flux inside it.",
        {"evolve": layered_lines},
        dims=(1,),
        p_range=(2, 5),
        source="transient",
        boundary="steady",
        coefficient="variable",
        tolerance=1e-6,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "torus",
        "The ghost cells in y copy the edge instead of wrapping, so those sides are insulated.",
        {"evolve": torus},
        dims=(2,),
        p_range=(2, 4),
        source="steady",
        boundary="periodic",
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "stretched-plate",
        "The grid steps dx and dy are swapped.",
        {"evolve": stretched_plate},
        dims=(2,),
        p_range=(3, 3),
        source="steady",
        unequal_spacing=True,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "quenched-bar",
        "The term αu of Robin's condition is computed once from the initial values, and kept.",
        {"evolve": quenched_bar},
        dims=(1,),
        p_range=(2, 4),
        source="transient",
        boundary={"x-": "steady", "x+": "robin"},
        coefficient="constant",
        tolerance=1e-8,
        claims=("monotone", "conservative"),
    ),
    **pair(
        "tracer",
        "The decay rate is 1 over the half-life, without the factor ln 2.",
        {"evolve": tracer},
        reaction="log(2) / 0.25 * u",
        dims=(1,),
        p_range=(2, 4),
        source="transient",
        boundary="neumann",
        tolerance=1e-8,
        claims=("monotone", "symmetric"),
    ),
}
