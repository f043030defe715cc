"""Steady solves: Picard iteration, a library root finder and pseudo-time."""

import numpy as np
from scipy.optimize import root
from scipy.sparse.linalg import spsolve

from tests.subjects.textbook.shared import (
    divergence,
    face_diffusivities,
    five_point_matrix,
    flux,
    newton,
    slip,
    sound,
    three_point,
)


def picard(problem, eps=1e-6, sweeps=300, cross=1.0, source=lambda problem, x, y: problem.f(x, y)):
    h, p = problem.h, problem.p
    x, y = np.meshgrid(*problem.axes, indexing="ij")
    u, f = problem.g(x, y), source(problem, x, y)[1:-1, 1:-1]
    u[1:-1, 1:-1] = 0
    for sweep in range(sweeps):
        kx, ky = face_diffusivities(u, h, h, p if sweep else 2.0, eps, cross)
        residual = f + divergence(u, kx, ky, h, h)
        change = spsolve(five_point_matrix(kx, ky, h), residual.ravel()).reshape(f.shape)
        u[1:-1, 1:-1] += change
        if sweep and np.abs(change).max() < 1e-9:
            break
    return u


def chebyshev_root(problem, sign=1, conjugate=lambda p: p / (p - 1)):
    """Finite volumes on Chebyshev nodes: the fluxes are known up to the one at the left end."""
    (axis,) = problem.axes
    x = axis[0] + (axis[-1] - axis[0]) * (1 - np.cos(np.linspace(0, np.pi, axis.size))) / 2
    dx, (left, right) = np.diff(x), problem.g(axis[[0, -1]])
    load = sign * np.r_[0, np.cumsum(problem.f(x[1:-1]) * (dx[1:] + dx[:-1]) / 2)]

    def shoot(slope):
        slopes = flux(flux(slope, problem.p) - load, conjugate(problem.p))
        return left + np.r_[0, np.cumsum(dx * slopes)]

    guess = (right - left) / dx.sum() + flux(load.mean(), conjugate(problem.p))
    return x[:, None], shoot(root(lambda slope: shoot(slope)[-1] - right, guess, method="lm").x)


def pseudo_time(problem, stop=1e-10, ends=(0, -1)):
    (x,), h, p = problem.axes, problem.h, problem.p
    u, f, tau = np.linspace(*problem.g(x[list(ends)]), x.size), problem.f(x[1:-1]), h**2
    for _ in range(200):
        u, previous = newton(u, u[1:-1] + tau * f, h, p, tau), u
        if tau > 1 and np.abs(u - previous).max() < stop:
            break
        if np.abs(three_point(u, h, p) + f).max() < stop:
            break
        tau = min(1.5 * tau, 1e3)
    return u


DATA = {"source": "steady", "boundary": "steady"}
PICARD = sound(
    "picard-singular", steady=picard, dims=(2,), p_range=(1.4, 2), tolerance=1e-4, **DATA
)
CHEBYSHEV = sound("chebyshev-root", steady=chebyshev_root, p_range=(1.5, 5), tolerance=1e-6, **DATA)
PSEUDO = sound("pseudo-time", steady=pseudo_time, p_range=(2, 6), tolerance=1e-6, **DATA)
SOUND = [PICARD, CHEBYSHEV, PSEUDO]
FAULTY = [
    slip("picard-three-sweeps", None, PICARD, "steady", sweeps=3),
    slip("picard-large-eps", "regularised", PICARD, "steady", eps=0.1),
    slip("picard-no-tangent", "orthotropic", PICARD, "steady", cross=0.0),
    slip("picard-source-swapped", "source", PICARD, "steady", source=lambda q, x, y: q.f(y, x)),
    slip("chebyshev-sign", "sign", CHEBYSHEV, "steady", sign=-1),
    slip("pseudo-time-early-stop", None, PSEUDO, "steady", stop=0.03),
    slip("pseudo-time-ends-swapped", "boundary", PSEUDO, "steady", ends=(-1, 0)),
]
