"""Model-written implicit solvers on P1 elements."""

from functools import partial

import numpy as np

from .elements import backward, box, sample
from .pair import register

PAIRS = {}
evolve = partial(register, PAIRS, "evolve", tolerance=1e-6)


@evolve(
    "ASPECT PR 1346",
    "The time-dependent boundary values are never updated after the start.",
    p_range=(2, 4),
    boundary="transient",
    source="transient",
    bounds=((-0.5, 1.0), (0.0, 1.0)),
    dims=(2,),
)
def frozen_boundary(problem, faulty):
    """Backward Euler on triangles in one fixed box."""
    mesh, shape, edge = box(problem)
    u, steps = sample(problem.u0, *mesh.points.T), max(problem.cells)
    tau = problem.T / steps
    for t in tau * np.arange(1, steps + 1):
        values = problem.g(*mesh.points[edge].T, t=0.0 if faulty else t)
        u = backward(mesh, problem.p, 1.0, u, tau, mesh.load(problem.f, t=t), edge, values)
    return u.reshape(shape)


@evolve(
    "G-ADOPT PR 470",
    "The second invariant in the power law lacks its factor of one half.",
    dims=(2,),
    p_range=(1.6, 4),
    boundary="neumann",
    claims=("conservative",),
)
def second_invariant(problem, faulty):
    """BDF2 for antiplane shear, whose tensor holds each component of the gradient twice."""
    mesh, shape, edge = box(problem)
    p, free = problem.p, np.zeros_like(edge)
    k = (2 * (1.0 if faulty else 0.5)) ** (p / 2 - 1)
    steps = max(4, max(problem.cells) // 3)
    tau, old = problem.T / steps, sample(problem.u0, *mesh.points.T)
    u = backward(mesh, p, k, old, tau, 0.0, free)
    for _ in range(steps - 1):
        old, u = u, backward(mesh, p, k, u + (u - old) / 3, 2 * tau / 3, 0.0, free)
    return u.reshape(shape)


@evolve(
    "pySDC issue 47",
    "The loop compares an accumulated time with the end, so rounding can add a whole step.",
    dims=(1,),
    p_range=(2, 4),
    source="transient",
    time_order=2,
)
def extra_step(problem, faulty):
    """A two-stage, L-stable SDIRK method with equal steps."""
    mesh, _, edge = box(problem)
    p, gamma = problem.p, 1 - np.sqrt(0.5)
    steps = problem.steps or problem.cells[0]
    u, t, tau = sample(problem.u0, *problem.axes), 0.0, problem.T / steps
    while t < problem.T - (0.0 if faulty else tau / 2):
        stage = backward(
            mesh, p, 1.0, u, gamma * tau, mesh.load(problem.f, t=t + gamma * tau), edge
        )
        history = u + (1 - gamma) / gamma * (stage - u)
        t += tau
        u = backward(mesh, p, 1.0, history, gamma * tau, mesh.load(problem.f, t=t), edge)
    return u


@evolve(
    "OrdinaryDiffEq.jl issue 4329",
    "The constant-step BDF2 weights are kept for the last step, which is clipped to the end time.",
    dims=(1,),
    p_range=(2, 3),
    boundary="transient",
    source="transient",
    order=2,
)
def clipped_bdf(problem, faulty):
    """BDF2 with a step proportional to h and a shorter last step."""
    mesh, _, edge = box(problem)
    (x,) = problem.axes
    nominal = 0.7 * problem.T / problem.cells[0]
    u = old = sample(problem.u0, x)
    t = 0.0
    while problem.T - t > 1e-6 * nominal:
        tau = min(nominal, problem.T - t)
        ratio = 0.0 if t == 0 else 1.0 if faulty else tau / nominal
        history = u + ratio**2 / (1 + 2 * ratio) * (u - old)
        t += tau
        load, values = mesh.load(problem.f, t=t), problem.g(x[edge], t=t)
        weight = tau * (1 + ratio) / (1 + 2 * ratio)
        old, u = u, backward(mesh, problem.p, 1.0, history, weight, load, edge, values)
    return u


@evolve(
    "FESTIM issue 459",
    "The boundary flux enters the weak form with the wrong sign.",
    dims=(1,),
    p_range=(1.5, 4),
    boundary="flux",
    source="transient",
    coefficient="variable",
)
def boundary_flux_sign(problem, faulty):
    """Backward Euler with a prescribed flux at both ends."""
    mesh, _, edge = box(problem)
    (x,), k = problem.axes, sample(problem.k, *mesh.centres)
    u, steps = sample(problem.u0, x), 2 * problem.cells[0]
    tau = problem.T / steps
    for t in tau * np.arange(1, steps + 1):
        inflow = problem.flux(x[edge], t=t)[0] * np.array([-1.0, 1.0])
        load = mesh.load(problem.f, t=t)
        load[edge] += -inflow if faulty else inflow
        u = backward(mesh, problem.p, k, u, tau, load, np.zeros_like(edge))
    return u


@evolve(
    "DiffEqGPU.jl PR 537",
    "Only later step proposals are clipped to the time left, so the first step can pass the end.",
    dims=(1,),
    p_range=(1.5, 4),
    boundary="neumann",
    source="steady",
    claims=("conservative",),
)
def first_step_overshoot(problem, faulty):
    """Extrapolated backward Euler with step doubling and an error target that shrinks with h."""
    mesh, _, edge = box(problem)
    load, free, cells = mesh.load(problem.f), np.zeros_like(edge), problem.cells[0]

    def step(u, tau):
        return backward(mesh, problem.p, 1.0, u, tau, load, free)

    u, t = sample(problem.u0, *problem.axes), 0.0
    tau = 0.1 if faulty else min(0.1, problem.T)
    spread, shortest = np.ptp(u), 1e-3 * problem.T / cells
    while problem.T - t > 1e-13 * problem.T:
        coarse, fine = step(u, tau), step(step(u, tau / 2), tau / 2)
        target = max(spread, np.ptp(fine)) / cells**2 + 1e-13 * np.abs(fine).max() + 1e-200
        error = np.abs(fine - coarse).max() / target
        if not error > 1 or tau <= shortest:
            u, t = 2 * fine - coarse, t + tau
        factor = min(2.0, max(0.2, 0.8 / np.sqrt(error + 1e-12)))
        tau = min(max(tau * factor, shortest), problem.T - t)
    return u
