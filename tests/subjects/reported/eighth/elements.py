"""Finite elements, assembled by hand or with scikit-fem."""

import numpy as np
import skfem
from scipy import sparse

from .numerics import WeakForm, power_law, sample

SIDES = {"x-": (0, 0), "x+": (0, 1), "y-": (1, 0), "y+": (1, 1)}


def derivative_matrices(values, dofs, size):
    """`values[i, axis, cell, point]` is a derivative of the shape function of `dofs[i, cell]`."""
    shape = values[:, 0].shape
    count = shape[1] * shape[2]
    rows = np.broadcast_to(np.arange(count).reshape(shape[1:]), shape).ravel()
    columns = np.broadcast_to(dofs[:, :, None], shape).ravel()
    return [
        sparse.csr_matrix((values[:, axis].ravel(), (rows, columns)), shape=(count, size))
        for axis in range(values.shape[1])
    ]


def weak_form(basis, problem, law=None):
    values = np.array([shape[0].grad for shape in basis.basis])
    weights = basis.dx * problem.k(*np.asarray(basis.global_coordinates()))
    gradient = derivative_matrices(values, basis.element_dofs, basis.N)
    return WeakForm(gradient, weights.ravel(), law or power_law(problem.p))


def integrate(basis, function):
    return skfem.LinearForm(lambda v, w: function(*np.asarray(w.x)) * v).assemble(basis)


def facets_on(mesh, problem, side):
    axis, end = SIDES[side]
    level = problem.bounds[axis][end]
    return mesh.facets_satisfying(lambda x: np.abs(x[axis] - level) < 1e-3 * problem.h, True)


def first_guess(problem, points, fixed):
    data = sample(problem.g, *points[:, fixed])
    u = np.full(points.shape[1], data.mean())
    u[fixed] = data
    return u


def driven_plate(problem, faulty):
    """Linear triangles with a lumped mass, and BDF2.

    The twin never updates its Dirichlet values, after
    https://github.com/festim-dev/FESTIM/issues/58
    """
    mesh = skfem.MeshTri.init_tensor(*problem.axes)
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), quadrature=(np.full((2, 1), 1 / 3), np.r_[0.5]))
    form, fixed = weak_form(basis, problem), mesh.boundary_nodes()
    mass, steps = integrate(basis, lambda x, _y: np.ones_like(x)), 2 + max(problem.cells) // 3
    u = old = sample(problem.u0, *mesh.p)
    tau = problem.T / steps
    for n in range(1, steps + 1):
        weight, history = (1.0, u) if n == 1 else (1.5, 2 * u - old / 2)
        load = mass * (history / tau + problem.f(*mesh.p, t=n * tau))
        guess = 2 * u - old
        guess[fixed] = problem.g(*mesh.p[:, fixed], t=0.0 if faulty else n * tau)
        inertia = sparse.diags(weight * mass / tau)
        old, u = u, form.solve(guess, load, fixed, inertia, transient=True)
    return mesh.p.T, u


def triangles(problem):
    """The mesh, the Jacobians ∂x_i/∂ξ_j of its cells, and their areas."""
    mesh = skfem.MeshTri.init_tensor(*problem.axes)
    corners = mesh.p[:, mesh.t]
    jacobian = (corners[:, 1:] - corners[:, :1]).transpose(2, 0, 1)
    return mesh, jacobian, np.abs(np.linalg.det(jacobian)) / 2


def solve_on_triangles(problem, mesh, to_physical, area, load):
    reference = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
    values = np.einsum("cab,ib->iac", to_physical, reference)[..., None]
    k = problem.k(*mesh.p[:, mesh.t].mean(1))
    form = WeakForm(derivative_matrices(values, mesh.t, load.size), area * k, power_law(problem.p))
    fixed = mesh.boundary_nodes()
    return mesh.p.T, form.solve(first_guess(problem, mesh.p, fixed), load, fixed)


def mapped_triangles(problem, faulty):
    """Linear triangles, mapped from a reference cell.

    The twin omits the transpose of the inverse Jacobian, after
    https://github.com/cb-geo/mpm/pull/394
    """
    mesh, jacobian, area = triangles(problem)
    inverse = np.linalg.inv(jacobian)
    load = np.bincount(mesh.t.ravel(), np.tile(area / 3, 3)) * problem.f(*mesh.p)
    to_physical = inverse if faulty else inverse.transpose(0, 2, 1)
    return solve_on_triangles(problem, mesh, to_physical, area, load)


def scattered_load(problem, faulty):
    """Linear triangles with a coefficient and a load from the centroid rule.

    The twin's scatter overwrites where it should add, after
    https://github.com/CEED/libCEED/pull/1586
    """
    mesh, jacobian, area = triangles(problem)
    share = area / 3 * problem.f(*mesh.p[:, mesh.t].mean(1))
    load = np.zeros(mesh.nvertices)
    for nodes in mesh.t:
        if faulty:
            load[nodes] += share
        else:
            np.add.at(load, nodes, share)
    to_physical = np.linalg.inv(jacobian).transpose(0, 2, 1)
    return solve_on_triangles(problem, mesh, to_physical, area, load)


def quadrilaterals(problem):
    mesh = skfem.MeshQuad.init_tensor(*problem.axes)
    return mesh, skfem.Basis(mesh, skfem.ElementQuad1(), intorder=3)


def clamped_plate(problem, faulty):
    """Bilinear elements with Dirichlet data that are applied side by side.

    The twin's loop over the sides is incomplete, after
    https://github.com/prisms-center/phaseField/pull/190
    """
    mesh, basis = quadrilaterals(problem)
    sides = list(SIDES)[: 3 if faulty else 4]
    fixed = basis.get_dofs(np.concatenate([facets_on(mesh, problem, s) for s in sides])).all()
    u = first_guess(problem, mesh.p, fixed)
    return mesh.p.T, weak_form(basis, problem).solve(u, integrate(basis, problem.f), fixed)


def mixed_plate(problem, faulty):
    """Bilinear elements, with the Neumann load from two Gauss points on each edge."""
    mesh, basis = quadrilaterals(problem)
    load, held = integrate(basis, problem.f), []
    for side, (axis, end) in SIDES.items():
        edges = mesh.facets[:, facets_on(mesh, problem, side)]
        a, b = mesh.p[:, edges[0]], mesh.p[:, edges[1]]
        if np.all(problem.dirichlet(*(a + b) / 2)):
            held.append(edges.ravel())
            continue
        length = np.linalg.norm(b - a, axis=0)
        determinant = length if faulty else length / 2
        for xi in np.array([-1.0, 1.0]) / np.sqrt(3):
            outward = (2 * end - 1) * problem.flux(*(a + (1 + xi) / 2 * (b - a)))[axis]
            np.add.at(load, edges[0], determinant * outward * (1 - xi) / 2)
            np.add.at(load, edges[1], determinant * outward * (1 + xi) / 2)
    fixed = np.unique(np.concatenate(held))
    u = first_guess(problem, mesh.p, fixed)
    return mesh.p.T, weak_form(basis, problem).solve(u, load, fixed)


def cooled_plate(problem, faulty):
    """Linear triangles with Robin's condition on every side.

    The twin resets the right side after the boundary terms went into it, after
    https://github.com/feelpp/feelpp/issues/1333
    """
    mesh = skfem.MeshTri.init_tensor(*problem.axes)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    load = np.zeros(basis.N)
    for side in SIDES:
        edge = skfem.FacetBasis(mesh, basis.elem, facets=facets_on(mesh, problem, side))
        load += integrate(edge, lambda x, y, side=side: problem.robin(side, x, y))
    exchange = skfem.BilinearForm(lambda u, v, _w: problem.alpha * u * v).assemble(basis.boundary())
    if faulty:
        load[:] = 0.0
    load += integrate(basis, problem.f)
    level = np.full(basis.N, load.sum() / exchange.sum())
    return mesh.p.T, weak_form(basis, problem).solve(level, load, linear=exchange)


def carreau_duct(problem, faulty):
    """Axial flow of a Carreau fluid along a rectangular duct, on bilinear elements."""
    thin, thick, relaxation, index = 0.05, 1.0, 2.0, 0.6
    factor = relaxation if faulty else relaxation**2

    def law(s2):
        base = 1 + factor * s2
        excess = (thick - thin) * base ** ((index - 1) / 2)
        return thin + excess, excess * (index - 1) * factor * s2 / base

    mesh, basis = quadrilaterals(problem)
    form, load = weak_form(basis, problem, law), integrate(basis, problem.f)
    return mesh.p.T, form.solve(np.zeros(basis.N), load, mesh.boundary_nodes())
