"""Explicit, implicit and split steps. All hold their edge values fixed."""

import numpy as np
from scipy.sparse import eye
from scipy.sparse.linalg import spsolve

from tests.subjects.textbook.shared import (
    divergence,
    face_diffusivities,
    five_point_matrix,
    newton,
    slip,
    sound,
    three_point,
    tridiagonal,
)


def backward_euler(u, h, p, tau, f=0.0, load=lambda f, tau: tau * f):
    return newton(u, (u + load(f, tau))[1:-1], h, p, tau)


def crank_nicolson(u, h, p, tau, implicit=0.5):
    return newton(u, u[1:-1] + tau / 2 * three_point(u, h, p), h, p, implicit * tau)


def lagged(u, h, p, tau, cross=1.0, order="C"):
    kx, ky = face_diffusivities(u, h, h, p, cross=cross)
    rate = divergence(u, kx, ky, h, h)
    matrix = eye(rate.size, format="csc") + tau * five_point_matrix(kx, ky, h)
    return u + np.pad(spsolve(matrix, tau * rate.ravel()).reshape(rate.shape, order=order), 1)


def adi(u, h, p, tau, cross=1.0):
    """Douglas splitting with lagged diffusivity."""
    kx, ky = face_diffusivities(u, h, h, p, cross=cross)
    change = tau * divergence(u, kx, ky, h, h)
    for k in (kx.T, ky):
        lines = zip(k, change.T, strict=True)
        change = np.array([tridiagonal(tau * a / h**2, 1.0, b) for a, b in lines])
    return u + np.pad(change, 1)


def limit(u, h, p):
    return h**2 / (2 * (p - 1) * np.abs(np.diff(u) / h).max() ** (p - 2) + 1e-30)


def substepping(u, h, p, tau, size=lambda tau, n: tau / n):
    n = int(tau / (0.5 * limit(u, h, p))) + 1
    for _ in range(n):
        u = u + size(tau, n) * np.pad(three_point(u, h, p), 1)
    return u


def refusing(u, h, p, tau, f=0.0, sign=1):
    if tau > limit(u, h, p):
        raise ValueError(f"tau={tau:g} is over the CFL limit {limit(u, h, p):g}")
    return u + tau * np.pad(three_point(u, h, p) + sign * (f + 0 * u)[1:-1], 1)


def single(u, h, p, tau, rate=three_point):
    u = u.astype(np.float32)
    u[1:-1] += np.float32(tau) * rate(u, np.float32(h), np.float32(p))
    return u


def one_sided_diffusivity(u, h, p):
    s = np.diff(u) / h
    return np.diff(np.maximum(s, 0) ** (p - 2) * s) / h


def backward_euler_evolve(problem, spacing=lambda x: x[1] - x[0]):
    (x,) = problem.axes
    u, n = problem.u0(x), x.size - 1
    for _ in range(n):
        u = backward_euler(u, spacing(x), problem.p, problem.T / n, f=problem.f(x))
    return u


IMPLICIT = sound(
    "backward-euler",
    step=backward_euler,
    evolve=backward_euler_evolve,
    source="steady",
    p_range=(2, 10),
    claims=("monotone", "symmetric"),
    tolerance=1e-8,
)
CRANK = sound("crank-nicolson", step=crank_nicolson, p_range=(2, 6), tolerance=1e-8, order=2)
LAGGED = sound("lagged-2d", step=lagged, dims=(2,), p_range=(2, 6))
ADI = sound("adi", step=adi, dims=(2,), p_range=(2, 5))
SUBSTEPPING = sound("substepping", step=substepping, p_range=(2, 10))
REFUSING = sound(
    "refusing",
    step=refusing,
    source="steady",
    claims=("monotone", "conservative", "symmetric"),
    p_range=(2, 10),
)
SINGLE = sound("float32-step", step=single, p_range=(2, 6), claims=("symmetric",))
SOUND = [IMPLICIT, CRANK, LAGGED, ADI, SUBSTEPPING, REFUSING, SINGLE]
FAULTY = [
    slip("implicit-source-unscaled", "source", IMPLICIT, "step", load=lambda f, tau: f),
    slip("second-entry-double-cell", "factor", IMPLICIT, "evolve", spacing=lambda x: x[2] - x[0]),
    slip("crank-full-implicit-part", "factor", CRANK, "step", implicit=1.0),
    slip("lagged-no-tangent", "orthotropic", LAGGED, "step", cross=0.0),
    slip("lagged-column-major", None, LAGGED, "step", order="F"),
    slip("adi-tangent-doubled", None, ADI, "step", cross=2.0),
    slip("substep-one-too-many", "factor", SUBSTEPPING, "step", size=lambda tau, n: tau / (n + 1)),
    slip("refusing-source-sign", "source", REFUSING, "step", sign=-1),
    slip("float32-signed-slope", None, SINGLE, "step", rate=one_sided_diffusivity),
]
