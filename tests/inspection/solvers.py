"""Small p-Laplace solvers of several kinds, into which mistakes can be seeded."""

from dataclasses import dataclass, replace

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay


@dataclass(frozen=True)
class Scheme:
    """`gradient[k] @ u` is ∂_k u at quadrature points with these `weights`."""

    points: np.ndarray
    gradient: list
    weights: np.ndarray
    mass: object
    boundary: np.ndarray
    cells: np.ndarray | None = None
    value: object = None  # gives u at the quadrature points
    right_wall: object = None  # the mass matrix of the side x = 1
    elements: np.ndarray | None = None  # all nodes of each cell, the corners first


def circles(radii, h):
    counts = [max(1, round(2 * np.pi * r / h)) for r in radii]
    turns = [
        r * np.exp(2j * np.pi * (np.arange(n) / n + r)) for r, n in zip(radii, counts, strict=True)
    ]
    return np.concatenate(turns).view(float).reshape(-1, 2)


def mesh_of(domain, nodes, quads=False):
    """A mesh with about this many vertices."""
    if domain in ("disc", "ring"):
        inner = 0.3 * (domain == "ring")
        h = np.sqrt(np.pi * (1 - inner**2) / nodes) * 1.06
        points = circles(np.linspace(inner, 1, round((1 - inner) / h) + 1), h)
        cells = Delaunay(points).simplices
        cells = cells[np.linalg.norm(points[cells], axis=2).max(axis=1) > 1.001 * inner]
        return skfem.MeshTri(points.T.copy(), cells.T.copy())
    if domain == "interval":
        return skfem.MeshLine(np.linspace(0, 1, nodes) ** 1.2)
    if domain == "cube":
        axes = [np.linspace(0, 1, round(nodes ** (1 / 3)))] * 3
        return (skfem.MeshHex if quads else skfem.MeshTet).init_tensor(*axes)
    kind = skfem.MeshQuad if quads else skfem.MeshTri
    if domain == "L":
        square = kind.init_tensor(
            *[np.linspace(-1, 1, 2 * round((nodes / 3) ** 0.5 - 0.6) + 1)] * 2
        )
        return square.remove_elements(square.elements_satisfying(lambda x: (x > 0).all(axis=0)))
    n = round(nodes**0.5)
    square = kind.init_tensor(*[np.linspace(0, 1, n)] * 2)
    if domain == "irregular":
        shifts = np.random.default_rng(n).uniform(-0.25, 0.25, square.p.shape) / n
        shifts[:, square.boundary_nodes()] = 0
        return replace(square, doflocs=square.p + shifts)
    return square


def elements(domain, nodes, order=1, quads=False):
    """Lagrange elements with about this many unknowns."""
    dim = {"interval": 1, "cube": 3}.get(domain, 2)
    mesh = mesh_of(domain, round(nodes / order**dim), quads)
    name = type(mesh).__name__[4:-1]
    element = getattr(skfem, f"Element{name}{'' if name in ('Quad', 'Hex') else 'P'}{order}")()
    basis = skfem.Basis(mesh, element, intorder=2 * order)
    rows = np.tile(np.arange(basis.dx.size), basis.Nbfun)
    columns = np.repeat(basis.element_dofs.ravel(), basis.dx.shape[1])

    def matrix(part):
        values = np.ravel([np.broadcast_to(part(b[0]), basis.dx.shape) for b in basis.basis])
        return sparse.csr_array((values, (rows, columns)))

    value, weights = matrix(np.asarray), basis.dx.ravel()
    gradient = [matrix(lambda b, k=k: b.grad[k]) for k in range(dim)]
    mass = value.T @ sparse.diags_array(weights) @ value
    cells = mesh.t.T if order == 1 and name != "Hex" else None
    right, wall = mesh.facets_satisfying(lambda x: np.isclose(x[0], 1), True), None
    if len(right):
        product = skfem.BilinearForm(lambda u, v, _: u * v)
        wall = sparse.csr_array(product.assemble(skfem.FacetBasis(mesh, element, facets=right)))
    boundary, dofs = basis.get_dofs().flatten(), basis.element_dofs.T
    return Scheme(basis.doflocs.T, gradient, weights, mass, boundary, cells, value, wall, dofs)


def differences(domain, nodes):
    """Forward differences for the whole gradient: a first-order scheme."""
    n = round((nodes / (np.pi / 4 if domain == "disc" else 1)) ** 0.5)
    x = np.linspace(-1.1, 1.1, n) if domain == "disc" else np.linspace(0, 1, n)
    h, points = x[1] - x[0], np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1).reshape(-1, 2)
    forward = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) / h
    same = sparse.eye_array(n - 1, n)
    gradient = [sparse.kron(forward, same, "csr"), sparse.kron(same, forward, "csr")]
    outside = np.hypot(*points.T) >= 1 if domain == "disc" else (points % 1 == 0).any(axis=1)
    mass = h * h * sparse.eye_array(n * n)
    return Scheme(points, gradient, np.full((n - 1) ** 2, h * h), mass, np.flatnonzero(outside))


@dataclass(frozen=True)
class Solver:
    """Newton's method on the energy. The fields after `p` change the problem."""

    scheme: Scheme
    p: float
    factor: object = 1.0
    epsilon: float = 1e-7
    orthotropic: bool = False
    iterations: int = 100
    source: float = 1.0  # a factor on f
    lift: float = 0.0  # is added to u where it is held on the half x > 0.5
    reaction: float = 0.0  # the λ of a term λ u
    power: float = 0.0  # of 1 + u², as a factor on the diffusivity
    robin: tuple | None = None  # α and r in flux = r − α u on the side x = 1
    free: object = None  # tells the nodes of the boundary at which u is not held

    @property
    def held(self):
        x = self.scheme.points[self.scheme.boundary].T
        free = self.free(*x) if self.free else np.zeros(x.shape[1], dtype=bool)
        if self.robin:
            free |= np.isclose(x[0], 1) & ~np.isclose(x[1:] % 1, 0).any(axis=0)
        return self.scheme.boundary[~free]

    def steady(self, f, g):
        x, fixed = self.scheme.points.T, self.held
        load, u = (
            self.scheme.mass @ (self.source * f(*x) + 0 * x[0]),
            g(*x) + self.lift * (x[0] > 0.5),
        )
        u = replace(self, p=2, iterations=1).minimise(u, fixed, 0 * self.scheme.mass, load)
        return self.minimise(u, fixed, 0 * self.scheme.mass, load)

    def evolve(self, u0, f, closed, end, snapshots, between, stepper="backward Euler"):
        """The times and the states, with the boundary `closed` or held at its initial values."""
        x, mass = self.scheme.points.T, self.scheme.mass
        fixed, states = [] if closed else self.held, [u0(*x)]
        tau = end / ((snapshots - 1) * between)
        share = 0.5 if stepper == "midpoint" else 1.0
        for step in range((snapshots - 1) * between):
            u, inertia = states[-1], mass / (share * tau)
            load = inertia @ u + mass @ (self.source * f(*x, t=(step + share) * tau) + 0 * u)
            new = self.minimise(u, fixed, inertia, load, lagged=stepper == "semi-implicit")
            states.append(u + (new - u) / share)
        return np.linspace(0, end, snapshots), np.array(states[::between])

    def minimise(self, u, fixed, inertia, load, lagged=False):
        free, u = np.setdiff1d(np.arange(len(u)), fixed), u.copy()
        axes, weights, p = self.scheme.gradient, self.factor * self.scheme.weights, self.p
        inertia = inertia + self.reaction * self.scheme.mass
        if self.robin:
            inertia = inertia + self.robin[0] * self.scheme.right_wall
            load = load + self.robin[1] * self.scheme.right_wall.sum(axis=1)
        groups = [[axis] for axis in axes] if self.orthotropic else [axes]

        def squares(group, v):
            return sum((axis @ v) ** 2 for axis in group) + self.epsilon**2

        def energy(v):
            stored = sum(weights @ squares(group, v) ** (p / 2) for group in groups) / p
            return stored + v @ (inertia @ v) / 2 - load @ v

        for _ in range(self.iterations):
            picard, extra = inertia, 0 * inertia
            if self.power:
                weights = (
                    self.factor
                    * self.scheme.weights
                    * (1 + (self.scheme.value @ u) ** 2) ** self.power
                )
            for group in groups:
                s = squares(group, u)
                a = weights * s ** (p / 2 - 1)
                picard = picard + sum(axis.T @ sparse.diags_array(a) @ axis for axis in group)
                along = sum(sparse.diags_array(axis @ u) @ axis for axis in group)
                extra = extra + along.T @ sparse.diags_array((p - 2) * a / s) @ along
            # For p < 2 the full Hessian makes the steps overshoot where u is flat.
            matrix = sparse.csc_array(picard if lagged else picard + extra * (1 if p > 2 else 0.7))
            step = np.zeros(len(u))
            step[free] = spsolve(matrix[free][:, free], (load - picard @ u)[free])
            if lagged or abs(step).max() < 1e-7 * np.ptp(u):
                return u + step
            start, lengths = energy(u), 0.5 ** np.arange(60)
            u += step * next((t for t in lengths if energy(u + t * step) <= start), 0)
        return u
