"""Model-written steady solvers."""

import numpy as np

from .elements import Mesh, equilibrium, line, rectangle, sample, split
from .pairs import pair


def rim_values(problem, mesh):
    return sample(problem.g, *mesh.points[mesh.rim].T)


def centre_load(problem, mesh):
    return mesh.lump(mesh.volume * sample(problem.f, *mesh.centres.T))


def on_grid(problem, u):
    return u.reshape([len(axis) for axis in problem.axes])


@pair(
    "steady",
    "The centre weight of the four-point triangle rule is typed as -0.5635 instead of -0.5625.",
    "OPM/IFEM pull request 373",
    dims=(2,),
    p_range=(1.5, 4),
    source="steady",
    tolerance=1e-8,
)
def four_point_rule(problem, faulty):
    """Triangles with a cubic quadrature rule for the load."""
    mesh = rectangle(*problem.axes)
    nodes = np.vstack([np.full(3, 1 / 3), 0.2 + 0.4 * np.eye(3)])
    weights = np.array([-0.5635 if faulty else -0.5625, 25 / 48, 25 / 48, 25 / 48])
    x, y = np.einsum("ql,eld->deq", nodes, mesh.points[mesh.cells])
    load = mesh.gather(mesh.volume[:, None] * ((sample(problem.f, x, y) * weights) @ nodes))
    held = np.zeros(mesh.rim.sum())
    return on_grid(problem, equilibrium(mesh, problem.p, held, mesh.rim, load))


@pair(
    "steady",
    "The mesh builder puts the lower left corner at the origin instead of where it was asked.",
    "craffael/lehrfempp issue 138",
    dims=(2,),
    p_range=(2, 5),
    source="steady",
    boundary="steady",
    tolerance=1e-8,
)
def mesh_builder(problem, faulty):
    """Triangles on a mesh that is a little finer than the given grid."""
    axes = [
        (0.0 if faulty else low) + np.linspace(0, high - low, count + 2)
        for (low, high), count in zip(problem.bounds, problem.cells, strict=True)
    ]
    mesh = rectangle(*axes)
    held, load = rim_values(problem, mesh), centre_load(problem, mesh)
    return mesh.points, equilibrium(mesh, problem.p, held, mesh.rim, load)


@pair(
    "steady",
    "The load is integrated with the signed determinant, which is negative on clockwise cells.",
    "nutofem/nuto issue 174",
    bounds=((-1.0, 1.0), (-1.0, 1.0)),
    domain="own",
    p_range=(1.6, 4),
    source="steady",
    boundary="steady",
    tolerance=1e-8,
)
def mirrored_blocks(problem, faulty):
    """Triangles on an L-shape that is made of three mirror images of one block."""
    n = max(2, round(1 / problem.h))
    i, j = np.meshgrid(*[np.arange(-n, n + 1)] * 2, indexing="ij")
    inside = (i >= 0) | (j >= 0)
    index = np.cumsum(inside).reshape(inside.shape) - 1
    blocks = index[n:, n:], index[n::-1, n:], index[n:, n::-1]
    rim = (np.abs(i) == n) | (np.abs(j) == n) | ((i <= 0) & (j <= 0))
    points = np.column_stack([i[inside], j[inside]]) / n
    mesh = Mesh(points, np.concatenate([split(block) for block in blocks]), rim[inside])
    area = mesh.signed if faulty else mesh.volume
    load = mesh.lump(area * sample(problem.f, *mesh.centres.T))
    return points, equilibrium(mesh, problem.p, rim_values(problem, mesh), mesh.rim, load)


@pair(
    "steady",
    "The second invariant in the power law lacks its factor of one half under the root.",
    "g-adopt/g-adopt pull request 470",
    dims=(2,),
    p_range=(4 / 3, 2),
    source="steady",
    boundary="steady",
    tolerance=1e-8,
)
def antiplane_creep(problem, faulty):
    """Antiplane power-law flow. The shear tensor holds each slope twice."""
    mesh = rectangle(*problem.axes)
    metric = 2 * (1.0 if faulty else 0.5)
    held, load = rim_values(problem, mesh), centre_load(problem, mesh)
    return on_grid(problem, equilibrium(mesh, problem.p, held, mesh.rim, load, metric=metric))


@pair(
    "steady",
    "The prefactor of the power law is made dimensionless on input and again in the flow law.",
    "tduretz/MDOODZ7.0 issue 124",
    dims=(2,),
    p_range=(1.5, 4),
    source="steady",
    boundary="steady",
    coefficient="constant",
    tolerance=1e-8,
)
def scaled_rheology(problem, faulty):
    """Triangles, with the equation divided by a characteristic coefficient."""
    mesh = rectangle(*problem.axes)
    k = sample(problem.k, *mesh.centres.T)
    unit = k.max()
    k = k / unit
    if faulty:
        k = k / unit
    held, load = rim_values(problem, mesh), centre_load(problem, mesh) / unit
    return on_grid(problem, equilibrium(mesh, problem.p, held, mesh.rim, load, k))


@pair(
    "steady",
    "The prescribed boundary flux enters the weak form with the wrong sign.",
    "festim-dev/FESTIM issue 459",
    dims=(1,),
    p_range=(1.5, 5),
    source="steady",
    boundary="mixed",
    tolerance=1e-8,
)
def heated_wall(problem, faulty):
    """Linear elements with a value or a flux at each end."""
    (x,) = problem.axes
    mesh, ends = line(x), np.array([0, len(x) - 1])
    fixed = np.zeros(len(x), dtype=bool)
    fixed[ends] = problem.dirichlet(x[ends])
    load = centre_load(problem, mesh)
    for end, normal in zip(ends, (-1, 1), strict=True):
        if not fixed[end]:
            inflow = normal * np.ravel(problem.flux(x[[end]]))[0]
            load[end] += -inflow if faulty else inflow
    return equilibrium(mesh, problem.p, sample(problem.g, x[fixed]), fixed, load)


@pair(
    "steady",
    "The Dirichlet value at the right end is ignored, so that end stays at zero.",
    "udcm-su/NTMpy issue 10",
    dims=(1,),
    p_range=(1.5, 6),
    source="steady",
    boundary="steady",
)
def flux_shooting(problem, faulty):
    """Integrate the flux, and bisect on its constant to meet the right end."""
    (x,), h, p = problem.axes, problem.h, problem.p
    left, right = sample(problem.g, x[[0, -1]])
    if faulty:
        right = 0.0
    drained = np.concatenate([[0.0], h * np.cumsum(sample(problem.f, x[1:-1]))])
    mean = (right - left) / (x[-1] - x[0])
    level = np.sign(mean) * abs(mean) ** (p - 1)

    def rises(constant):
        flux = constant - drained
        return h * np.sign(flux) * np.abs(flux) ** (1 / (p - 1))

    low, high = level + drained.min(), level + drained.max()
    for _ in range(120):
        middle = (low + high) / 2
        low, high = (middle, high) if rises(middle).sum() < right - left else (low, middle)
    # Blending the last bracket meets the end value even where one flux is nearly zero.
    below, above = rises(low), rises(high)
    gap = (above - below).sum()
    share = np.clip((right - left - below.sum()) / gap, 0, 1) if gap > 0 else 0.0
    return left + np.concatenate([[0.0], np.cumsum(below + share * (above - below))])
