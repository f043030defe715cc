"""Low-order finite elements and a Newton solver for their convex energy."""

import numpy as np
from scipy.linalg import solveh_banded

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Mesh:
    """Nodes, cells, basis gradients (cell, axis, node) and a rule of equal weights for loads."""

    def __init__(self, points, cells, basis, volume, rule):
        self.points, self.cells, self.basis = points, cells, basis
        self.volume, self.rule = volume, rule
        self.size = len(points)
        self.samples = np.einsum("qm,emd->deq", rule, points[cells])
        self.centres = points[cells].mean(axis=1).T
        self.mass = self.load(lambda *x: 1.0)
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
        self.lower = rows >= columns
        self.rows, self.columns = rows[self.lower], columns[self.lower]
        self.bands = (self.rows - self.columns).max() + 1
        self.slots = self.columns * self.bands + self.rows - self.columns
        self.metric = np.einsum("edm,edn->emn", basis, basis)

    def gather(self, local):
        return np.bincount(self.cells.ravel(), local.ravel(), self.size)

    def gradient(self, u):
        local = u[self.cells]
        return np.einsum("edm,em->ed", self.basis, local - local[:, :1])

    def load(self, f, **time):
        values = np.broadcast_to(f(*self.samples, **time), self.samples.shape[1:])
        return self.gather(values @ self.rule * self.volume[:, None] / len(self.rule))

    def solve(self, local, diagonal, right, fixed):
        """Solve the assembled symmetric system for a change that is zero at the fixed nodes."""
        entries = local[self.lower] * ~(fixed[self.rows] | fixed[self.columns])
        band = np.bincount(self.slots, entries, self.size * self.bands).reshape(self.size, -1).T
        band[0] = np.where(fixed, 1.0, band[0] * (1 + 1e-13) + diagonal)
        return solveh_banded(band, np.where(fixed, 0.0, right), lower=True, check_finite=False)


def sample(f, *x, **time):
    """Evaluate data into a new array with the shape of the coordinates."""
    return np.array(np.broadcast_to(f(*x, **time), np.shape(x[0])), dtype=float)


def rim(shape):
    """Mark the outermost nodes of a grid."""
    mask = np.ones(shape, dtype=bool)
    mask[(slice(1, -1),) * mask.ndim] = False
    return mask


def intervals(x):
    """Return P1 elements on a line."""
    index, width = np.arange(len(x) - 1), np.diff(x)
    basis = np.array([-1.0, 1.0]) / width[:, None, None]
    return Mesh(x[:, None], np.c_[index, index + 1], basis, width, np.c_[1 - GAUSS, GAUSS])


def triangles(x, y, flipped=None, transpose=True):
    """Return P1 elements that cut each cell of a logically rectangular grid in two."""
    index = np.arange(x.size).reshape(x.shape)
    corners = (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    quads = np.stack(corners, axis=-1).reshape(-1, 4)
    if flipped is not None:
        quads = np.where(flipped.reshape(-1, 1), np.roll(quads, 1, axis=1), quads)
    cells = np.r_[quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]
    points = np.c_[x.ravel(), y.ravel()]
    reference = np.array([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]])
    jacobian = np.einsum("emd,rm->edr", points[cells], reference)
    inverse = np.linalg.inv(jacobian)
    basis = (inverse.transpose(0, 2, 1) if transpose else inverse) @ reference
    return Mesh(points, cells, basis, np.abs(np.linalg.det(jacobian)) / 2, np.eye(3) / 2 + 1 / 6)


def box(problem):
    """Return the mesh of the problem's grid, the grid's shape and its boundary nodes."""
    grid = np.meshgrid(*problem.axes, indexing="ij")
    mesh = intervals(*grid) if len(grid) == 1 else triangles(*grid)
    return mesh, grid[0].shape, rim(grid[0].shape).ravel()


def _step_length(derivative):
    """Find where the increasing derivative along a descent direction is nearly zero."""
    start = derivative(0.0)
    if not start < 0:
        return 0.0
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(200):
        value = derivative(length)
        if abs(value) <= -0.1 * start:
            return length
        low, high = (length, high) if value < 0 else (low, length)
        if high - low < 1e-3 * low:
            break
        length = 2 * low if np.isinf(high) else (low + high) / 2 if low else high / 4
    return low


def minimise(mesh, p, k, u, load, fixed, mass=0.0):
    """Solve mass u - div(k |grad u|^(p-2) grad u) = load, keeping u at the fixed nodes.

    For p < 2 the Hessian uses a lagged direction of the flux, which keeps it stable at flat spots.
    """
    u, weight = u.copy(), k * mesh.volume
    extent = np.ptp(mesh.points, axis=0).max()
    dual = None
    for iteration in range(200):
        if not fixed.any():
            u += (load - mass * u).sum() / mass.sum()
        g = mesh.gradient(u)
        square = np.einsum("ed,ed->e", g, g)
        rest = np.where(fixed, 0.0, mass * u - load)
        slope, noise = np.sqrt(square.max()), 1e-15 * np.abs(u).max()
        eps = max(1e-10 * slope, noise / extent, 1e-60)
        square += eps**2
        secant = weight * square ** (p / 2 - 1)
        along = np.einsum("edm,ed->em", mesh.basis, g)
        residual = np.where(fixed, 0.0, mesh.gather(secant[:, None] * along) + rest)
        if not residual.any():
            break
        guess = 0.0
        if iteration == 0 and not np.any(mass):
            guess = (np.abs(rest).sum() * extent / weight.sum()) ** (1 / (p - 1))
        norm = np.sqrt(square + guess**2)[:, None]
        if dual is None or p >= 2:
            dual = g / norm
        stiffness = weight * norm[:, 0] ** (p - 2)
        if p > 2:
            stiffness = np.maximum(stiffness, 1e-10 * stiffness.max())
        cross = np.einsum("edm,ed->em", mesh.basis, dual)[:, :, None] * (along / norm)[:, None]
        local = mesh.metric + (p / 2 - 1) * (cross + cross.transpose(0, 2, 1))
        change = mesh.solve(stiffness[:, None, None] * local, mass, -residual, fixed)
        if not np.isfinite(change).all():
            return u + change
        if iteration and np.abs(change).max() <= 1e-9 * np.ptp(u) + 10 * noise:
            return u + change
        dg = mesh.gradient(change)
        linear, quadratic = rest @ change, (mass * change) @ change

        def derivative(s, g=g, dg=dg, eps=eps, linear=linear, quadratic=quadratic):
            moved = g + s * dg
            factor = weight * (np.einsum("ed,ed->e", moved, moved) + eps**2) ** (p / 2 - 1)
            return factor @ np.einsum("ed,ed->e", moved, dg) + linear + s * quadratic

        length = _step_length(derivative)
        if length == 0:
            break
        u += length * change
        if p < 2:
            growth = np.einsum("ed,ed->e", g, dg)[:, None] / norm**2
            dual = (g + dg) / norm - dual * ((2 - p) * growth)
            dual /= np.maximum(1.0, np.linalg.norm(dual, axis=1))[:, None]
    return u


def equilibrium(mesh, p, k, values, load, fixed):
    """Solve the steady problem, starting from the harmonic extension of the fixed values."""
    u = np.full(mesh.size, values.mean())
    u[fixed] = values
    u = minimise(mesh, 2.0, k, u, np.zeros(mesh.size), fixed)
    return minimise(mesh, p, k, u, load, fixed)


def backward(mesh, p, k, history, tau, load, fixed, values=0.0):
    """Take one backward Euler step from `history` with a lumped mass."""
    u, mass = history.copy(), mesh.mass / tau
    u[fixed] = values
    return minimise(mesh, p, k, u, load + mass * history, fixed, mass)
