"""Linear elements and a Newton minimiser of the p-Dirichlet energy."""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded
from scipy.sparse.linalg import splu


def sample(function, *x, **time):
    """Return a fresh float array of the function's values."""
    return np.array(np.broadcast_to(function(*x, **time), np.shape(x[0])), dtype=float)


class Mesh:
    """Intervals or triangles, with the gradients of their hat functions."""

    def __init__(self, points, cells, rim):
        self.points, self.cells, self.rim = points, cells, rim
        self.size, self.dim = points.shape
        edges = points[cells[:, 1:]] - points[cells[:, :1]]
        inverse = np.linalg.inv(edges)
        self.hats = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)
        self.signed = np.linalg.det(edges) / self.dim
        self.volume = np.abs(self.signed)
        self.centres = points[cells].mean(axis=1)
        self.mass = self.lump(self.volume)

    def gather(self, local):
        return np.bincount(self.cells.ravel(), local.ravel(), self.size)

    def lump(self, amount):
        """Share an amount per cell equally among the cell's nodes."""
        return self.gather(np.repeat(amount, self.dim + 1) / (self.dim + 1))

    def gradient(self, u):
        local = u[self.cells]
        return np.einsum("edl,el->ed", self.hats, local - local[:, :1])

    def weak(self, flux):
        return self.gather(np.einsum("edl,ed->el", self.hats, flux))

    def solve(self, tensor, diagonal, right, free):
        """Solve a linear diffusion problem with zero at the fixed nodes."""
        local = self.hats.transpose(0, 2, 1) @ tensor @ self.hats
        out = np.zeros(self.size)
        if self.dim == 1:
            bands = np.zeros((3, self.size))
            bands[0, 1:] = bands[2, :-1] = local[:, 0, 1]
            bands[1] = diagonal + self.gather(np.einsum("ell->el", local))
            out[free] = solve_banded((1, 1), bands[:, free], right[free])
            return out
        rows, columns = np.repeat(self.cells, 3, axis=1), np.tile(self.cells, 3)
        matrix = sparse.csr_matrix((local.ravel(), (rows.ravel(), columns.ravel())))
        matrix = (matrix + sparse.diags(diagonal))[free][:, free]
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        out[free] = factors.solve(right[free])
        return out


def line(x):
    """Mesh an interval."""
    index = np.arange(len(x))
    rim = (index == 0) | (index == index[-1])
    return Mesh(np.array(x, dtype=float)[:, None], np.column_stack([index[:-1], index[1:]]), rim)


def split(index):
    """Cut each square of a table of node numbers into two triangles."""
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.concatenate([np.stack(t, axis=-1).reshape(-1, 3) for t in ((a, b, c), (a, c, d))])


def rectangle(x, y):
    """Mesh a tensor grid with triangles."""
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    rim = np.ones((len(x), len(y)), dtype=bool)
    rim[1:-1, 1:-1] = False
    return Mesh(points, split(np.arange(rim.size).reshape(rim.shape)), rim.ravel())


def line_search(derivative):
    """Return a step near the minimum of a convex function that falls at zero."""
    start = derivative(0.0)
    if not start < 0:
        return 0.0
    low, high, step = 0.0, np.inf, 1.0
    for _ in range(120):
        value = derivative(step)
        if abs(value) <= -0.1 * start:
            return step
        low, high = (step, high) if value < 0 else (low, step)
        if high - low < 1e-3 * low:
            break
        if high == np.inf:
            step *= 4
        else:
            step = np.sqrt(low * high) if low else high / 4
    return low


def minimise(mesh, p, u, free, load, k=1.0, inertia=0.0, old=0.0, metric=1.0, floor=0.0):
    """Solve inertia (u - old) - div(k (metric |grad u|^2)^((p-2)/2) grad u) = load weakly.

    The fixed nodes keep their values. A residual of at most `floor` counts as converged.
    For p < 2 the tangent uses a separately updated flux, which keeps Newton's method steady.
    """
    u, inertia = u.copy(), inertia + np.zeros(mesh.size)
    if not free.any():
        return u
    weight, eye = k * mesh.volume, np.eye(mesh.dim)
    forced = (np.abs(load[free]).sum() / weight.sum() * mesh.volume.sum() ** (1 / mesh.dim)) ** (
        1 / (p - 1)
    )
    slope = np.abs(mesh.gradient(u)).max() or forced
    if slope == 0:
        slope = np.abs(u - old).max() if inertia.any() else 0.0
    if slope == 0:
        return u
    epsilon, dual = 1e-11 * slope, np.zeros((len(weight), mesh.dim))

    def law(g):
        size = np.sqrt((g * g).sum(axis=1) + epsilon**2)
        return size, weight * (metric * size**2) ** (p / 2 - 1)

    for _ in range(200):
        g = mesh.gradient(u)
        size, d = law(g)
        rest = inertia * (u - old) - load
        residual = mesh.weak(d[:, None] * g) + rest
        if np.abs(residual[free]).max() <= floor:
            return u
        unit = g / size[:, None]
        other, stiff = unit, np.maximum(d, 1e-13 * d.max())
        if p < 2:
            other = dual / (d * size)[:, None]
            other /= np.maximum(np.linalg.norm(other, axis=1), 1)[:, None]
            stiff = d
        outer = other[:, :, None] * unit[:, None, :]
        tensor = stiff[:, None, None] * (eye + (p / 2 - 1) * (outer + outer.transpose(0, 2, 1)))
        move = mesh.solve(tensor, inertia, -residual, free)
        dg = mesh.gradient(move)
        dual = d[:, None] * g + np.einsum("eij,ej->ei", tensor, dg)
        linear, square = rest @ move, inertia @ move**2

        def derivative(s, g=g, dg=dg, linear=linear, square=square):
            trial = g + s * dg
            return law(trial)[1] @ (trial * dg).sum(axis=1) + linear + s * square

        with np.errstate(over="ignore", invalid="ignore"):
            step = line_search(derivative)
        u += step * move
        change = max(step, 1.0) * np.abs(move).max()
        if step == 0 or change <= 1e-12 * np.ptp(u) + 1e-15 * np.abs(u).max():
            return u
    if change > 1e-9 * np.abs(u).max():
        raise RuntimeError("Newton's method did not converge")
    return u


def equilibrium(mesh, p, held, fixed, load, k=1.0, metric=1.0):
    """Solve a steady problem with the values `held` at the fixed nodes."""
    base, free, zero = held[0], ~fixed, np.zeros(mesh.size)
    u = zero.copy()
    u[fixed] = held - base
    if not free.any():
        return base + u
    weight = k * mesh.volume
    tensor = weight[:, None, None] * np.eye(mesh.dim)
    u -= mesh.solve(tensor, zero, mesh.weak(weight[:, None] * mesh.gradient(u)), free)
    bulge = mesh.solve(tensor, zero, load, free)
    slope = np.abs(mesh.gradient(bulge)).max()
    if slope > 0:
        total = max(slope ** (1 / (p - 1)), np.abs(mesh.gradient(u)).max())
        u += bulge * total ** (2 - p)
    return base + minimise(mesh, p, u, free, load, k, metric=metric)
