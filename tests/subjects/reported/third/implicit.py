"""Implicit time steps on linear elements with lumped mass."""

import numpy as np

from .common import pair, sample
from .elements import Newton, box

PAIRS = {}


def shaped(problem, u):
    """Return nodal values as an array on the grid."""
    return u.reshape([len(axis) for axis in problem.axes])


@pair(
    PAIRS,
    "source-substep-twice",
    "evolve",
    "OpenQBMM/OpenQBMM issue 148",
    "The substep loop tests for its end before it advances its clock, so a source substep "
    "that spans the whole step is taken twice.",
    dims=(1,),
    p_range=(1.5, 4),
    source="transient",
    boundary="mixed",
    tolerance=1e-6,
)
def source_substep_twice(problem, faulty):
    """Backward Euler, with the source integrated in adaptive substeps."""
    mesh = box(problem)
    fixed = mesh.rim & np.asarray(problem.dirichlet(*mesh.x), bool)
    newton = Newton(mesh, problem.p, fixed)
    steps = 2 * problem.cells[0]
    tau = problem.T / steps

    def gain(t):
        total, clock, sub = 0.0, 0.0, 1.0
        while True:
            left, middle, right = (
                sample(problem.f, mesh.x, t=t + tau * (clock + share * sub))
                for share in (0, 0.5, 1)
            )
            if np.abs(left - 2 * middle + right).max() > 0.1 * np.abs(middle).max() and sub > 0.1:
                sub /= 2
                continue
            total = total + tau * sub * (left + 4 * middle + right) / 6
            remaining = 1 - clock if faulty else 1 - clock - sub
            clock += sub
            if remaining <= 0:
                return total
            sub = min(sub, remaining)

    u = sample(problem.u0, mesh.x)
    for n in range(steps):
        t = (n + 1) * tau
        load = gain(n * tau) * mesh.mass / tau
        flux = np.asarray(problem.flux(mesh.x[0][[0, -1]], t=t))[0]
        load[[0, -1]] += np.where(fixed[[0, -1]], 0.0, flux * [-1, 1])
        u = newton.solve(mesh.impose(u, problem, fixed, t), load, mesh.mass / tau, u)
    return u


@pair(
    PAIRS,
    "old-value-is-one",
    "evolve",
    "chalmersplasmatheory/DREAM PR 226",
    "The time derivative subtracts the number one and not the previous solution.",
    dims=(1,),
    p_range=(1.4, 3),
    boundary="neumann",
    tolerance=1e-6,
    claims=("conservative",),
)
def old_value_is_one(problem, faulty):
    """Backward Euler between insulated ends."""
    mesh = box(problem)
    newton = Newton(mesh, problem.p, np.zeros_like(mesh.rim))
    steps = 2 * problem.cells[0]
    u = sample(problem.u0, mesh.x)
    for _ in range(steps):
        past = np.ones_like(u) if faulty else u
        u = newton.solve(u, np.zeros_like(u), mesh.mass * steps / problem.T, past)
    return u


def bdf2(problem, boundary_time, oldest_is_newest):
    """Take one backward Euler step and then two-step backward differences."""
    mesh = box(problem)
    newton = Newton(mesh, problem.p, mesh.rim)
    steps = max(6, max(problem.cells) // 3)
    tau = problem.T / steps
    u = older = sample(problem.u0, mesh.x)
    for n in range(steps):
        t = (n + 1) * tau
        if n == 0:
            lead, past = 1.0, u
        elif oldest_is_newest:
            lead, past = 2.0, u
        else:
            lead, past = 1.5, u + (u - older) / 3
        start = mesh.impose(u + (u - older), problem, mesh.rim, boundary_time(t))
        load = mesh.mass * sample(problem.f, mesh.x, t=t)
        older, u = u, newton.solve(start, load, lead * mesh.mass / tau, past, rtol=1e-10)
    return shaped(problem, u)


@pair(
    PAIRS,
    "frozen-boundary-data",
    "evolve",
    "geodynamics/aspect PR 1346",
    "Time-dependent Dirichlet data are never updated and keep their initial values.",
    dims=(2,),
    p_range=(2, 5),
    source="transient",
    boundary="transient",
    tolerance=1e-6,
)
def frozen_boundary_data(problem, faulty):
    """BDF2 on triangles with moving boundary values."""
    return bdf2(problem, lambda t: 0.0 if faulty else t, False)


@pair(
    PAIRS,
    "bdf2-newest-level-twice",
    "evolve",
    "geo-fluid-dynamics/sapphire issue 30",
    "The BDF2 formula gets the new solution in the place of the oldest one.",
    dims=(1, 2),
    p_range=(1.7, 3),
    source="steady",
    boundary="zero",
    tolerance=1e-6,
)
def bdf2_newest_level_twice(problem, faulty):
    """BDF2 on intervals or triangles with zero boundary values."""
    return bdf2(problem, lambda t: t, faulty)
