"""Iterations and element tables that several subjects share."""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

import plapverify as pv


def pair(name, mistake, entries, **declaration):
    """Return the item of `PAIRS` for entry points that take a `faulty` flag."""
    sound, twin = (
        pv.Subject(
            name=name + "-twin" * faulty,
            **{kind: partial(code, faulty=faulty) for kind, code in entries.items()},
            **declaration,
        )
        for faulty in (False, True)
    )
    return {name: (sound, twin, mistake)}


def mid(a, axis=0):
    """Average neighbours along an axis."""
    a = np.moveaxis(a, axis, 0)
    return np.moveaxis(0.5 * (a[1:] + a[:-1]), 0, axis)


def trapezoid(x):
    """Return the lengths of the dual cells of the nodes x."""
    return np.diff(np.r_[x[0], mid(x), x[-1]])


def line_search(slope, initial):
    """Return a step at which the slope of a convex function is about zero."""

    def finite(a):
        with np.errstate(all="ignore"):
            value = slope(a) / -initial
        return min(value, 1e100) if np.isfinite(value) else 1e100

    a, value = 1.0, finite(1.0)
    if abs(value) <= 0.1:
        return a
    factor = 0.25 if value > 0 else 4.0
    for _ in range(450):
        if (finite(a * factor) > 0) != (value > 0):
            return brentq(finite, a, a * factor, xtol=1e-3 * a, disp=False)
        a *= factor
    raise RuntimeError("the line search found no minimum")


def descend(residual, correction, u, cold=True, tol=1e-11, limit=400, noise=0.0):
    """Find the zero of the gradient `residual` of a convex function.

    `correction(u, r, floor)` solves a linearisation whose diffusivity is raised by `floor` times
    its maximum. The floor affects only the path. It starts at 1 for a `cold` first guess.
    A residual below `noise` is taken for round-off.
    """
    u = np.array(u, dtype=float)
    first = np.ptp(u)
    for count in range(limit):
        r = residual(u)
        if np.abs(r).max() <= noise:
            return u
        d = -correction(u, r, max(0.1**count, 1e-11) if cold else 1e-11)
        if not np.isfinite(d).all():
            raise RuntimeError("the linearised problem is singular")
        size = np.abs(d).max()
        small = tol * max(np.ptp(u), 1e-2 * first) + 2e-14 * np.abs(u).max()
        if size <= small and (count > 2 or not cold):
            return u + d
        if r @ d >= 0:
            if size <= 1e3 * small:
                return u
            raise RuntimeError("the correction does not descend")
        a = line_search(lambda a, u=u, d=d: residual(u + a * d) @ d, r @ d)
        u = u + a * d
        if count > 12 and a * size <= 0.1 * small:
            return u
    raise RuntimeError("the nonlinear iteration did not converge")


def floored(diffusivity, floor):
    """Keep a linearisation regular where the data are flat."""
    top = diffusivity.max()
    return diffusivity + (floor * top if top > 0 else 1.0 if floor > 1e-3 else 1e-100)


def chain(links, diagonal, rhs, fixed=()):
    """Solve the tridiagonal system of a chain of conductances. Fixed nodes get their rhs."""
    bands = np.zeros((3, len(rhs)))
    bands[0, 1:] = bands[2, :-1] = -links
    bands[1] = diagonal + np.r_[links, 0] + np.r_[0, links]
    rhs = rhs.copy()
    for end in fixed:
        if end == 0:
            rhs[1] += links[0] * rhs[0]
        else:
            rhs[-2] += links[-1] * rhs[-1]
        bands[1, end] = 1.0
        bands[0, 1 if end == 0 else -1] = bands[2, 0 if end == 0 else -2] = 0.0
    return solve_banded((1, 1), bands, rhs)


def direct(matrix, rhs):
    """Solve a symmetric positive definite system."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(rhs)


def restricted(matrix, rhs, free, solve=direct):
    """Solve for the free unknowns, and leave the others zero."""
    result = np.zeros_like(rhs)
    result[free] = solve(matrix.tocsr()[free][:, free], rhs[free])
    return result


@dataclass
class Space:
    """Matrices from nodal values to values and gradients at weighted quadrature points."""

    nodes: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    value: sp.csr_matrix
    gradient: list

    def load(self, density):
        return self.value.T @ (self.weights * density)

    def mass(self, density=1.0):
        return self.value.T @ sp.diags(self.weights * density) @ self.value

    def slopes(self, u):
        g = np.array([part @ u for part in self.gradient])
        return g, np.sqrt((g * g).sum(axis=0))

    def force(self, law, u):
        """Return the weak form of -div(law(|grad u|) grad u)."""
        g, s = self.slopes(u)
        flux = self.weights * law(s) * g
        return sum(part.T @ q for part, q in zip(self.gradient, flux, strict=True))

    def stiffness(self, diffusivity):
        scale = sp.diags(self.weights * diffusivity)
        return sum(part.T @ (scale @ part) for part in self.gradient)

    def tangent(self, law, u, floor):
        """Return the derivative of `force`, with the law's own taken by a difference."""
        g, s = self.slopes(u)
        d = law(s)
        unit = g / np.where(s > 0, s, 1.0)
        along = sum(sp.diags(n) @ part for n, part in zip(unit, self.gradient, strict=True))
        extra = sp.diags(self.weights * (law(s * (1 + 1e-7)) - d) / 1e-7)
        return self.stiffness(floored(d, floor)) + along.T @ (extra @ along)


def from_basis(basis):
    """Tabulate a scikit-fem basis."""
    count = basis.dx.size
    rows = np.tile(np.arange(count), basis.Nbfun)
    columns = np.repeat(basis.element_dofs.ravel(), basis.dx.shape[1])

    def table(pick):
        entries = np.concatenate([np.ravel(pick(shape[0])) for shape in basis.basis])
        matrix = sp.csr_matrix((entries, (rows, columns)), shape=(count, basis.N))
        matrix.eliminate_zeros()
        return matrix

    dim = basis.mesh.dim()
    return Space(
        basis.doflocs,
        np.asarray(basis.global_coordinates()).reshape(dim, -1),
        basis.dx.ravel(),
        table(np.asarray),
        [table(lambda shape, k=k: shape.grad[k]) for k in range(dim)],
    )


def tensor_space(axes, lumped=False, periodic=()):
    """Tabulate multilinear elements, with Gauss points or, if `lumped`, with the corners."""
    offset = 0.5 if lumped else 0.5 / np.sqrt(3)
    nodes, points, weights, values, slopes = [], [], [], [], []
    for k, x in enumerate(axes):
        n = len(x) - 1
        size = n if k in periodic else n + 1
        cell = np.repeat(np.arange(n), 2)
        local, width = np.tile([0.5 - offset, 0.5 + offset], n), np.diff(x)[cell]
        where = (np.tile(np.arange(2 * n), 2), np.r_[cell, (cell + 1) % size])
        values.append(sp.csr_matrix((np.r_[1 - local, local], where), shape=(2 * n, size)))
        values[-1].eliminate_zeros()
        slopes.append(sp.csr_matrix((np.r_[-1 / width, 1 / width], where), shape=(2 * n, size)))
        nodes.append(x[:size])
        points.append(x[cell] + local * width)
        weights.append(width / 2)

    def product(factors):
        return reduce(partial(sp.kron, format="csr"), factors)

    def grid(lines):
        return np.array([a.ravel() for a in np.meshgrid(*lines, indexing="ij")])

    gradient = [product([*values[:k], slopes[k], *values[k + 1 :]]) for k in range(len(axes))]
    return Space(grid(nodes), grid(points), grid(weights).prod(axis=0), product(values), gradient)


def on_side(nodes, bounds, side):
    """Tell which nodes lie on a side such as "x+"."""
    k = "xyz".index(side[0])
    low, high = bounds[k]
    return np.abs(nodes[k] - (high if side[1] == "+" else low)) <= 1e-9 * (high - low)
