"""P1 finite elements on scikit-fem: BDF2 in time, and Newton's method with a line search."""

import numpy as np
import skfem
from scipy.optimize import brentq
from skfem.helpers import dot, grad

import plapverify as pv


def length(vector):
    return np.sqrt(dot(vector, vector))


@skfem.LinearForm
def flux(v, w):
    return length(w.slope) ** (w.p - 2) * dot(w.slope, grad(v))


@skfem.BilinearForm
def tangent(u, v, w):
    # Flat elements would make the matrix singular. Lifting them changes the path, not the root.
    size = length(w.slope)
    size = np.maximum(size, 1e-10 ** (1 / max(w.p - 2, 1)) * size.max() or 1.0)
    along = dot(w.slope, grad(u)) * dot(w.slope, grad(v)) / size**2
    return size ** (w.p - 2) * (dot(grad(u), grad(v)) + (w.p - 2) * along)


def newton(basis, p, u, mass, load):
    """Solve mass·u − Δ_p u = load, starting from `u` and keeping its boundary values."""
    edge = basis.get_dofs()
    for _ in range(200):
        slope = basis.interpolate(u).grad
        matrix = tangent.assemble(basis, slope=slope, p=p)
        matrix.setdiag(matrix.diagonal() + mass)
        residual = load - mass * u - flux.assemble(basis, slope=slope, p=p)
        change = skfem.solve(*skfem.condense(matrix, residual, D=edge), permc_spec="MMD_AT_PLUS_A")
        if np.abs(change).max() <= 1e-9 * np.abs(u).max():
            return u + change
        u = u + best_share(basis, p, u, change, mass, load) * change
    raise RuntimeError("Newton's method did not converge")


def best_share(basis, p, u, change, mass, load):
    """The multiple of `change` that minimises the energy."""
    slope, turn = basis.interpolate(u).grad, basis.interpolate(change).grad

    def energy_rate(share):
        new = slope + share * turn
        work = np.sum(length(new) ** (p - 2) * dot(new, turn) * basis.dx)
        return work + (mass * (u + share * change) - load) @ change

    high = 1.0
    while energy_rate(high) < 0:
        high *= 2
    while high > 1e-30 and energy_rate(high / 2) > 0:
        high /= 2
    return brentq(energy_rate, high / 2, high, xtol=1e-3 * high) if high > 1e-30 else 1.0


def discretise(axes):
    """The basis, the lumped mass of each node, and which nodes lie on the boundary."""
    mesh = skfem.MeshLine(*axes) if len(axes) == 1 else skfem.MeshTri.init_tensor(*axes)
    basis = skfem.Basis(mesh, mesh.elem(), intorder=1)
    volume = skfem.LinearForm(lambda v, w: v).assemble(basis)
    return basis, volume, np.isin(np.arange(basis.N), mesh.boundary_nodes())


def solve_steady(axes, p, f, g):
    basis, volume, edge = discretise(axes)
    x = basis.doflocs
    u = np.where(edge, g(*x), 0.0)
    u = newton(basis, 2.0, u, 0.0, 0 * volume)  # the harmonic extension of g is a fair start
    return x, newton(basis, p, u, 0.0, volume * f(*x))


def solve_parabolic(axes, p, u0, f, g, T, steps):
    basis, volume, edge = discretise(axes)
    x = basis.doflocs
    old = u = u0(*x)
    tau = T / steps
    for n in range(1, steps + 1):
        t = n * tau
        weight, past = (1.0, u) if n == 1 else (1.5, 2 * u - old / 2)
        start = np.where(edge, g(*x, t=t), 2 * u - old)
        load = volume * (past / tau + f(*x, t=t))
        old, u = u, newton(basis, p, start, weight * volume / tau, load)
    return x, u


# The adapter.
def evolve(problem):
    steps = max(len(axis) for axis in problem.axes) // 4 + 2
    x, u = solve_parabolic(
        problem.axes, problem.p, problem.u0, problem.f, problem.g, problem.T, steps
    )
    return x.T, u


def steady(problem):
    x, u = solve_steady(problem.axes, problem.p, problem.f, problem.g)
    return x.T, u


declaration = {"p_range": (2, 10), "source": "transient", "boundary": "transient", "claims": ()}
subject = pv.Subject(name="P1", evolve=evolve, steady=steady, tolerance=1e-7, **declaration)
