"""Steady solvers with linear elements on triangles. Model-written."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .common import EPS, diffusivity, picard, rim, sample, settled
from .pairs import twins


class Elements:
    """Two triangles per cell, one of each orientation, on a mesh that may be graded."""

    def __init__(self, problem, grading=0.0, signed=False, buffered=False):
        axes = [x.copy() for x in problem.axes]
        for x in axes:
            wave = 2 * np.pi / (x[-1] - x[0])
            x[1:-1] += grading / wave * np.sin(wave * (x[1:-1] - x[0]))
        grid = np.meshgrid(*axes, indexing="ij")
        index = np.arange(grid[0].size).reshape(grid[0].shape)
        self.points = np.column_stack([x.ravel() for x in grid])
        self.free = ~rim(index.shape).ravel()
        self.cells = np.concatenate(
            [
                np.column_stack([index[:-1, :-1].ravel(), corner.ravel(), index[1:, 1:].ravel()])
                for corner in (index[1:, :-1], index[:-1, 1:])
            ]
        )
        corners = self.points[self.cells]
        edges = corners[:, 1:] - corners[:, :1]
        self.area = np.linalg.det(edges) / 2 if signed else np.abs(np.linalg.det(edges)) / 2
        self.basis = np.linalg.inv(edges) @ np.array([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]])
        self.laplace = self.basis.transpose(0, 2, 1) @ self.basis
        self.lift = np.where(self.free, 0.0, sample(problem.g, self.points.T))
        share = (self.area * sample(problem.f, corners.mean(axis=1).T) / 3)[:, None]
        self.load = np.zeros(index.size)
        if buffered:
            self.load[self.cells] += share
        else:
            np.add.at(self.load, self.cells, share)

    def gradient(self, u):
        return np.einsum("eki,ei->ek", self.basis, u[self.cells])

    def square(self, u):
        return (self.gradient(u) ** 2).sum(axis=1)

    def assemble(self, weight, local):
        values = ((self.area * weight)[:, None, None] * local).ravel()
        rows, columns = np.repeat(self.cells, 3, axis=1).ravel(), np.tile(self.cells, 3).ravel()
        return sparse.csr_array((values, (rows, columns)))

    def solve(self, matrix, right):
        result, free = np.zeros(right.size), self.free
        result[free] = spsolve(matrix[free][:, free], right[free])
        if not np.isfinite(result).all():
            raise RuntimeError("the linear solve failed")
        return result

    def kacanov(self, p):
        def linear_solve(u, q):
            matrix = self.assemble(diffusivity(self.square(u), q, EPS), self.laplace)
            return self.lift + self.solve(matrix, self.load - matrix @ self.lift)

        return self.points, picard(linear_solve, self.lift, p)


def signed_area(problem, faulty):
    """Picard iteration on a graded mesh."""
    return Elements(problem, grading=0.3, signed=faulty).kacanov(problem.p)


def buffered_scatter(problem, faulty):
    """Picard iteration on a uniform mesh."""
    return Elements(problem, buffered=faulty).kacanov(problem.p)


def flat_jacobian(problem, faulty):
    """Newton's method from zero, with backtracking on the energy."""
    mesh, p, eps = Elements(problem), problem.p, 1e-4

    def energy(v):
        return mesh.area @ (mesh.square(v) + eps**2) ** (p / 2) / p - mesh.load @ v

    u = mesh.lift
    for _ in range(100):
        square = mesh.square(u)
        weight = diffusivity(square, p, eps)
        length = np.sqrt(square if faulty else square + eps**2)
        along = np.einsum("ek,eki->ei", mesh.gradient(u) / length[:, None], mesh.basis)
        tangent = mesh.laplace + (p - 2) * along[:, :, None] * along[:, None, :]
        residual = mesh.load - mesh.assemble(weight, mesh.laplace) @ u
        change = mesh.solve(mesh.assemble(weight, tangent), residual)
        if settled(change, u, 1e-7):
            return mesh.points, u + change
        level = energy(u)
        while energy(u + change) > level - 0.1 * residual @ change + 1e-12 * abs(level):
            change /= 2
        u = u + change
    raise RuntimeError("Newton's method did not converge")


steady = partial(
    twins, "steady", dims=(2,), claims=("conservative",), tolerance=1e-5, source="steady"
)

PAIRS = {
    **steady(
        signed_area,
        "The Jacobian determinant keeps its sign on a mesh with both orientations.",
        "Ferrite.jl issue 223",
        p_range=(1.5, 3),
        boundary="steady",
    ),
    **steady(
        buffered_scatter,
        "The load is assembled with an indexed +=, which drops repeated nodes.",
        "NumPy issue 9830",
        p_range=(1.6, 3),
        unequal_spacing=True,
    ),
    **steady(
        flat_jacobian,
        "The Jacobian divides by the bare length of the gradient, which is zero at the start.",
        "Firedrake issue 527",
        p_range=(2, 3),
        boundary="steady",
        tolerance=1e-4,
    ),
}
