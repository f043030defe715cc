"""Correct whole solves, to a final time or to the steady state."""

import math
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize

from plapverify import Subject
from tests.subjects import implicit
from tests.subjects.explicit import adaptive, march, scheduled, stable_step
from tests.subjects.mesh import nodes, stretched, unstructured
from tests.subjects.sound_operators import NOT_MONOTONE
from tests.subjects.stencils import face_averaged, flux, midpoints, three_point

TRANSIENT = {"source": "transient", "boundary": "transient"}
STEADY = {"source": "steady", "boundary": "steady"}
ITERATIVE = {"p_range": (1.5, 10), "tolerance": 1e-6}


def with_ghosts(problem, axes, mode, operator):
    """Explicit steps on `axes`, with ghost nodes filled by numpy.pad's `mode`."""
    h, p = problem.h, problem.p
    return march(
        problem,
        problem.u0(*np.meshgrid(*axes, indexing="ij")),
        advance=lambda u, t, tau: u + tau * operator(np.pad(u, 1, mode), h, p),
        limit=lambda u: stable_step(np.pad(u, 1, mode), h, p),
    )


def cell_centred(problem, mode="edge", operator=face_averaged):
    centres = [midpoints(axis, 0) for axis in problem.axes]
    return nodes(centres)[0], with_ghosts(problem, centres, mode, operator).ravel()


def periodic(problem, mode="wrap"):
    u = with_ghosts(problem, [problem.axes[0][:-1]], mode, three_point)
    return np.append(u, u[0])


def method_of_lines(problem, rtol=1e-9, operator=three_point):
    (x,), T = problem.axes, problem.T

    def whole(t, inside):
        left, right = problem.g(x[[0, -1]], t=t)
        return np.concatenate([[left], inside, [right]])

    def rate(s, inside):
        diffusion = operator(whole(s * T, inside), problem.h, problem.p)
        return T * (diffusion + problem.f(x[1:-1], t=s * T))

    start = problem.u0(x[1:-1])
    sizes = (abs(whole(t, start)) + T * abs(problem.f(x, t=t)) for t in (0, T / 2, T))
    atol = rtol * (max(size.max() for size in sizes) or 1.0)
    run = solve_ivp(rate, (0, 1), start, "LSODA", [1], rtol=rtol, atol=atol, lband=1, uband=1)
    if not run.success:
        raise ArithmeticError(run.message)
    return whole(T, run.y[:, -1])


def integrated(problem, find_slopes):
    """In one dimension the flux is known up to a constant, which the mean slope settles."""
    (x,), h = problem.axes, problem.h
    left, right = problem.g(x[[0, -1]])
    fluxes = -h * np.cumsum(np.append(0.0, problem.f(x[1:-1])))
    slopes = find_slopes(fluxes, (right - left) / (x[-1] - x[0]), problem.p)
    return np.concatenate([[left], left + h * np.cumsum(slopes[:-1]), [right]])


def inverse_flux(fluxes, p):
    return flux(fluxes, p / (p - 1))


def shoot(fluxes, mean, p, inverse=inverse_flux):
    if not fluxes.any():
        return np.full_like(fluxes, mean)
    low = high = np.abs(fluxes).max() + abs(flux(mean, p))

    def miss(constant):
        return inverse(fluxes + constant, p).mean() - mean

    while miss(-low) > 0 or miss(high) < 0:
        low = high = 2 * high
    slopes = inverse(fluxes + brentq(miss, -low, high, xtol=1e-17 * high, maxiter=500), p)
    # What the root misses by belongs to the flattest cell, whose slope is the least certain.
    slopes[np.abs(slopes).argmin()] += len(slopes) * (mean - slopes.mean())
    return slopes


def minimise(fluxes, mean, p):
    """L-BFGS on the energy, as a function of the slopes in units of their expected size."""
    unit = abs(mean) + inverse_flux(np.ptp(fluxes), p) or 1.0
    pull = (fluxes - fluxes.mean()) / unit ** (p - 1)

    def energy(z):
        slopes = mean / unit + z - z.mean()
        gradient = flux(slopes, p) - pull
        return np.sum(np.abs(slopes) ** p / p - pull * slopes), gradient - gradient.mean()

    options = {"ftol": 0.0, "gtol": 1e-12}
    z = minimize(energy, np.zeros_like(pull), jac=True, method="L-BFGS-B", options=options).x
    return mean + unit * (z - z.mean())


SOUND = {
    "explicit-fixed-step": Subject(evolve=scheduled, dims=(1,)),
    "explicit-adaptive": Subject(evolve=adaptive, dims=(1,), order=2, **TRANSIENT),
    "explicit-2d": Subject(evolve=adaptive, dims=(2,), claims=NOT_MONOTONE, **TRANSIENT),
    "explicit-3d": Subject(evolve=adaptive, dims=(3,), p_range=(2, 4), claims=NOT_MONOTONE),
    "cell-centred-no-flux": Subject(evolve=cell_centred, claims=NOT_MONOTONE, boundary="neumann"),
    "periodic": Subject(evolve=periodic, dims=(1,), boundary="periodic"),
    "method-of-lines": Subject(evolve=method_of_lines, dims=(1,), tolerance=1e-5, **TRANSIENT),
    "backward-euler": Subject(evolve=implicit.on_grid(implicit.evolve), dims=(1,), **ITERATIVE),
    "bdf2": Subject(
        evolve=implicit.on_grid(partial(implicit.evolve, formula=implicit.bdf2)),
        dims=(1,),
        claims=NOT_MONOTONE,
        order=2,
        **ITERATIVE,
        **TRANSIENT,
    ),
    "stretched-mesh": Subject(
        evolve=partial(implicit.evolve, mesher=stretched),
        dims=(1,),
        claims=("homogeneous",),
        **ITERATIVE,
        **TRANSIENT,
    ),
    "unstructured-p1": Subject(
        evolve=partial(implicit.evolve, mesher=unstructured, formula=implicit.bdf2),
        dims=(2,),
        p_range=(2, 4),
        claims=("homogeneous",),
        tolerance=1e-6,
        **STEADY,
    ),
    "steady-newton": Subject(
        steady=implicit.on_grid(implicit.steady), claims=("homogeneous",), **ITERATIVE, **STEADY
    ),
    "steady-unstructured": Subject(
        steady=partial(implicit.steady, mesher=unstructured),
        dims=(2,),
        p_range=(2, 4),
        claims=("homogeneous",),
        tolerance=1e-6,
        source="steady",
    ),
    "steady-picard": Subject(
        steady=partial(implicit.steady, solve=implicit.picard),
        p_range=(1.5, 2),
        claims=("homogeneous",),
        tolerance=1e-6,
        **STEADY,
    ),
    "steady-shooting": Subject(
        steady=partial(integrated, find_slopes=shoot),
        dims=(1,),
        p_range=(1.2, math.inf),
        order=2,
        tolerance=1e-8,
        **STEADY,
    ),
    "steady-minimisation": Subject(
        steady=partial(integrated, find_slopes=minimise),
        dims=(1,),
        p_range=(2, 4),
        tolerance=1e-4,
        **STEADY,
    ),
}
