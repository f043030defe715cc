"""Solvers on an interval."""

import numpy as np
from scipy.linalg import solve_banded

from .numerics import method_of_lines, newton, sample, trapezoid_weights


def flux(slope, p):
    return np.sign(slope) * np.abs(slope) ** (p - 1)


def net_flux(u, h, p):
    """What flows into each node's control volume through its inner faces."""
    return np.diff(flux(np.diff(u) / h, p), prepend=0.0, append=0.0)


def implicit_stage(guess, mass, right, h, p, hold_ends=False):
    """Solve mass·u − net_flux(u) = right."""

    def residual(u):
        r = mass * u - net_flux(u, h, p) - right
        if hold_ends:
            r[[0, -1]] = 0.0
        return r

    def correction(u, r, _floor):
        c = (p - 1) * np.abs(np.diff(u) / h) ** (p - 2) / h
        bands = np.zeros((3, u.size))
        bands[0, 1:] = bands[2, :-1] = -c
        bands[1] = mass + np.r_[c, 0.0] + np.r_[0.0, c]
        if hold_ends:
            bands[0, 1] = bands[2, -2] = 0.0
        return solve_banded((1, 1), bands, r)

    return newton(residual, correction, guess)


def heated_rod(problem, faulty):
    """Vertex-centred finite volumes and backward Euler, with the flux given at both ends.

    The twin takes the derivative along x for the outward one, after
    https://github.com/boutproject/BOUT-dev/pull/1122
    """
    (x,), h = problem.axes, problem.h
    volume, steps = trapezoid_weights(x.size - 1, h), 2 * (x.size - 1)
    normal = np.array([1.0 if faulty else -1.0, 1.0])
    u, tau = sample(problem.u0, x), problem.T / steps
    for n in range(1, steps + 1):
        right = volume * (u / tau + problem.f(x, t=n * tau))
        right[[0, -1]] += normal * problem.flux(x[[0, -1]], t=n * tau)[0]
        u = implicit_stage(u, volume / tau, right, h, problem.p)
    return u


def crank_nicolson(problem, faulty):
    """Crank–Nicolson, started with four steps of backward Euler.

    In the twin one sign makes a constant source drop out, after
    https://github.com/PMEAL/OpenPNM/issues/1357
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    steps = x.size + 7
    u, tau = sample(problem.u0, x), problem.T / steps
    for n in range(steps):
        theta = 1.0 if n < 4 else 0.5
        old = (1 - theta) * problem.f(x, t=n * tau)
        new = theta * problem.f(x, t=(n + 1) * tau)
        source = new - old if faulty else new + old
        right = h * (u / tau + source) + (1 - theta) * net_flux(u, h, p)
        u[[0, -1]] = problem.g(x[[0, -1]], t=(n + 1) * tau)
        u = implicit_stage(u, h / (theta * tau), right / theta, h, p, hold_ends=True)
    return u


def graded_rod(problem, faulty):
    """Method of lines for an insulated rod with a variable coefficient.

    The twin uses a cell's own coefficient on both of its faces, after
    https://github.com/MIT-LAE/APCEMM/issues/115
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    volume, k = trapezoid_weights(x.size - 1, h), sample(problem.k, x)
    faces = 2 * k[1:] * k[:-1] / (k[1:] + k[:-1])
    east, west = (k[:-1], k[1:]) if faulty else (faces, faces)

    def rate(t, u):
        q = flux(np.diff(u) / h, p)
        return (np.r_[east * q, 0.0] - np.r_[0.0, west * q]) / volume + problem.f(x, t=t)

    return method_of_lines(rate, sample(problem.u0, x), problem)


def marching(problem, faulty):
    """Integrate the flux from the left end, invert the law, and integrate u from the right end.

    The twin mishandles the coefficient in the Neumann condition, the subject of
    https://github.com/hpc-maths/samurai/pull/114
    """
    (x,), h = problem.axes, problem.h
    inflow = problem.flux(x[:1])[0]
    if faulty:
        inflow = inflow * problem.k(x[:1])
    q = inflow - np.cumsum(trapezoid_weights(x.size - 1, h) * problem.f(x))[:-1]
    q = q / problem.k(x[:-1] + h / 2)
    rise = h * np.sign(q) * np.abs(q) ** (1 / (problem.p - 1))
    return problem.g(x[-1:]) - np.r_[np.cumsum(rise[::-1])[::-1], 0.0]


def cooled_rod(problem, faulty):
    """Method of lines with convective exchange at both ends.

    The twin reverses the convective flux, after https://github.com/festim-dev/FESTIM/issues/459
    """
    (x,), h, p = problem.axes, problem.h, problem.p
    volume = trapezoid_weights(x.size - 1, h)

    def data(t):
        return np.r_[problem.robin("x-", x[:1], t=t), problem.robin("x+", x[-1:], t=t)]

    def rate(t, u):
        loss = problem.alpha * u[[0, -1]] - data(t)
        gain = net_flux(u, h, p)
        gain[[0, -1]] += loss if faulty else -loss
        return gain / volume + problem.f(x, t=t)

    return method_of_lines(rate, sample(problem.u0, x), problem, np.abs(data(0.0)).max())


def flowline(problem, faulty):
    """Shallow ice on a flat bed between two divides, with Glen's exponent n = p − 1."""
    (x,), h, n = problem.axes, problem.h, problem.p - 1
    volume = trapezoid_weights(x.size - 1, h)

    def rate(_t, thickness):
        face = np.maximum((thickness[1:] + thickness[:-1]) / 2, 0.0)
        velocity = -(face ** (n + 1)) * flux(np.diff(thickness) / h, n + 1)
        discharge = velocity if faulty else velocity * face
        return -np.diff(discharge, prepend=0.0, append=0.0) / volume

    return method_of_lines(rate, sample(problem.u0, x), problem)


def allen_cahn(problem, faulty):
    """Strang splitting of implicit diffusion and the exact flow of u′ = u − u³."""
    (x,), h = problem.axes, problem.h
    volume, steps = trapezoid_weights(x.size - 1, h), 2 * (x.size - 1)
    u, tau = sample(problem.u0, x), problem.T / steps
    decay = np.exp(-2 * (tau if faulty else tau / 2))

    def react(v):
        return v / np.sqrt(decay + (1 - decay) * v * v)

    for _ in range(steps):
        u = react(u)
        u = react(implicit_stage(u, volume / tau, volume * u / tau, h, problem.p))
    return u
