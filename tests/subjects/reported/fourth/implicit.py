"""Model-written implicit solvers on an interval."""

import numpy as np

from .elements import line, minimise, sample
from .pairs import pair


def backward(problem, mesh, old, t, tau, guess=None, floor=0.0):
    """Take a backward Euler step that ends at time t, with Dirichlet ends."""
    (x,) = problem.axes
    u = (old if guess is None else guess).copy()
    u[mesh.rim] = sample(problem.g, x[mesh.rim], t=t)
    load = mesh.mass * sample(problem.f, x, t=t)
    return minimise(
        mesh, problem.p, u, ~mesh.rim, load, inertia=mesh.mass / tau, old=old, floor=floor
    )


def start(problem):
    (x,) = problem.axes
    return line(x), sample(problem.u0, x)


@pair(
    "evolve",
    "A loose absolute tolerance accepts a small residual before any update, which freezes u.",
    "OPM/opm-models issue 417",
    dims=(1,),
    p_range=(2, 5),
    source="steady",
    boundary="steady",
)
def residual_exit(problem, faulty):
    """Backward Euler with Newton's method."""
    mesh, u = start(problem)
    steps = 2 * problem.cells[0]
    tau = problem.T / steps
    for n in range(1, steps + 1):
        u = backward(problem, mesh, u, n * tau, tau, floor=1e-7 if faulty else 0.0)
    return u


@pair(
    "evolve",
    "The first step uses the BDF2 weights although no earlier step has been computed.",
    "KratosMultiphysics/Kratos issue 5515",
    dims=(1,),
    p_range=(2, 4),
    source="transient",
    boundary="transient",
    time_order=2,
)
def two_step_start(problem, faulty):
    """BDF2, started by one backward Euler step."""
    mesh, u = start(problem)
    steps = problem.steps or 2 * problem.cells[0]
    tau, before = problem.T / steps, u
    for n in range(1, steps + 1):
        if n == 1 and not faulty:
            new = backward(problem, mesh, u, tau, tau)
        else:
            new = backward(problem, mesh, u + (u - before) / 3, n * tau, 2 * tau / 3, guess=u)
        before, u = u, new
    return u


@pair(
    "evolve",
    "The step counter is not reset between calls, so the cap per call silently ends the diffusion.",
    "Geodels/gospl pull request 462",
    dims=(1,),
    p_range=(1.5, 4),
    source="steady",
    tolerance=1e-8,
)
def reused_stepper(problem, faulty):
    """Twenty coupling intervals, each covered by a capped number of implicit substeps."""
    mesh, u = start(problem)
    intervals, cap, taken = 20, 200, 0
    substeps = min(-(-problem.cells[0] // 8), cap)
    tau = problem.T / (intervals * substeps)
    for interval in range(intervals):
        if not faulty:
            taken = 0
        for n in range(1, substeps + 1):
            if taken >= cap:
                break
            u = backward(problem, mesh, u, (interval * substeps + n) * tau, tau)
            taken += 1
    return u


@pair(
    "evolve",
    "Each step adds its terms in place to the stored boundary system, so old terms pile up.",
    "FiniteVolumeTransportPhenomena/PyFVTool pull request 37",
    dims=(1,),
    p_range=(1.5, 3),
    source="steady",
    boundary="steady",
    coefficient="variable",
    tolerance=1e-8,
)
def summed_terms(problem, faulty):
    """Implicit finite volumes, whose terms are added to a system that holds only the ends."""
    (x,), (mesh, u) = problem.axes, start(problem)
    u[mesh.rim] = sample(problem.g, x[mesh.rim])
    k, source = sample(problem.k, *mesh.centres.T), mesh.mass * sample(problem.f, x)
    steps = 2 * problem.cells[0]
    storage = mesh.mass * steps / problem.T
    blank = [np.zeros(len(k)), np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))]
    for _ in range(steps):
        system = blank if faulty else [part.copy() for part in blank]
        for part, term in zip(system, (k, storage, storage * u, source), strict=True):
            part += term
        conduction, inertia, stored, load = system
        u = minimise(mesh, problem.p, u, ~mesh.rim, load, conduction, inertia, stored / inertia)
    return u


@pair(
    "evolve",
    "Only one of two swapped buffers gets the initial values, so the other has zero ends.",
    "BioDynaMo/biodynamo pull request 199",
    dims=(1,),
    p_range=(2, 4),
    source="steady",
    boundary="steady",
)
def double_buffer(problem, faulty):
    """Backward Euler between two buffers, whose ends hold the boundary values."""
    (x,), (mesh, u) = problem.axes, start(problem)
    u[mesh.rim] = sample(problem.g, x[mesh.rim])
    spare = np.zeros_like(u) if faulty else u.copy()
    load, steps = mesh.mass * sample(problem.f, x), 2 * problem.cells[0]
    inertia = mesh.mass * steps / problem.T
    for _ in range(steps):
        spare[1:-1] = u[1:-1]
        spare[:] = minimise(mesh, problem.p, spare, ~mesh.rim, load, inertia=inertia, old=u)
        u, spare = spare, u
    return u
