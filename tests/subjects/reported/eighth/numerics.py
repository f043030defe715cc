"""Iterations and time integrators that the solvers share."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.sparse.linalg import splu


def grid(problem):
    return np.meshgrid(*problem.axes, indexing="ij")


def sample(function, *x, **time):
    """A fresh float array of the function's values, in the shape of the coordinates."""
    return np.zeros(np.shape(x[0])) + function(*x, **time)


def trapezoid_weights(cells, h):
    weights = np.full(cells + 1, float(h))
    weights[[0, -1]] /= 2
    return weights


def solve_spd(matrix, right):
    options = {"SymmetricMode": True}
    lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return lu.solve(right)


def line_search(residual, u, d, r):
    """The step along d to about the minimum of the convex energy whose gradient is `residual`."""
    start = r @ d

    def slope(a):
        return residual(u + a * d) @ d

    a, value = 1.0, slope(1.0)
    if start >= 0 or abs(value) <= -0.1 * start:
        return a
    factor = 4.0 if value < 0 else 0.25
    for _ in range(400):
        b = a * factor
        if (slope(b) < 0) != (value < 0):
            return brentq(slope, min(a, b), max(a, b), xtol=1e-3 * min(a, b))
        a = b
    raise RuntimeError("the line search found no minimum")


def newton(residual, correction, u, floor=1e-8):
    """Damped Newton. `correction(u, r, floor)` solves with the tangent matrix.

    The tangent's diffusivity is raised by `floor` times its largest value, since it vanishes on
    flat data. The residual is never regularised, so this does not change the solution.
    """
    for _ in range(300):
        r = residual(u)
        if not r.any():
            return u
        d = -correction(u, r, floor)
        if not np.isfinite(d).all():
            break
        small = 1e-10 * np.ptp(u) + 1e-14 * np.abs(u).max()
        if np.abs(d).max() <= small and floor <= 1e-8:
            return u + d
        u = u + line_search(residual, u, d, r) * d
        floor = max(0.1 * floor, 1e-13)
    raise RuntimeError("Newton's method did not converge")


def power_law(p):
    """Map |∇u|² to D and s·D′(s)."""

    def law(s2):
        d = s2 ** ((p - 2) / 2)
        return d, (p - 2) * d

    return law


class WeakForm:
    """∫ D ∇u·∇v, from one matrix per axis that maps unknowns to derivatives at Gauss points."""

    def __init__(self, gradient, weights, law):
        self.gradient = sparse.vstack(gradient).tocsr()
        self.divergence = self.gradient.T.tocsr()
        self.weights, self.law, self.dim = weights, law, len(gradient)

    def slopes(self, u):
        return (self.gradient @ (u - u[0])).reshape(self.dim, -1)

    def apply(self, u):
        g = self.slopes(u)
        return self.divergence @ (self.weights * self.law((g * g).sum(0))[0] * g).ravel()

    def tangent(self, u, floor, flat):
        g = self.slopes(u)
        s2 = (g * g).sum(0)
        d, along = self.law(s2)
        d = d + (floor * d.max() or flat)
        n, axes = g / np.sqrt(np.where(s2 > 0, s2, 1.0)), range(self.dim)
        blocks = [
            [sparse.diags(self.weights * (d * (i == j) + along * n[i] * n[j])) for j in axes]
            for i in axes
        ]
        return self.divergence @ sparse.bmat(blocks, format="csr") @ self.gradient

    def solve(self, u, load, fixed=(), linear=None, transient=False):
        """Solve apply(u) + linear·u = load, keeping the given values at the `fixed` unknowns."""
        free = np.ones(u.size, bool)
        free[np.asarray(fixed, int)] = False
        if linear is None:
            linear = sparse.csr_matrix((u.size, u.size))

        def residual(v):
            return (self.apply(v) + linear @ v - load) * free

        def correction(v, r, floor):
            matrix = (self.tangent(v, floor, 0.0 if transient else 1.0) + linear).tocsr()
            d = np.zeros(v.size)
            d[free] = solve_spd(matrix[free][:, free], r[free])
            return d

        return newton(residual, correction, u, 1e-8 if transient else 1.0)


def method_of_lines(rate, u, problem, inflow=0.0):
    """Integrate a tridiagonal system with LSODA. `inflow` is the size of the boundary data."""
    (x,), end = problem.axes, problem.T
    forcing = max(np.abs(problem.f(x, t=t)).max() for t in np.linspace(0, end, 7))
    scale = np.abs(u).max() + end * (forcing + inflow / np.ptp(x)) or 1.0
    result = solve_ivp(
        rate, (0, end), u, "LSODA", [end], rtol=1e-9, atol=1e-10 * scale, lband=1, uband=1
    )
    if not result.success or not np.isfinite(result.y).all():
        raise RuntimeError(f"the integration failed: {result.message}")
    return result.y[:, -1]


def chebyshev(rate, radius, u, end, steps):
    """Damped first-order Runge–Kutta–Chebyshev. `radius(u)` bounds the spectrum of the rate."""
    t, longest = 0.0, end / steps
    tau = longest
    for _ in range(200_000):
        if end - t <= 1e-13 * end:
            return u
        rho = radius(u)
        tau = min(2 * tau, longest, end - t, 100 / rho if rho else np.inf)
        stages = 1 + int(np.sqrt(tau * rho))
        w0 = 1 + 0.5 / stages**2
        angle = np.arccosh(w0)
        cheb = np.cosh(angle * np.arange(stages + 1))
        w1 = cheb[-1] * np.sinh(angle) / (stages * np.sinh(stages * angle))
        with np.errstate(over="ignore", invalid="ignore"):
            old, new = u, u + tau * w1 / w0 * rate(t, u)
            for j in range(2, stages + 1):
                push = (w0 * new + w1 * tau * rate(t + tau / 2, new)) * 2 * cheb[j - 1]
                old, new = new, (push - cheb[j - 2] * old) / cheb[j]
            stable = tau * radius(new) <= 2 * w0 / w1
        if stable:
            u, t = new, t + tau
        else:
            tau /= 4
    raise RuntimeError("too many time steps")
