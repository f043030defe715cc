"""Model-written steady solvers."""

from functools import partial

import numpy as np

from .elements import box, equilibrium, intervals, rim, sample, triangles
from .pair import register

PAIRS = {}
steady = partial(register, PAIRS, "steady", source="steady", tolerance=1e-6)


def dirichlet(problem, mesh, fixed, k=1.0):
    """Solve with the problem's source and its boundary values at the fixed nodes."""
    values = sample(problem.g, *mesh.points[fixed].T)
    return equilibrium(mesh, problem.p, k, values, mesh.load(problem.f), fixed)


@steady(
    "PyBaMM issue 705",
    "The Dirichlet values are imposed with the wrong sign.",
    dims=(2,),
    p_range=(1.5, 5),
    boundary="steady",
    unequal_spacing=True,
)
def dirichlet_sign(problem, faulty):
    """P1 triangles with eliminated boundary values."""
    mesh, shape, edge = box(problem)
    values = sample(problem.g, *mesh.points[edge].T) * (-1 if faulty else 1)
    return equilibrium(mesh, problem.p, 1.0, values, mesh.load(problem.f), edge).reshape(shape)


@steady(
    "CB-Geo MPM issue 392",
    "Reference gradients are mapped with the inverse Jacobian without its transpose.",
    dims=(2,),
    p_range=(1.5, 4),
    boundary="steady",
    domain="own",
    bounds=((-1, 1), (-1, 1)),
)
def jacobian_transpose(problem, faulty):
    """P1 triangles on the unit disc, made by rounding the rings of a square grid."""
    n = max(2, round(1 / problem.h))
    axis = np.arange(-n, n + 1) / n
    a, b = np.meshgrid(axis, axis, indexing="ij")
    shrink = np.maximum(np.abs(a), np.abs(b)) / np.maximum(np.hypot(a, b), 1e-30)
    middle = axis[1:] + axis[:-1]
    mesh = triangles(a * shrink, b * shrink, np.outer(middle, middle) < 0, transpose=not faulty)
    return mesh.points, dirichlet(problem, mesh, rim(a.shape).ravel())


@steady(
    "MOOSE issue 33150",
    "A flat table of diffusivities is indexed by the sum of two indices, without the stride.",
    dims=(2,),
    p_range=(2, 5),
    coefficient="variable",
)
def missing_stride(problem, faulty):
    """P1 triangles with one tabulated coefficient per grid cell."""
    mesh, shape, edge = box(problem)
    middles = np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in problem.axes), indexing="ij")
    table = sample(problem.k, *middles).ravel()
    i, j = np.indices(middles[0].shape).reshape(2, -1)
    k = np.tile(table[i + j if faulty else i * problem.cells[1] + j], 2)
    zero = np.zeros(edge.sum())
    return equilibrium(mesh, problem.p, k, zero, mesh.load(problem.f), edge).reshape(shape)


@steady(
    "somax PR 132",
    "The Neumann rule ignores the direction of the face, so low sides get the wrong sign.",
    dims=(2,),
    p_range=(1.7, 4),
    boundary="mixed",
)
def face_direction(problem, faulty):
    """P1 triangles with the midpoint rule on the Neumann edges."""
    mesh, shape, _ = box(problem)
    index = np.arange(mesh.size).reshape(shape)
    load, fixed = mesh.load(problem.f), np.zeros(mesh.size, dtype=bool)
    for axis in (0, 1):
        for end, outward in ((0, -1.0), (-1, 1.0)):
            nodes = index.take(end, axis)
            middles = (mesh.points[nodes[1:]] + mesh.points[nodes[:-1]]).T / 2
            if np.all(problem.dirichlet(*middles)):
                fixed[nodes] = True
                continue
            inflow = problem.flux(*middles)[axis] * (1.0 if faulty else outward)
            for ends in (nodes[1:], nodes[:-1]):
                load[ends] += inflow * problem.spacing[1 - axis] / 2
    values = sample(problem.g, *mesh.points[fixed].T)
    return equilibrium(mesh, problem.p, 1.0, values, load, fixed).reshape(shape)


@steady(
    "MDOODZ7.0 PR 81",
    "The power -1/n that turns the rate factor into a viscosity is applied twice.",
    dims=(1,),
    p_range=(1.5, 4),
    boundary="steady",
    coefficient="constant",
)
def power_twice(problem, faulty):
    """P1 elements with the coefficient stored as the rate factor of a flow law."""
    mesh, _, edge = box(problem)
    n = 1 / (problem.p - 1)
    rate_factor = sample(problem.k, *mesh.centres) ** -n
    k = rate_factor ** (-1 / n)
    return dirichlet(problem, mesh, edge, k ** (-1 / n) if faulty else k)


@steady(
    "Wake-T PR 118",
    "The global offset of the grid is twice what it should be.",
    dims=(1,),
    p_range=(2, 6),
)
def doubled_offset(problem, faulty):
    """P1 elements on a graded mesh in local coordinates."""
    ((low, high),) = problem.bounds
    s = np.linspace(0, 1, 2 * problem.cells[0] + 1)
    local = (high - low) * (s - 0.05 * np.sin(2 * np.pi * s))
    offset, mesh = 2 * low if faulty else low, intervals(local)
    load = mesh.load(lambda x: problem.f(x + offset))
    u = equilibrium(mesh, problem.p, 1.0, np.zeros(2), load, rim(s.shape))
    return np.clip(low + mesh.points, low, high), u


@steady(
    "MOOSE issue 27548",
    "The neighbour's diffusivity is used for both sides of a face.",
    dims=(1,),
    p_range=(2, 2.5),
    boundary="steady",
    coefficient="variable",
    order=2,
)
def neighbour_side(problem, faulty):
    """Three-point fluxes with the harmonic mean of the nodal coefficients."""
    mesh, _, edge = box(problem)
    k = sample(problem.k, *problem.axes)
    own, neighbour = k[1:] if faulty else k[:-1], k[1:]
    return dirichlet(problem, mesh, edge, 2 * own * neighbour / (own + neighbour))
