"""Steady solvers."""

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.optimize import brentq

from ..sixth.numerics import (
    Space,
    descend,
    from_basis,
    mid,
    on_side,
    pair,
    restricted,
    tensor_space,
)


def minimise(space, law, load, u, held):
    """Minimise the energy of a flux law by Newton's method with a line search."""
    return descend(
        lambda v: (space.force(law, v) - load) * ~held,
        lambda v, r, floor: restricted(space.tangent(law, v, floor), r, ~held),
        u,
    )


def rim(nodes, bounds):
    return np.any([on_side(nodes, bounds, side) for side in ("x-", "x+", "y-", "y+")], axis=0)


def first_integral(problem, faulty=False):
    """Sum the source to get the flux, invert the flux law, and sum the slope.

    The mistake redoes https://github.com/usnistgov/fipy/issues/1000.
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    ends, k = x[[0, -1]], problem.k(mid(x))
    left, right = problem.dirichlet(ends)
    f = problem.f(x)
    drop = h * (np.cumsum(f[:-1]) - f[0] / 2)

    def rise(inflow):
        q = (inflow - drop) / k
        return np.r_[0, np.cumsum(h * np.sign(q) * np.abs(q) ** (1 / (p - 1)))]

    if left and right:
        low, high = problem.g(ends)
        reach = 2 * k.max() * abs((high - low) / np.ptp(x)) ** (p - 1) + 2 * np.abs(drop).max()
        if reach == 0:
            return np.full(len(x), low)
        share = brentq(lambda a: rise(a * reach)[-1] - (high - low), -1, 1, xtol=1e-30, maxiter=500)
        u = low + rise(share * reach)
        return u + (high - u[-1]) * np.linspace(0, 1, len(x))
    end = x[-1:] if left else x[:1]
    flux = problem.flux(end)[0]
    if faulty:
        flux = problem.k(end) * np.sign(flux) * np.abs(flux) ** (p - 1)
    if left:
        return problem.g(x[:1]) + rise(flux + drop[-1] + h * f[-1] / 2)
    u = rise(flux)
    return u - u[-1] + problem.g(x[-1:])


def own_triangles(problem, faulty=False):
    """P1 triangles that are assembled without a library, with one quadrature point each.

    The mistake redoes https://github.com/cb-geo/mpm/issues/392.
    """
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    nodes, index = np.array([x.ravel(), y.ravel()]), np.arange(x.size).reshape(x.shape)
    a, b, c, d = (
        part.ravel() for part in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    cells = np.vstack([np.c_[a, b, c], np.c_[a, c, d]])
    reference = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
    jacobian = np.einsum("ien,nj->eij", nodes[:, cells], reference)
    inverse = np.linalg.inv(jacobian)
    gradients = reference @ (inverse.transpose(0, 2, 1) if faulty else inverse)

    def table(entries):
        return sp.csr_matrix((entries.ravel(), (np.arange(cells.size) // 3, cells.ravel())))

    space = Space(
        nodes,
        nodes[:, cells].mean(axis=2),
        np.linalg.det(jacobian) / 2,
        table(np.full(cells.shape, 1 / 3)),
        [table(gradients[..., k]) for k in range(2)],
    )
    held = rim(nodes, problem.bounds)
    u = np.array(problem.u0(*nodes), dtype=float)
    u[held] = problem.g(*nodes[:, held])
    load = space.load(problem.f(*space.points))
    return minimise(space, lambda s: s ** (problem.p - 2), load, u, held).reshape(x.shape)


def scattered_load(problem, faulty=False):
    """Q1 elements with a coefficient, whose load is scattered from the cells to their corners.

    The mistake redoes https://github.com/numpy/numpy/issues/9830.
    """
    space = tensor_space(problem.axes)
    shape = [len(axis) for axis in problem.axes]
    index = np.arange(np.prod(shape)).reshape(shape)
    corners = np.array([index[:-1, :-1], index[1:, :-1], index[:-1, 1:], index[1:, 1:]])
    share = problem.f(*np.meshgrid(*map(mid, problem.axes), indexing="ij")) * problem.h**2 / 4
    load = np.zeros(index.size)
    if faulty:
        load[corners] += share
    else:
        np.add.at(load, corners.ravel(), np.tile(share.ravel(), 4))
    k, held = problem.k(*space.points), rim(space.nodes, problem.bounds)
    u = np.where(held, 0.0, problem.u0(*space.nodes))
    return minimise(space, lambda s: k * s ** (problem.p - 2), load, u, held).reshape(shape)


def p2_mixed(problem, faulty=False):
    """P2 triangles from scikit-fem, with Dirichlet data on some sides and fluxes on the others.

    The mistake redoes https://github.com/pybamm-team/PyBaMM/issues/705.
    """
    axes = [
        np.linspace(low, high, (cells + 1) // 2 + 1)
        for (low, high), cells in zip(problem.bounds, problem.cells, strict=True)
    ]
    mesh = skfem.MeshTri.init_tensor(*axes)
    basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=4)
    space = from_basis(basis)
    facets = mesh.boundary_facets()
    fixed = np.asarray(problem.dirichlet(*mesh.p[:, mesh.facets[:, facets]].mean(axis=1)), bool)
    held = np.zeros(basis.N, bool)
    held[basis.get_dofs(facets[fixed]).flatten()] = True
    load = space.load(problem.f(*space.points))
    if not fixed.all():
        inflow = skfem.LinearForm(lambda v, w: (problem.flux(*np.asarray(w.x)) * w.n).sum(0) * v)
        load += inflow.assemble(skfem.FacetBasis(mesh, basis.elem, facets=facets[~fixed]))
    u = np.array(problem.u0(*space.nodes), dtype=float)
    u[held] = (-1 if faulty else 1) * problem.g(*space.nodes[:, held])
    return space.nodes.T, minimise(space, lambda s: s ** (problem.p - 2), load, u, held)


def glen_duct(problem, faulty=False):
    """Ice in a channel with a free surface: Glen's law, n = 3, by Picard's iteration on Q1.

    The mistake redoes https://github.com/tduretz/MDOODZ7.0/pull/81.
    """
    n, softness, eps = 3, 2.0, 0.2
    hardness = softness ** (-1 / n)
    if faulty:
        hardness = hardness ** (-1 / n)
    space = tensor_space(problem.axes)
    held = np.any([on_side(space.nodes, problem.bounds, s) for s in ("x-", "x+", "y-")], axis=0)
    load = space.load(problem.f(*space.points))

    def viscosity(s):
        return hardness * (s * s + eps**2) ** ((1 - n) / (2 * n))

    u = descend(
        lambda v: (space.force(viscosity, v) - load) * ~held,
        lambda v, r, _: restricted(space.stiffness(viscosity(space.slopes(v)[1])), r, ~held),
        np.zeros(len(load)),
        cold=False,
        tol=1e-9,
    )
    return u.reshape([len(axis) for axis in problem.axes])


PAIRS = {
    **pair(
        "first-integral",
        "The Neumann datum is imposed as the slope u′ instead of the flux k |u′|^(p−2) u′.",
        {"steady": first_integral},
        dims=(1,),
        p_range=(1.5, 6),
        source="steady",
        boundary="mixed",
        coefficient="variable",
        tolerance=1e-8,
    ),
    **pair(
        "own-triangles",
        "The shape gradients are mapped with the transpose of the right inverse Jacobian.",
        {"steady": own_triangles},
        dims=(2,),
        p_range=(2, 5),
        source="steady",
        boundary="steady",
        tolerance=1e-8,
        claims=("conservative", "homogeneous"),
    ),
    **pair(
        "scattered-load",
        "The load is scattered by += on repeated indices, so a node gets a quarter of its source.",
        {"steady": scattered_load},
        dims=(2,),
        p_range=(2, 4),
        source="steady",
        coefficient="variable",
        tolerance=1e-8,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "p2-mixed",
        "The Dirichlet data are imposed with the wrong sign.",
        {"steady": p2_mixed},
        dims=(2,),
        p_range=(2, 4),
        source="steady",
        boundary="mixed",
        tolerance=1e-8,
        claims=("conservative", "homogeneous"),
    ),
    **pair(
        "glen-duct",
        "The power −1/n is applied to the softness twice, so the viscosity is 36 % too large.",
        {"steady": glen_duct},
        diffusivity="2^(-1/3) * (s^2 + 0.04)^(-1/3)",
        dims=(2,),
        source="steady",
        boundary={"y+": "neumann", "*": "zero"},
        tolerance=1e-7,
        claims=("conservative",),
    ),
}
