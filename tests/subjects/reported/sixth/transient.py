"""Solvers in time."""

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

from .numerics import (
    chain,
    descend,
    direct,
    floored,
    mid,
    on_side,
    pair,
    restricted,
    tensor_space,
    trapezoid,
)


def integrate(rate, u, duration, method):
    """Integrate a stiff system that couples neighbours only."""
    scale = np.ptp(u) or duration * max(np.abs(rate(t, u)).max() for t in (0, duration)) or 1.0
    pattern = sp.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(len(u), len(u)))
    run = solve_ivp(
        rate, (0, duration), u, method, rtol=1e-9, atol=1e-9 * scale, jac_sparsity=pattern
    )
    if not run.success:
        raise RuntimeError(run.message)
    return run.y[:, -1]


def ice_sheet(problem, faulty=False):
    """Shallow ice on a flat bed: explicit, with the diffusivity at the cell corners."""
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    n, h = problem.p - 1, problem.h
    thickness = np.array(problem.u0(x, y), dtype=float)
    rim = np.ones(x.shape, bool)
    rim[1:-1, 1:-1] = False
    thickness[rim] = problem.g(x[rim], y[rim])
    balance = problem.f(x, y)[1:-1, 1:-1]
    left = problem.T
    for _ in range(3_000_000):
        if left <= 0:
            return thickness
        dx, dy = np.diff(thickness, axis=0) / h, np.diff(thickness, axis=1) / h
        slope2 = mid(dx, 1) ** 2 + mid(dy, 0) ** 2
        d = mid(mid(thickness), 1) ** (n + 1 if faulty else n + 2) * slope2 ** ((n - 1) / 2)
        if not np.isfinite(d.max()):
            break
        dt = min(left, problem.T / (4 * max(problem.cells)), 0.3 * h * h / (n * d.max() + 1e-200))
        change = np.diff(mid(d, 1) * dx[:, 1:-1], axis=0) + np.diff(mid(d) * dy[1:-1], axis=1)
        thickness[1:-1, 1:-1] = np.maximum(thickness[1:-1, 1:-1] + dt * (change / h + balance), 0)
        left -= dt
    raise RuntimeError("the time step collapsed")


def flowline(problem, faulty=False):
    """Shallow ice from a divide to a given thickness, by lines. Densities are in units of 910."""
    (x,), h, n = problem.axes, problem.h, problem.p - 1
    density = (917.0 if faulty else 910.0) / 910.0
    gamma = 2 * density**n / (n + 2)
    widths = trapezoid(x)[:-1]

    def complete(t, inner):
        return np.r_[inner, problem.g(x[-1:], t=t)]

    def rate(t, inner):
        thickness = complete(t, inner)
        slope = np.diff(thickness) / h
        flux = gamma * np.maximum(mid(thickness), 0) ** (n + 2) * np.abs(slope) ** (n - 1) * slope
        return np.diff(flux, prepend=0.0) / widths + problem.f(x[:-1], t=t)

    return complete(problem.T, integrate(rate, problem.u0(x)[:-1], problem.T, "BDF"))


def strang_ring(problem, faulty=False):
    """Exact absorption for half a step on each side of an implicit Euler step, on a ring.

    The mistake redoes https://github.com/parthenon-hpc-lab/athenapk/issues/177.
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    x, n = x[:-1], len(x) - 1
    steps = max(n // 2, 4)
    dt = problem.T / steps

    def absorb(u):
        return u / (1 + 2 * np.abs(u) * (dt if faulty else dt / 2))

    def correction(u, r, floor):
        # A chain, closed by a Sherman-Morrison update.
        links = dt * (p - 1) * np.abs((np.roll(u, -1) - u) / h) ** (p - 2) / h**2
        seam = np.zeros(n)
        seam[[0, -1]] = 1, -1
        a, b = chain(links[:-1], 1.0, r), chain(links[:-1], 1.0, seam)
        return a - b * links[-1] * (seam @ a) / (1 + links[-1] * (seam @ b))

    u = problem.u0(x)
    for step in range(steps):
        u = absorb(u)
        target = u + dt * problem.f(x, t=(step + 0.5) * dt)

        def residual(v, target=target):
            slope = (np.roll(v, -1) - v) / h
            flux = np.abs(slope) ** (p - 2) * slope
            return v - target - dt * (flux - np.roll(flux, 1)) / h

        u = absorb(descend(residual, correction, u, cold=False))
    return np.r_[u, u[0]]


def seasonal_decay(problem, faulty=False):
    """Cell-centred volumes and implicit Euler, with given fluxes and a decay rate in t."""
    (edges,), h, p = problem.axes, problem.h, problem.p
    x = mid(edges)
    k = problem.k(edges[1:-1])
    steps = problem.steps or len(x)
    dt = problem.T / steps
    u = problem.u0(x)
    for step in range(1, steps + 1):
        t = step * dt
        diagonal = h / dt + h * (3 + 2 * np.sin(0.0 if faulty else 12 * t))
        supply = h * (u / dt + problem.f(x, t=t))
        ends = problem.flux(edges[[0, -1]], t=t)[0]

        def residual(v, diagonal=diagonal, supply=supply, ends=ends):
            slope = np.diff(v) / h
            flux = np.r_[ends[0], k * np.abs(slope) ** (p - 2) * slope, ends[1]]
            return diagonal * v - supply - np.diff(flux)

        def correction(v, r, floor, diagonal=diagonal):
            d = k * (p - 1) * np.abs(np.diff(v) / h) ** (p - 2)
            return chain(floored(d, floor) / h, diagonal, r)

        u = descend(residual, correction, u, cold=False)
    return x[:, None], u


def yasuda_channel(problem, faulty=False):
    """Vertex volumes between two moving walls, periodic in x: BDF2, extrapolated viscosity.

    The mistake is a wrong count of the symmetric entries of the strain rate, after
    https://github.com/icepack/icepack/issues/116.
    """
    space = tensor_space(problem.axes, lumped=True, periodic=(0,))
    nodes = space.nodes
    wall = on_side(nodes, problem.bounds, "y-") | on_side(nodes, problem.bounds, "y+")
    volume = space.load(1.0)
    steps = max(problem.cells) // 2 + 1
    dt = problem.T / steps
    u = before = problem.u0(*nodes)
    for step in range(1, steps + 1):
        lead, history = (1.0, u) if step == 1 else (1.5, 2 * u - 0.5 * before)
        (ux, uy), _ = space.slopes(2 * u - before)
        contraction = (1 if faulty else 2) * ((ux / 2) ** 2 + (uy / 2) ** 2)
        shear = np.sqrt(2 * contraction)
        viscosity = 0.2 + 1.3 * (1 + (1.5 * shear) ** 2.5) ** (-0.5 / 2.5)
        matrix = space.stiffness(viscosity) + sp.diags(lead * volume / dt)
        new = np.zeros_like(u)
        new[wall] = problem.g(*nodes[:, wall], t=step * dt)
        rhs = volume * (history / dt + problem.f(*nodes, t=step * dt)) - matrix @ new
        u, before = new + restricted(matrix, rhs, ~wall, direct), u
    u = u.reshape(problem.cells[0], -1)
    return np.vstack([u, u[:1]])


def logistic_lines(problem, faulty=False):
    """A logistic population with crowding and leaky ends, by vertex volumes and Radau."""
    (x,), h, p = problem.axes, problem.h, problem.p
    widths = trapezoid(x)

    def rate(t, u):
        slope = np.diff(u) / h
        flux = (0.5 + mid(u)) * np.abs(slope) ** (p - 2) * slope
        left = problem.robin("x-", x[:1], t=t) - problem.alpha * u[-1 if faulty else 0]
        right = problem.robin("x+", x[-1:], t=t) - problem.alpha * u[-1]
        return np.diff(np.r_[-left, flux, right]) / widths + 3 * u * (1 - u) + problem.f(x, t=t)

    return integrate(rate, problem.u0(x), problem.T, "Radau")


PAIRS = {
    **pair(
        "ice-sheet",
        "The thickness enters the diffusivity to the power n + 1, as in the velocity, not n + 2.",
        {"evolve": ice_sheet},
        diffusivity="u^(p+1) * s^(p-2)",
        u_range=(0, np.inf),
        dims=(2,),
        p_range=(4, 4),
        source="steady",
        boundary="steady",
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "flowline",
        "A hard-coded ice density of 917 instead of 910 makes the flux 1.5 to 3 % too large.",
        {"evolve": flowline},
        diffusivity="2 / (p+1) * u^(p+1) * s^(p-2)",
        u_range=(0, np.inf),
        dims=(1,),
        p_range=(3, 5),
        source="transient",
        boundary={"x-": "neumann", "x+": "transient"},
        tolerance=1e-6,
        claims=("conservative", "homogeneous"),
    ),
    **pair(
        "strang-ring",
        "Both half steps of the absorption take the whole time step, which doubles it.",
        {"evolve": strang_ring},
        reaction="2*u*abs(u)",
        dims=(1,),
        p_range=(2, 5),
        source="transient",
        boundary="periodic",
        tolerance=1e-8,
        claims=("monotone", "symmetric"),
    ),
    **pair(
        "seasonal-decay",
        "The decay rate, which depends on t, stays at its value for t = 0.",
        {"evolve": seasonal_decay},
        reaction="(3 + 2*sin(12*t)) * u",
        dims=(1,),
        p_range=(2, 4),
        source="transient",
        boundary="flux",
        coefficient="variable",
        time_order=1,
        tolerance=1e-8,
        claims=("monotone", "symmetric"),
    ),
    **pair(
        "yasuda-channel",
        "The shear rate counts each off-diagonal strain rate once, so it is √2 times too small.",
        {"evolve": yasuda_channel},
        diffusivity="0.2 + 1.3 * (1 + (1.5*s)^2.5)^(-0.2)",
        dims=(2,),
        source="transient",
        boundary={"x": "periodic", "y": "transient"},
        unequal_spacing=True,
        claims=("conservative",),
    ),
    **pair(
        "logistic-lines",
        "Robin's condition at the left end uses the value of u at the right end.",
        {"evolve": logistic_lines},
        diffusivity="(0.5 + u) * s^(p-2)",
        reaction="-3*u*(1 - u)",
        u_range=(0, 1),
        dims=(1,),
        p_range=(2, 4),
        source="transient",
        boundary="robin",
        tolerance=1e-6,
        claims=("symmetric",),
    ),
}
