"""Linear finite elements on intervals and triangles."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .common import diffusivity, equal_steps, grid, newton, pair, picard, sample, stable_step


def triangles(axes, mirrored=False):
    """Points, triangles and boundary flags; `mirrored` reflects every other column of cells."""
    x = grid(axes)
    index = np.arange(x[0].size).reshape(x[0].shape)
    left, right = index[:-1].copy(), index[1:].copy()
    if mirrored:
        left[1::2], right[1::2] = index[1:][1::2], index[:-1][1::2]
    a, b, c, d = (v.ravel() for v in (left[:, :-1], right[:, :-1], right[:, 1:], left[:, 1:]))
    fixed = np.ones(index.shape, bool)
    fixed[1:-1, 1:-1] = False
    cells = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return np.column_stack([v.ravel() for v in x]), cells, fixed.ravel()


class Space:
    """Continuous piecewise linear functions, with Dirichlet data on the fixed nodes."""

    def __init__(self, problem, points, cells, fixed, eps=1e-6, signed=False, transposed=False):
        self.problem, self.p, self.eps = problem, problem.p, eps
        self.points, self.cells, self.fixed = points, cells, fixed
        self.dim = dim = points.shape[1]
        jacobian = points[cells[:, 1:]] - points[cells[:, :1]]
        determinant, inverse = np.linalg.det(jacobian), np.linalg.inv(jacobian)
        self.size = (determinant if signed else np.abs(determinant)) / dim
        reference = np.column_stack([-np.ones(dim), np.eye(dim)])
        local = (inverse.swapaxes(1, 2) if transposed else inverse) @ reference
        rows = np.repeat(np.arange(len(cells) * dim), dim + 1)
        columns = np.repeat(cells, dim, axis=0).ravel()
        self.derivative = sparse.csr_array((local.ravel(), (rows, columns)))
        self.adjoint = self.derivative.T.tocsr()
        self.mass = self.scatter(np.outer(self.size, np.full(dim + 1, 1 / (dim + 1))))

    def scatter(self, local):
        return np.bincount(self.cells.ravel(), local.ravel())

    def nodal(self, data, **time):
        return sample(data, *self.points.T, **time)

    def boundary(self, t=0.0):
        return np.where(self.fixed, self.nodal(self.problem.g, t=t), 0.0)

    def state(self, u):
        """The gradient, its squared length and the diffusivity on each cell."""
        gradient = (self.derivative @ u).reshape(-1, self.dim)
        square = np.einsum("ci,ci->c", gradient, gradient)
        return gradient, square, diffusivity(square, self.p, self.eps)

    def outflow(self, gradient, coefficient):
        return self.adjoint @ ((self.size * coefficient)[:, None] * gradient).ravel()

    def stiffness(self, coefficient, tensor=None):
        count = len(self.cells)
        tensor = np.eye(self.dim) if tensor is None else tensor
        blocks = (self.size * coefficient)[:, None, None] * tensor
        middle = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
        return self.adjoint @ middle @ self.derivative

    def solve(self, matrix, rhs, lift):
        free, u = ~self.fixed, lift.copy()
        block = matrix.tocsr()[free][:, free].tocsc()
        u[free] = spsolve(block, (rhs - matrix @ lift)[free], permc_spec="MMD_AT_PLUS_A")
        return u

    def lumped_load(self, t=0.0):
        return self.mass * self.nodal(self.problem.f, t=t)

    def linear(self, coefficient, load):
        return self.solve(self.stiffness(coefficient), load, self.boundary())

    def minimise(self, load):
        """Damped Newton on the energy, from the solution for p = 2."""

        def residual(u):
            gradient, _, coefficient = self.state(u)
            return self.outflow(gradient, coefficient) - load

        def solve(u, r):
            gradient, square, coefficient = self.state(u)
            unit = gradient / np.sqrt(square + self.eps**2)[:, None]
            tensor = np.eye(self.dim) + (self.p - 2) * unit[:, :, None] * unit[:, None, :]
            return self.solve(self.stiffness(coefficient, tensor), r, np.zeros_like(u))

        return newton(residual, solve, self.linear(1.0, load))

    def on_grid(self, u):
        return u.reshape([len(axis) for axis in self.problem.axes])


@pair(
    "evolve",
    "The Dirichlet values are set once and never follow the time-dependent data.",
    "ASPECT pull request 1346",
    dims=(2,),
    p_range=(1.5, 2.5),
    claims=("conservative",),
    source="transient",
    boundary="transient",
    unequal_spacing=True,
)
def frozen_boundary(problem, faulty):
    """Backward Euler with lagged diffusivity and a regularisation that shrinks with h."""
    space = Space(problem, *triangles(problem.axes), eps=0.1 * problem.h)
    u = space.nodal(problem.u0)
    for t, dt in equal_steps(problem.T, max(problem.cells)):
        matrix = sparse.diags_array(space.mass / dt) + space.stiffness(space.state(u)[2])
        rhs = space.mass * u / dt + space.lumped_load(t + dt)
        u = space.solve(matrix, rhs, space.boundary(0.0 if faulty else t + dt))
    return space.on_grid(u)


@pair(
    "evolve",
    "The mass matrix is cached with the first time step in it, though the step changes.",
    "MOOSE issue 30424",
    dims=(2,),
    p_range=(2, 5),
    claims=("conservative", "homogeneous"),
)
def cached_mass(problem, faulty):
    """Forward Euler with lumped mass and the current stable step."""
    space = Space(problem, *triangles(problem.axes), eps=0.0)
    u, left, inverse = space.nodal(problem.u0), problem.T, None
    u[space.fixed] = 0
    while left > 0:
        gradient, _, coefficient = space.state(u)
        dt = min(stable_step(problem, coefficient.max()), left)
        if inverse is None or not faulty:
            inverse = ~space.fixed * dt / space.mass
        u -= inverse * space.outflow(gradient, coefficient)
        left -= dt
    return space.on_grid(u)


STEADY = {"claims": ("conservative",), "source": "steady", "boundary": "steady"}


@pair(
    "steady",
    "Shape gradients use the inverse Jacobian where its transpose belongs.",
    "CB-Geo MPM issue 392",
    dims=(2,),
    p_range=(1.6, 4),
    tolerance=1e-6,
    **STEADY,
)
def transposed_jacobian(problem, faulty):
    """Newton's method on a smoothly distorted mesh."""
    points, cells, fixed = triangles(problem.axes)
    low, high = np.transpose(problem.bounds)
    wave = np.sin(2 * np.pi * (points - low) / (high - low)).prod(axis=1)
    points += 0.03 * np.outer(wave * ~fixed, high - low)
    space = Space(problem, points, cells, fixed, transposed=faulty)
    return points, space.minimise(space.lumped_load())


@pair(
    "steady",
    "A triangle's area keeps the sign of its determinant, and some triangles run clockwise.",
    "MinimalFem pull request 1",
    dims=(2,),
    p_range=(1.5, 2),
    tolerance=1e-5,
    unequal_spacing=True,
    **STEADY,
)
def signed_area(problem, faulty):
    """Kačanov's iteration on a herringbone mesh."""
    space = Space(problem, *triangles(problem.axes, mirrored=True), signed=faulty)
    load = space.lumped_load()
    u = picard(lambda v: space.linear(space.state(v)[2], load), space.linear(1.0, load))
    return space.on_grid(u)


@pair(
    "steady",
    "A weight of the four-point triangle rule for the load reads −0.5635 instead of −0.5625.",
    "IFEM pull request 373",
    dims=(2,),
    p_range=(2, 4),
    tolerance=1e-6,
    unequal_spacing=True,
    **STEADY,
)
def quadrature_typo(problem, faulty):
    """Newton's method, with the load from a cubic quadrature rule."""
    space = Space(problem, *triangles(problem.axes))
    shapes = np.vstack([np.full(3, 1 / 3), 0.2 + 0.4 * np.eye(3)])
    weights = np.array([-0.5635 if faulty else -0.5625, *[25 / 48] * 3])
    f = sample(problem.f, *np.einsum("qn,cnd->dcq", shapes, space.points[space.cells]))
    load = space.scatter(space.size[:, None] * ((f * weights) @ shapes))
    return space.on_grid(space.minimise(load))


@pair(
    "steady",
    "Boundary nodes are found by exact comparison, so rounding can leave an end without its data.",
    "turtleFSI issue 56; scikit-fem pull request 776",
    dims=(1,),
    p_range=(1.5, 4),
    tolerance=1e-6,
    **STEADY,
)
def exact_comparison(problem, faulty):
    """Newton's method on a mesh built from its cell widths."""
    ((low, high),), (n,) = problem.bounds, problem.cells
    x = low + np.append(0.0, np.cumsum(np.full(n, problem.h)))
    reach = 0.0 if faulty else 0.05 * problem.h
    fixed = (np.abs(x - low) <= reach) | (np.abs(x - high) <= reach)
    cells = np.column_stack([np.arange(n), np.arange(1, n + 1)])
    space = Space(problem, x[:, None], cells, fixed)
    return space.minimise(space.lumped_load())
