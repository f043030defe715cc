"""Fluxes, stencils and solvers that several textbook subjects use."""

from dataclasses import replace
from functools import partial
from itertools import product
from math import gamma, pi, sqrt

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from plapverify import Subject
from tests.subjects.fault import Fault


def sound(name, *, dims=(1,), claims=(), **declared):
    return Subject(name=f"tb-{name}", dims=dims, claims=claims, **declared)


def slip(name, kind, parent, entry, **mistake):
    """`parent`, declared as before, with one entry point called with the keywords `mistake`."""
    wrong = partial(getattr(parent, entry), **mistake)
    return Fault(replace(parent, name=f"tb-{name}", **{entry: wrong}), kind)


def flux(s, p):
    return np.sign(s) * np.abs(s) ** (p - 1)


def three_point(u, h, p):
    return np.diff(flux(np.diff(u) / h, p)) / h


def face_diffusivities(u, hx, hy, p, eps=0.0, cross=1.0):
    """|∇u|^(p−2) on the x faces and the y faces of the inner nodes."""

    def on_first_axis(v, along, across):
        normal = np.diff(v, axis=0)[:, 1:-1] / along
        tangent = (v[1:, 2:] + v[:-1, 2:] - v[1:, :-2] - v[:-1, :-2]) / (4 * across)
        return (normal**2 + (cross * tangent) ** 2 + eps**2) ** (p / 2 - 1)

    return on_first_axis(u, hx, hy), on_first_axis(u.T, hy, hx).T


def divergence(u, kx, ky, hx, hy):
    along_x = np.diff(kx * np.diff(u, axis=0)[:, 1:-1], axis=0) / hx**2
    return along_x + np.diff(ky * np.diff(u, axis=1)[1:-1], axis=1) / hy**2


def five_point_matrix(kx, ky, h):
    """−div(k ∇·) on the inner nodes."""
    n, m = ky.shape[0], kx.shape[1]
    dx, dy = (sparse.eye(k + 1, k) - sparse.eye(k + 1, k, k=-1) for k in (n, m))
    dx, dy = sparse.kron(dx, sparse.eye(m)), sparse.kron(sparse.eye(n), dy)
    total = dx.T @ sparse.diags(kx.ravel()) @ dx + dy.T @ sparse.diags(ky.ravel()) @ dy
    return (total / h**2).tocsc()


def tridiagonal(k, shift, rhs):
    """Solve (shift − δ k δ) v = rhs with zero ends; k lives on the faces."""
    return solve_banded((1, 1), np.array([-k[:-1], shift + k[:-1] + k[1:], -k[1:]]), rhs)


def newton(guess, rhs, h, p, tau):
    """Solve v − tau Δ_p v = rhs between the end values of `guess`."""
    v = guess.copy()
    for _ in range(200):
        residual = v[1:-1] - tau * three_point(v, h, p) - rhs
        k = tau * (p - 1) * np.abs(np.diff(v) / h) ** (p - 2) / h**2
        change = tridiagonal(k, 1.0, residual)
        v[1:-1] -= change
        if np.abs(change).max() < 1e-12:
            break
    return v


def ball_weight(h, r, p, d):
    """The weight of del Teso and Lindgren's ball stencil, for quotients by r."""
    sphere_mean = gamma(d / 2) * gamma((p + 1) / 2) / (sqrt(pi) * gamma((d + p) / 2))
    volume = pi ** (d / 2) / gamma(d / 2 + 1)
    return (h / r) ** d / (d / (2 * (d + p)) * sphere_mean * volume * r)


def ball_quotients(u, h, r, mode):
    m = int(r / h)
    padded = np.pad(u, m, mode=mode)
    for shift in product(range(-m, m + 1), repeat=u.ndim):
        if 0 < sum(k * k for k in shift) < (r / h) ** 2:
            window = tuple(slice(m + k, m + k + n) for k, n in zip(shift, u.shape, strict=True))
            yield (padded[window] - u) / r
