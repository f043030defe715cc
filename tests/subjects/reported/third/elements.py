"""Linear elements and a damped Newton iteration."""

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from .common import sample


class Mesh:
    """Simplices with their basis gradients, volumes and lumped masses."""

    def __init__(self, points, cells, rim):
        self.points, self.cells, self.rim = points, cells, rim
        self.dim = points.shape[1]
        edges = points[cells[:, 1:]] - points[cells[:, :1]]
        inverse = np.linalg.inv(edges)
        self.basis = np.concatenate([-inverse.sum(2, keepdims=True), inverse], axis=2)
        self.signed = np.linalg.det(edges) / self.dim
        self.volume = np.abs(self.signed)
        self.mass = self.scatter(np.repeat(self.volume / (self.dim + 1), self.dim + 1))
        self.x = tuple(points.T)
        self.centres = tuple(points[cells].mean(1).T)
        self.length = np.ptp(points, axis=0).max()

    def scatter(self, local):
        """Add element values to their nodes."""
        return np.bincount(self.cells.ravel(), local.ravel(), len(self.points))

    def gradient(self, u):
        """Return the gradient on each element."""
        rise = u[self.cells[:, 1:]] - u[self.cells[:, :1]]
        return np.einsum("edm,em->ed", self.basis[:, :, 1:], rise)

    def impose(self, u, problem, fixed, t=0.0):
        """Return a copy of u with the Dirichlet data on the fixed nodes."""
        u = u.copy()
        u[fixed] = sample(problem.g, [c[fixed] for c in self.x], t=t)
        return u


def box(problem):
    """Mesh the grid with intervals or right triangles."""
    grid = np.meshgrid(*problem.axes, indexing="ij")
    index = np.arange(grid[0].size).reshape(grid[0].shape)
    rim = np.ones(index.shape, bool)
    rim[(slice(1, -1),) * index.ndim] = False
    if index.ndim == 1:
        cells = np.column_stack([index[:-1], index[1:]])
    else:
        a, b, c, d = (
            part.ravel()
            for part in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
        )
        cells = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return Mesh(np.column_stack([c.ravel() for c in grid]), cells, rim.ravel())


def disc(h):
    """Mesh the unit disc with rings of nodes and clockwise triangles."""
    rings = max(2, round(1 / h))
    z = np.concatenate(
        [[0j]]
        + [j / rings * np.exp(2j * np.pi * np.arange(6 * j) / (6 * j)) for j in range(1, rings + 1)]
    )
    points = np.column_stack([z.real, z.imag])
    return Mesh(points, Delaunay(points).simplices[:, ::-1], np.abs(z) > 1 - 0.5 / rings)


class Newton:
    """Solve inertia * (u - past) + stiffness(u) = load on the nodes that are not fixed."""

    def __init__(self, mesh, p, fixed, weight=None):
        self.mesh, self.p, self.free = mesh, p, ~fixed
        self.weight = mesh.volume if weight is None else weight
        self.scale = 0.0
        number = (np.cumsum(self.free) - 1)[mesh.cells]
        active = self.free[mesh.cells]
        self.keep = active[:, :, None] & active[:, None, :]
        diagonal = np.arange(self.free.sum())
        self.index = tuple(
            np.append(np.broadcast_to(part, self.keep.shape)[self.keep], diagonal)
            for part in (number[:, :, None], number[:, None, :])
        )
        self.gram = np.einsum("edi,edj->eij", mesh.basis, mesh.basis)

    def linear(self, local, diagonal, right):
        """Assemble the element matrices and solve for a nodal correction."""
        data = np.append((self.weight[:, None, None] * local)[self.keep], diagonal[self.free])
        factors = splu(
            csc_matrix((data, self.index)),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        out = np.zeros(len(right))
        out[self.free] = factors.solve(right[self.free])
        return out

    def project(self, vectors):
        """Return the products of element vectors with the basis gradients."""
        return np.einsum("edm,ed->em", self.mesh.basis, vectors)

    def force(self, flux):
        """Return the nodal forces of an element flux."""
        return self.mesh.scatter(self.project(self.weight[:, None] * flux))

    def norm(self, g):
        """Return the length of each gradient, kept off zero in proportion to the data."""
        return np.sqrt(np.einsum("ed,ed->e", g, g) + (1e-11 * self.scale) ** 2)

    def guess(self, u, load):
        """Return the harmonic lift of the fixed values plus a scaled Poisson solution."""
        mesh, zero = self.mesh, np.zeros(len(u))
        base = u[~self.free][0]
        lift = np.where(self.free, 0.0, u - base)
        lift += self.linear(self.gram, zero, -self.force(mesh.gradient(lift)))
        bump = self.linear(self.gram, zero, load)
        flux, slope = np.abs(mesh.gradient(bump)).max(), np.abs(mesh.gradient(lift)).max()
        if flux > 0:
            lift += bump * max(slope, flux ** (1 / (self.p - 1))) ** (2 - self.p)
        return np.where(self.free, base + lift, u)

    def iterate(self, start, load, inertia=None, past=None, limit=300, rtol=1e-13, atol=0.0):
        """Return the last iterate and whether it has converged."""
        mesh, p, free = self.mesh, self.p, self.free
        base = start[0]
        u = start - base
        if inertia is None:
            inertia, past, reach = np.zeros(len(u)), u, 0.0
        else:
            past = past - base
            reach = max(np.abs(load / inertia)[free].max(), np.abs(u - past).max())
            push = np.abs((load + inertia * (past - u)) / mesh.mass)[free].max()
            reach = min(reach, mesh.length * (push * mesh.length) ** (1 / (p - 1)))
        g = mesh.gradient(u)
        self.scale = max(self.scale, np.abs(g).max(), reach / mesh.length)
        if self.scale == 0:
            return start, True
        dual = g / self.norm(g)[:, None]
        for _ in range(limit):
            size = self.norm(g)
            a = size ** (p - 2)
            outer = inertia * (u - past) - load
            residual = self.force(a[:, None] * g) + outer
            typical = np.abs(self.project((self.weight * a)[:, None] * g)).max()
            typical += np.abs(outer[free]).max()
            error = np.abs(residual[free]).max()
            if error <= rtol * typical or error <= atol:
                return np.where(free, base + u, start), True
            unit = g / size[:, None]
            # A separate flux direction stops slopes near zero from flipping when p < 2.
            if p >= 2:
                dual = unit
            floor = a.max() * np.clip(0.01 * error / typical, 1e-13, 1e-3) if p > 2 else 0.0
            cross = self.project(dual)[:, :, None] * self.project(unit)[:, None, :]
            local = np.maximum(a, floor)[:, None, None] * self.gram
            local += ((p / 2 - 1) * a)[:, None, None] * (cross + cross.transpose(0, 2, 1))
            d = self.linear(local, inertia, -residual)
            dg = mesh.gradient(d)
            if np.abs(d).max() <= 1e-10 * max(np.ptp(u), 1e-3 * self.scale * mesh.length):
                return np.where(free, base + (u + d), start), True
            alpha = self.search(g, dg, outer @ d, inertia @ d**2)
            u = u + alpha * d
            flux = a[:, None] * (g + dg + (p - 2) * dual * (unit * dg).sum(1, keepdims=True))
            g = mesh.gradient(u)
            if p < 2:
                dual = flux / self.norm(g)[:, None] ** (p - 1)
                dual /= np.maximum(1.0, np.linalg.norm(dual, axis=1))[:, None]
        return np.where(free, base + u, start), False

    def search(self, g, dg, linear, quadratic):
        """Return a step length at which the energy is nearly stationary."""

        def slope(alpha):
            trial = g + alpha * dg
            work = self.norm(trial) ** (self.p - 2) * np.einsum("ed,ed->e", trial, dg)
            return self.weight @ work + linear + alpha * quadratic

        first, low, high, alpha = slope(0.0), 0.0, np.inf, 1.0
        if first == 0:
            return alpha
        for _ in range(200):
            with np.errstate(over="ignore", invalid="ignore"):
                ratio = slope(alpha) / first
            if abs(ratio) <= 0.2:
                break
            low, high = (alpha, high) if ratio > 0 else (low, alpha)
            alpha = 2 * alpha if high == np.inf else (low + high) / 2
        return alpha

    def solve(self, *data, **options):
        """Return the converged solution or raise."""
        u, converged = self.iterate(*data, **options)
        if not converged:
            raise RuntimeError("Newton's method did not converge")
        return u
