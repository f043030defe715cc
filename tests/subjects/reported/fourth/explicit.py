"""Model-written explicit solvers."""

import numpy as np

from .elements import sample
from .pairs import pair

INNER = np.s_[1:-1, 1:-1]


class Clock:
    """Hands out stable time steps that shrink with the square of the grid step."""

    def __init__(self, problem):
        self.t, self.end = 0.0, problem.T
        self.longest = problem.T / max(40, max(problem.cells) ** 2 // 8)
        self.factor = (problem.p - 1) * sum(h**-2 for h in problem.spacing) / 0.4

    @property
    def running(self):
        return self.t < self.end

    def tick(self, diffusivity):
        """Advance by one step for the largest diffusivity, and return the step."""
        rate = self.factor * diffusivity
        if not rate * self.end < 1e9:
            raise FloatingPointError("the stable time step has collapsed")
        tau = self.longest / max(1.0, rate * self.longest)
        if tau >= self.end - self.t:
            tau, self.t = self.end - self.t, self.end
        else:
            self.t += tau
        return tau


def line_rate(u, h, p):
    """Return the p-Laplacian at the inner nodes and the largest diffusivity."""
    slope = np.diff(u) / h
    d = np.abs(slope) ** (p - 2)
    return np.diff(d * slope) / h, d.max()


def faces(u, hx, hy, p):
    """Return the normal slope and diffusivity on the x faces of the inner nodes."""
    normal = (u[1:, 1:-1] - u[:-1, 1:-1]) / hx
    across = u[:, 2:] - u[:, :-2]
    along = (across[1:] + across[:-1]) / (4 * hy)
    return normal, (normal**2 + along**2) ** (p / 2 - 1)


def fluxes(u, hx, hy, p):
    """Return the fluxes on the x and y faces and the largest diffusivity."""
    (sx, dx), (sy, dy) = faces(u, hx, hy, p), faces(u.T, hy, hx, p)
    return dx * sx, (dy * sy).T, max(dx.max(), dy.max())


def divergence(qx, qy, hx, hy):
    return np.diff(qx, axis=0) / hx + np.diff(qy, axis=1) / hy


def grid(problem):
    return np.meshgrid(*problem.axes, indexing="ij")


@pair(
    "evolve",
    "The gradient is divided by the inverse grid spacing as if that were the spacing.",
    "FARGO3D/fargo3d issue 15",
    dims=(1,),
    p_range=(2, 5),
    boundary="periodic",
    claims=("conservative",),
)
def dust_ring(problem, faulty):
    """Finite volumes on a ring."""
    (x,), h, p = problem.axes, problem.h, problem.p
    u, clock, inverse = sample(problem.u0, x[:-1]), Clock(problem), 1 / h
    while clock.running:
        jump = np.roll(u, -1) - u
        slope = jump / inverse if faulty else jump * inverse
        d = np.abs(slope) ** (p - 2)
        flux = d * slope
        u += clock.tick(d.max()) * (flux - np.roll(flux, 1)) / h
    return np.append(u, u[0])


@pair(
    "evolve",
    "The third stage of SSP RK3 reads the source at the end of the step instead of the middle.",
    "NumericalEarth/Breeze.jl pull request 980",
    dims=(1,),
    p_range=(4, 4),
    source="transient",
    boundary="steady",
    time_order=3,
)
def three_stage(problem, faulty):
    """The method of lines with the three-stage SSP Runge-Kutta scheme."""
    (x,), h, p = problem.axes, problem.h, problem.p
    u = sample(problem.u0, x)
    u[[0, -1]] = sample(problem.g, x[[0, -1]])

    def rate(v, t):
        out = np.zeros_like(v)
        out[1:-1] = line_rate(v, h, p)[0] + problem.f(x[1:-1], t=t)
        return out

    def advance(v, t, tau):
        first = rate(v, t)
        second = rate(v + tau * first, t + tau)
        third = rate(v + tau * (first + second) / 4, t + (tau if faulty else tau / 2))
        return v + tau * (first + second + 4 * third) / 6

    if problem.steps:
        tau = problem.T / problem.steps
        for n in range(problem.steps):
            u = advance(u, n * tau, tau)
        return u
    clock = Clock(problem)
    while clock.running:
        t = clock.t
        u = advance(u, t, clock.tick(line_rate(u, h, p)[1]))
    return u


@pair(
    "evolve",
    "The nominal time step is never shortened for steep slopes, so the scheme goes unstable.",
    "landlab/landlab issue 518",
    dims=(1,),
    p_range=(2, 4),
    source="steady",
)
def soil_creep(problem, faulty):
    """A hillslope with uplift and a nominal step that is cut where stability needs it."""
    (x,) = problem.axes
    u, uplift, clock = sample(problem.u0, x), sample(problem.f, x[1:-1]), Clock(problem)
    u[[0, -1]] = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        while clock.running:
            rate, d = line_rate(u, problem.h, problem.p)
            u[1:-1] += clock.tick(0.0 if faulty else d) * (rate + uplift)
    return u


@pair(
    "evolve",
    "The two reciprocal grid spacings are swapped in the divergence of the flux.",
    "wrf-model/WRF pull request 41",
    dims=(2,),
    p_range=(2, 4),
    source="transient",
    boundary="transient",
    unequal_spacing=True,
)
def oblong_cells(problem, faulty):
    """Forward Euler with face fluxes and a step of its own on each axis."""
    (x, y), (hx, hy) = grid(problem), problem.spacing
    u, clock = sample(problem.u0, x, y), Clock(problem)
    rim = np.ones(u.shape, dtype=bool)
    rim[INNER] = False
    widths = (hy, hx) if faulty else (hx, hy)
    while clock.running:
        qx, qy, d = fluxes(u, hx, hy, problem.p)
        rate = divergence(qx, qy, *widths) + problem.f(x[INNER], y[INNER], t=clock.t)
        u[INNER] += clock.tick(d) * rate
        u[rim] = problem.g(x[rim], y[rim], t=clock.t)
    return u


@pair(
    "evolve",
    "The east and west conductances are computed, but the update uses the bare differences.",
    "priyadarshy/AnisotropicDiffusion issue 1",
    dims=(2,),
    p_range=(2, 4),
    boundary="neumann",
)
def image_smoother(problem, faulty):
    """An image filter with mirrored edges."""
    u, h, p, clock = sample(problem.u0, *grid(problem)), problem.h, problem.p, Clock(problem)
    while clock.running:
        padded = np.pad(u, 1, mode="reflect")
        (sx, dx), (sy, dy) = faces(padded, h, h, p), faces(padded.T, h, h, p)
        if faulty:
            dx = np.ones_like(dx)
        u += clock.tick(max(dx.max(), dy.max())) * divergence(dx * sx, (dy * sy).T, h, h)
    return u


@pair(
    "evolve",
    "The periodic exchange fills the edge ghost cells but leaves the corner ones at zero.",
    "gkeyllorg/gkeyll issue 399",
    dims=(2,),
    p_range=(2, 4),
    boundary="periodic",
    claims=("conservative",),
)
def ghost_exchange(problem, faulty):
    """Finite volumes on a torus with one layer of ghost cells."""
    h, clock = problem.h, Clock(problem)
    u = np.pad(sample(problem.u0, *grid(problem))[:-1, :-1], 1)
    span = slice(1, -1) if faulty else slice(None)
    while clock.running:
        u[0, 1:-1], u[-1, 1:-1] = u[-2, 1:-1], u[1, 1:-1]
        u[span, 0], u[span, -1] = u[span, -2], u[span, 1]
        qx, qy, d = fluxes(u, h, h, problem.p)
        u[INNER] += clock.tick(d) * divergence(qx, qy, h, h)
    return np.pad(u[INNER], (0, 1), mode="wrap")


@pair(
    "evolve",
    "The wrapped y index is stored in x, so what crosses the y seam lands in the wrong cell.",
    "MathOnco/HAL issue 7",
    dims=(2,),
    p_range=(2, 3),
    boundary="periodic",
    claims=("conservative",),
)
def cell_transfers(problem, faulty):
    """Each cell of a torus hands an amount to every lower neighbour."""
    h, clock = problem.h, Clock(problem)
    u = sample(problem.u0, *grid(problem))[:-1, :-1].copy()
    nx, ny = u.shape
    rows = np.arange(nx)
    while clock.running:
        qx, qy, d = fluxes(np.pad(u, 1, mode="wrap"), h, h, problem.p)
        seam = qy[:, 0].copy()
        qy[:, [0, -1]] = 0.0
        rate = divergence(qx, qy, h, h)
        for donor, beyond, flow in ((0, -1, seam), (ny - 1, ny, -seam)):
            amount = np.maximum(flow, 0) / h
            rate[:, donor] -= amount
            i, j = (np.full(nx, beyond % ny), beyond) if faulty else (rows, beyond % ny)
            np.add.at(rate, np.divmod((i * ny + j) % u.size, ny), amount)
        u += clock.tick(d) * rate
    return np.pad(u, (0, 1), mode="wrap")


@pair(
    "evolve",
    "The initial values are sampled with the y index shifted by one grid line.",
    "barbagroup/PetIBM pull request 72",
    dims=(2,),
    p_range=(4, 4),
    source="steady",
    boundary="steady",
    order=2,
)
def grid_stations(problem, faulty):
    """Forward Euler with face fluxes, started from values at the inner grid lines."""
    (x, y), h, clock = grid(problem), problem.h, Clock(problem)
    u, rim = np.zeros(x.shape), np.ones(x.shape, dtype=bool)
    rim[INNER] = False
    u[rim] = problem.g(x[rim], y[rim])
    u[INNER] = problem.u0(x[INNER], y[1:-1, :-2] if faulty else y[INNER])
    f = sample(problem.f, x[INNER], y[INNER])
    while clock.running:
        qx, qy, d = fluxes(u, h, h, problem.p)
        u[INNER] += clock.tick(d) * (divergence(qx, qy, h, h) + f)
    return u
