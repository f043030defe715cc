"""Difference operators to build subjects from. Unless it says otherwise, each trims its halo."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def flux(slope, p):
    return np.sign(slope) * np.abs(slope) ** (p - 1)


def diffusivity(square, p):
    """|∇u|^(p−2) from |∇u|². Where that is 0 it multiplies 0, so any finite value serves."""
    return np.where(square > 0, square, 1.0) ** (p / 2 - 1)


def inner(u, axes=None, width=1):
    """The view of `u` without `width` nodes at both ends of `axes`, by default all."""
    axes = range(u.ndim) if axes is None else axes
    return u[tuple(slice(width, -width) if k in axes else slice(None) for k in range(u.ndim))]


def others(u, *axes):
    return [k for k in range(u.ndim) if k not in axes]


def midpoints(u, axis):
    before = (slice(None),) * axis
    return (u[(*before, slice(1, None))] + u[(*before, slice(-1))]) / 2


def central(u, h, axis):
    """The central difference, trimmed along `axis` only."""
    return midpoints(np.diff(u, axis=axis), axis) / h


def three_point(u, h, p, flux=flux):
    """Δ_p in one dimension."""
    fluxes = flux((u[1:] - u[:-1]) / h, p)
    return (fluxes[1:] - fluxes[:-1]) / h


def face_gradient(u, h, axis):
    """On the faces across `axis`: the normal slope, then the averaged tangential ones."""
    normal = inner(np.diff(u, axis=axis), others(u, axis)) / h
    tangential = (
        inner(midpoints(central(u, h, k), axis), others(u, axis, k)) for k in others(u, axis)
    )
    return [normal, *tangential]


def face_averaged(u, h, p, diffusivity=diffusivity, gradient=face_gradient):
    """Finite volumes in any dimension."""
    total = 0.0
    for axis in range(u.ndim):
        slopes = gradient(u, h, axis)
        fluxes = diffusivity(sum(s * s for s in slopes), p) * slopes[0]
        total = total + np.diff(fluxes, axis=axis) / h
    return total


def central_twice(u, h, p):
    """Central gradient, then central divergence: blind to a checkerboard."""

    def derivative(v, axis):
        return inner(central(v, h, axis), others(v, axis))

    slopes = [derivative(u, axis) for axis in range(u.ndim)]
    weight = diffusivity(sum(s * s for s in slopes), p)
    return sum(derivative(weight * s, axis) for axis, s in enumerate(slopes))


def ball_constant(dim, p):
    """D_{d,p} of del Teso and Lindgren, times the volume of the unit ball."""
    moment = math.gamma((p + 1) / 2) / math.gamma((dim + p) / 2)
    return math.pi ** ((dim - 1) / 2) * moment / (dim + p)


def growing_reach(h, p):
    """The radius in nodes, for r ≈ h^0.6."""
    return max(2, int(h**-0.4))


def ball(u, h, p, reach=growing_reach, constant=ball_constant):
    """Equal weights on a disc, in two dimensions. Keeps the shape, with zeros in the halo."""
    nodes = reach(h, p)
    radius = nodes + 0.5
    total = np.zeros_like(u)
    if min(u.shape) <= 2 * nodes:
        return total
    centre = inner(u, width=nodes)[..., None]
    windows = sliding_window_view(u, (2 * nodes + 1,) * 2)
    for row in range(-nodes, nodes + 1):
        half = int(math.sqrt(radius**2 - row**2))
        chord = windows[:, :, nodes + row, nodes - half : nodes + half + 1]
        inner(total, width=nodes)[...] += flux((chord - centre) / (radius * h), p).sum(axis=-1)
    return total / (constant(2, p) * radius**3 * h)


def nine_point(u, h, p):
    """Non-negative weights in two dimensions that are consistent for p = 4."""
    jumps = sliding_window_view(u, (3, 3)) - inner(u)[..., None, None]
    weights = np.array([[1, 4, 1], [4, 0, 4], [1, 4, 1]]) / 6
    return (weights * flux(jumps / h, p)).sum(axis=(-2, -1)) / h
