"""Solvers in one dimension."""

import numpy as np
from scipy.fft import dst, irfft, rfft, rfftfreq
from scipy.optimize import minimize

from .common import (
    diffusivity,
    equal_steps,
    integrate,
    newton,
    node_sum,
    pair,
    picard,
    sample,
    solve_lines,
    stable_step,
)

ENDS = [0, -1]


class Line:
    """Vertex-centred finite volumes with three-point fluxes."""

    def __init__(self, problem, x=None, eps=0.0):
        self.problem, self.p, self.eps = problem, problem.p, eps
        self.x = problem.axes[0] if x is None else x
        self.dx = np.diff(self.x)
        self.volume = node_sum(self.dx) / 2

    def initial(self):
        return sample(self.problem.u0, self.x)

    def source(self, t=0.0):
        return sample(self.problem.f, self.x, t=t)

    def ends(self, t=0.0):
        return sample(self.problem.g, self.x[ENDS], t=t)

    def diffusivity(self, u):
        return diffusivity((np.diff(u) / self.dx) ** 2, self.p, self.eps)

    def flux(self, u):
        return self.diffusivity(u) * np.diff(u) / self.dx

    def inflow(self, u):
        return np.diff(np.concatenate(([0.0], self.flux(u), [0.0])))

    def implicit(self, guess, rhs, dt, ends=None):
        """Solve u − dt Δ_p u = rhs with p ≥ 2 and the given end values, or else no flux."""
        fixed, guess = ends is not None, guess.copy()
        if fixed:
            guess[ENDS] = ends

        def residual(u):
            r = self.volume * (u - rhs) - dt * self.inflow(u)
            if fixed:
                r[ENDS] = 0
            return r

        def solve(u, r):
            conductance = dt * (self.p - 1) * self.diffusivity(u) / self.dx
            return solve_lines(self.volume, conductance, r, fixed)

        return newton(residual, solve, guess)


@pair(
    "evolve",
    "Each Runge–Kutta stage reads the source and boundary data at the previous stage's time.",
    "IncompressibleNavierStokes.jl pull request 198",
    dims=(1,),
    p_range=(3, 4),
    claims=("conservative", "symmetric", "homogeneous"),
    order=2,
    tolerance=1e-8,
    source="transient",
    boundary="transient",
)
def stage_times(problem, faulty):
    """Two-stage L-stable SDIRK with as many steps as cells."""
    line, gamma = Line(problem), 1 - np.sqrt(0.5)
    offsets = (0.0, gamma) if faulty else (gamma, 1.0)
    u = line.initial()
    for t, dt in equal_steps(problem.T, problem.cells[0]):
        first, second = (t + c * dt for c in offsets)
        a = gamma * dt
        stage = line.implicit(u, u + a * line.source(first), a, line.ends(first))
        rhs = u + (1 - gamma) / gamma * (stage - u) + a * line.source(second)
        u = line.implicit(stage, rhs, a, line.ends(second))
    return u


@pair(
    "evolve",
    "BDF2 takes its first step with two-step coefficients and a copy of the initial data.",
    "Kratos issue 5515",
    dims=(1,),
    p_range=(3, 4),
    claims=("conservative", "symmetric"),
    order=2,
    tolerance=1e-8,
    source="transient",
    boundary="steady",
)
def bdf2_start(problem, faulty):
    """BDF2 with steps of at most h/10, started by backward Euler."""
    line = Line(problem)
    u = line.initial()
    older = u if faulty else None
    for t, dt in equal_steps(problem.T, 10 * problem.T / problem.h):
        history, a = (u, dt) if older is None else ((4 * u - older) / 3, 2 * dt / 3)
        older, u = u, line.implicit(u, history + a * line.source(t + dt), a, line.ends())
    return u


@pair(
    "evolve",
    "A rejected step is tried again from the rejected state instead of the last accepted one.",
    "OpenGeoSys (ufz/ogs) pull request 1893",
    dims=(1,),
    p_range=(2, 5),
    claims=("conservative", "symmetric", "homogeneous"),
    tolerance=1e-8,
)
def rejected_step(problem, faulty):
    """Backward Euler, adapted by step doubling to a local error that shrinks like h²."""
    line = Line(problem)
    u, left, dt = line.initial(), problem.T, problem.T / 10
    target = 0.05 * np.abs(u).max() / problem.cells[0] ** 2 + 1e-300
    while left > 0:
        dt = min(dt, left)
        whole = line.implicit(u, u, dt, 0.0)
        half = line.implicit(u, u, dt / 2, 0.0)
        new = line.implicit(whole, half, dt / 2, 0.0)
        error = np.abs(new - whole).max() / target
        if error <= 1:
            u, left = new, left - dt
        elif faulty:
            u = new
        dt *= np.clip(0.9 / np.sqrt(error + 1e-12), 0.2, 2.0)
    return u


@pair(
    "evolve",
    "The stable step is computed from the initial data and never again as the solution steepens.",
    "CaNS-Fizzy pull request 106",
    dims=(1,),
    p_range=(2, 5),
    source="steady",
    boundary="steady",
    claims=("conservative", "symmetric", "homogeneous"),
)
def stale_step_limit(problem, faulty):
    """Forward Euler under its stability limit."""
    line = Line(problem)
    u, f, left, limit = line.initial(), line.source(), problem.T, None
    u[ENDS] = line.ends()
    while left > 0:
        if limit is None or not faulty:
            limit = stable_step(problem, line.diffusivity(u).max())
        dt = min(limit, left)
        u[1:-1] += dt * (np.diff(line.flux(u)) / problem.h + f[1:-1])
        left -= dt
    return u


@pair(
    "evolve",
    "A step is skipped when its unscaled residual starts below an absolute tolerance, "
    "so the solution freezes on fine grids.",
    "opm-models issue 417",
    dims=(1,),
    p_range=(2, 5),
    tolerance=1e-8,
    source="steady",
    boundary="neumann",
)
def absolute_tolerance(problem, faulty):
    """Backward Euler with a step proportional to h²."""
    line = Line(problem)
    u, f = line.initial(), line.source()
    for _, dt in equal_steps(problem.T, problem.cells[0] ** 2 / 16):
        if faulty and dt * np.abs(line.inflow(u) + line.volume * f).max() < 1e-6:
            continue
        u = line.implicit(u, u + dt * f, dt)
    return u


@pair(
    "evolve",
    "On a stretched mesh each flux is divided by its own node distance, not by the cell width.",
    "VPLanet issue 291",
    dims=(1,),
    p_range=(1.6, 4),
    claims=("conservative", "symmetric"),
    tolerance=1e-4,
    source="transient",
    boundary="steady",
)
def stretched_widths(problem, faulty):
    """The method of lines with LSODA, on a mesh that is finer near both ends."""
    ((low, high),) = problem.bounds
    s = np.linspace(0, 1, problem.cells[0] + 1)
    line = Line(problem, low + (high - low) * (s - 0.04 * np.sin(2 * np.pi * s)), eps=1e-4)

    def rate(t, u):
        flux, change = line.flux(u), line.source(t)
        change[1:-1] += np.diff(flux / line.dx) if faulty else np.diff(flux) / line.volume[1:-1]
        change[ENDS] = 0
        return change

    u = line.initial()
    u[ENDS] = line.ends()
    return line.x[:, None], integrate(rate, u, problem.T, "LSODA", lband=1, uband=1)


@pair(
    "evolve",
    "The solve is skipped when the field is uniform, although a source would change it.",
    "BacArena issue 8",
    dims=(1,),
    p_range=(2, 4),
    claims=("conservative", "symmetric"),
    tolerance=1e-5,
    source="transient",
    boundary="periodic",
)
def uniform_shortcut(problem, faulty):
    """Fourier collocation with LSODA."""
    x = problem.axes[0][:-1]
    symbol = 2j * np.pi * rfftfreq(x.size, problem.h)

    def derivative(v):
        return irfft(symbol * rfft(v), x.size)

    def rate(t, u):
        slope = derivative(u)
        return derivative(diffusivity(slope**2, problem.p) * slope) + problem.f(x, t=t)

    u = sample(problem.u0, x)
    if not (faulty and np.ptp(u) == 0):
        u = integrate(rate, u, problem.T, "LSODA")
    return np.append(u, u[0])


@pair(
    "steady",
    "The iteration stops at a small cap and returns its last iterate as if it had converged.",
    "Gridap.jl issue 1282",
    dims=(1,),
    p_range=(1.25, 2),
    claims=("monotone", "conservative", "symmetric"),
    tolerance=1e-5,
    source="steady",
    boundary="steady",
)
def silent_iteration_cap(problem, faulty):
    """Kačanov's iteration from the solution for p = 2."""
    line = Line(problem, eps=1e-6)
    load = line.volume * line.source()
    load[ENDS] = line.ends()

    def solve(coefficient):
        return solve_lines(0.0, coefficient / line.dx, load, fixed_ends=True)

    cap = {"sweeps": 10, "strict": False} if faulty else {}
    return picard(lambda u: solve(line.diffusivity(u)), solve(1.0), **cap)


@pair(
    "steady",
    "The power law halves its exponent as for a squared invariant but is given the square root.",
    "Mandyoc issue 36",
    dims=(1,),
    p_range=(1.5, 4),
    claims=("monotone", "conservative", "symmetric"),
    tolerance=1e-5,
    source="steady",
    boundary="steady",
)
def invariant_root(problem, faulty):
    """L-BFGS on the energy, in a sine basis scaled to make the Laplacian the identity."""
    line, (n,), h = Line(problem), problem.cells, problem.h
    power = 2 + (problem.p - 2) / 2 if faulty else problem.p
    lift, load = np.linspace(*line.ends(), n + 1), line.volume * line.source()
    scale = np.sqrt(h) / (2 * np.sin(np.pi * np.arange(1, n) / (2 * n)))

    def correction(c):
        return np.pad(dst(scale * c, type=1, norm="ortho"), 1)

    def energy(c):
        v = correction(c)
        slope = np.diff(lift + v) / h
        flux = np.sign(slope) * np.abs(slope) ** (power - 1)
        gradient = dst(-np.diff(flux) - load[1:-1], type=1, norm="ortho")
        return h * (flux @ slope) / power - load @ v, scale * gradient

    options = {"ftol": 0.0, "gtol": 1e-14, "maxiter": 5000, "maxls": 50}
    result = minimize(energy, np.zeros(n - 1), jac=True, method="L-BFGS-B", options=options)
    return lift + correction(result.x)
