"""Operators built from library derivatives, and the ball stencil."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.linalg import solve_banded

from tests.subjects.textbook.shared import ball_quotients, ball_weight, flux, slip, sound


def gradient_twice(u, h, p, power=lambda p: (p - 2) / 2, guard=1e-30):
    ux, uy = np.gradient(u, h)
    k = (ux**2 + uy**2 + guard) ** power(p)
    return np.gradient(k * ux, h, axis=0) + np.gradient(k * uy, h, axis=1)


def sobel(u, h, p, norm=32):
    def derivative(v, axis):
        return ndimage.sobel(v, axis, mode="nearest") / (norm * h)

    gradient = [derivative(u, axis) for axis in range(3)]
    k = sum(g**2 for g in gradient) ** (p / 2 - 1)
    return sum(derivative(k * g, axis) for axis, g in enumerate(gradient))


def rolled(u, h, p, eps=lambda h: h):
    s = (np.roll(u, -1) - u) / h
    q = (s**2 + eps(h) ** 2) ** (p / 2 - 1) * s
    return (q - np.roll(q, 1)) / h


def pade(u, h, p, side=1 / 22):
    def derivative(v):
        """Fourth-order staggered compact derivative, closed explicitly at both ends."""
        rhs = np.diff(v) / h
        rhs[1:-1] *= 12 / 11
        bands = np.outer([side, 1, side], np.ones(rhs.size))
        bands[0, :2] = bands[2, -2:] = 0
        return solve_banded((1, 1), bands, rhs)

    return derivative(flux(derivative(u), p))


def ball(u, h, p, radius=np.sqrt, weight=ball_weight):
    r = radius(h)
    terms = (flux(q, p) for q in ball_quotients(u, h, r, "edge"))
    return weight(h, r, p, u.ndim) * sum(terms, np.zeros_like(u))


def bilinear(u, h, p, point=0.5 / 3**0.5):
    """Q1 elements with 2 × 2 Gauss points and a lumped mass."""
    dx, dy = np.diff(u, axis=0) / h, np.diff(u, axis=1) / h
    out = 0.0
    for a in (0.5 - point, 0.5 + point):
        for b in (0.5 - point, 0.5 + point):
            ux, uy = (1 - b) * dx[:, :-1] + b * dx[:, 1:], (1 - a) * dy[:-1] + a * dy[1:]
            k = np.hypot(ux, uy) ** (p - 2)
            qx, qy = np.diff(k * ux, axis=0), np.diff(k * uy, axis=1)
            out = out + b * qx[:, :-1] + (1 - b) * qx[:, 1:] + a * qy[:-1] + (1 - a) * qy[1:]
    return out / (4 * h)


def radius_06(h):
    return h**0.6


ALL = ("monotone", "conservative", "symmetric", "homogeneous")
GRADIENT = sound("gradient-guarded", operator=gradient_twice, dims=(2,), p_range=(1.3, 12))
SOBEL = sound("sobel-3d", operator=sobel, dims=(3,), order=2)
ROLLED = sound("roll-eps-h", operator=rolled, claims=("conservative", "symmetric"))
PADE = sound("pade", operator=pade, p_range=(2, 12))
BALL_2D = sound(
    "ball-2d",
    operator=partial(ball, radius=radius_06),
    dims=(2,),
    p_range=(3, 10),
    halo=lambda h, p: int(radius_06(h) / h),
)
BALL_3D = replace(BALL_2D, name="tb-ball-3d", dims=(3,), p_range=(3, 4))
SOUND = [
    GRADIENT,
    SOBEL,
    ROLLED,
    PADE,
    sound("ball-1d", operator=ball, claims=ALL, p_range=(2.5, 12)),
    BALL_2D,
    BALL_3D,
    sound("q1", operator=bilinear, dims=(2,), claims=ALL[1:], order=2),
]
FAULTY = [
    slip("gradient-p-minus-1", "exponent", GRADIENT, "operator", power=lambda p: (p - 1) / 2),
    slip("gradient-unguarded", "non-finite", GRADIENT, "operator", guard=0.0),
    slip("gradient-large-guard", "regularised", GRADIENT, "operator", guard=1e-4),
    slip("sobel-planar-norm", "factor", SOBEL, "operator", norm=8),
    slip("roll-eps-frozen", "regularised", ROLLED, "operator", eps=lambda h: 1 / 64),
    slip("pade-rounded-coefficient", "factor", PADE, "operator", side=0.045),
    slip("ball-fixed-ratio", None, BALL_2D, "operator", radius=lambda h: min(3 * h, h**0.6)),
    slip(
        "ball-constant-at-floor-p",
        "factor",
        BALL_2D,
        "operator",
        weight=lambda h, r, p, d: ball_weight(h, r, int(p), d),
    ),
    slip(
        "ball-3d-cell-area",
        "spacing",
        BALL_3D,
        "operator",
        weight=lambda h, r, p, d: ball_weight(h, r, p, d) / h,
    ),
]
