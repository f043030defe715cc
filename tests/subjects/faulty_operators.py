"""Operators with one mistake each, in the code or in the declaration."""

import math
from functools import partial

import numpy as np

from tests.subjects.fault import spoil
from tests.subjects.sound_operators import NOT_MONOTONE, SOUND, regularised
from tests.subjects.stencils import (
    ball,
    ball_constant,
    central,
    central_twice,
    diffusivity,
    face_averaged,
    face_gradient,
    flux,
    inner,
    midpoints,
    three_point,
)

LINE, PLANE, SPACE = (SOUND[n] for n in ("three-point-padded", "staggered", "face-averaged-3d"))


def line(kind, operator, **declared):
    return spoil(LINE, kind, operator=operator, **declared)


def law(kind, flux, **declared):
    return line(kind, partial(three_point, flux=flux), **declared)


def plane(kind, **piece):
    return spoil(PLANE, kind, operator=partial(face_averaged, **piece))


def times(factor, operator=three_point):
    return lambda u, h, p: factor * operator(u, h, p)


def orthotropic(u, h, p):
    return face_averaged(u, h, p, gradient=lambda *at: face_gradient(*at)[:1])


def tangents_times(factor):
    def gradient(u, h, axis):
        normal, tangential = face_gradient(u, h, axis)
        return normal, factor * tangential

    return gradient


def x_for_y(u, h, axis):
    """Takes the x-slope for the tangential one on all faces, also on those across x."""
    normal, tangential = face_gradient(u, h, axis)
    return normal, normal if axis == 0 else tangential


def normalised(u, h, p):
    """|∇u|^(2−p) Δ_p u in two dimensions."""
    ux, uy = central(u, h, 0)[:, 1:-1], central(u, h, 1)[1:-1]
    uxx, uyy = np.diff(u, 2, axis=0)[:, 1:-1] / h**2, np.diff(u, 2, axis=1)[1:-1] / h**2
    along = ux * ux * uxx + 2 * ux * uy * central(central(u, h, 0), h, 1) + uy * uy * uyy
    return uxx + uyy + (p - 2) * along * diffusivity(ux * ux + uy * uy, 0.0)


def non_divergence(u, h, p):
    """Consistent, yet a symmetric peak never moves."""
    return (p - 1) * np.abs(central(u, h, 0)) ** (p - 2) * np.diff(u, 2) / h**2


def averaged_non_divergence(u, h, p):
    return (p - 1) * midpoints(np.abs(np.diff(u) / h) ** (p - 2), 0) * np.diff(u, 2) / h**2


def one_short(u, h, p):
    return np.append(three_point(u, h, p)[:-1], 0.0)


def column_major(u, h, p):
    result = face_averaged(u, h, p)
    return result.ravel(order="F").reshape(result.shape)


def cached_spacing():
    first = {}
    return lambda u, h, p: three_point(u, first.setdefault(u.shape, h), p)


FAULTY = {
    "negated": line("sign", times(-1)),
    "negated-2d": spoil(PLANE, "sign", operator=times(-1, face_averaged)),
    "flux-without-sign": law("sign", lambda s, p: np.abs(s) ** (p - 1)),
    "halved": line("factor", times(0.5)),
    "constant-0.1%-high": line("factor", times(1.001)),
    "constant-0.1%-low-2d": spoil(PLANE, "factor", operator=times(0.999, face_averaged)),
    "energy-without-1/p": law("factor", lambda s, p: p * flux(s, p)),
    "factor-inside-norm": law("factor", lambda s, p: np.abs(2 * s) ** (p - 2) * s),
    "constant-for-integer-p": law(
        "factor", lambda s, p: flux(s, p) * math.gamma(p + 1) / math.factorial(int(p))
    ),
    "ball-constant-for-integer-p": spoil(
        SOUND["growing-ball"],
        "factor",
        operator=partial(ball, constant=lambda dim, p: ball_constant(dim, int(p))),
    ),
    "2d-constant-in-3d": spoil(SPACE, "factor", operator=times(4 / 6, face_averaged)),
    "p-plus-one": law("exponent", lambda s, p: np.abs(s) ** (p - 1) * s),
    "p-plus-0.01": law("exponent", lambda s, p: flux(s, p + 0.01)),
    "p-truncated": law("exponent", lambda s, p: flux(s, int(p))),
    "p-capped-at-8": law("exponent", lambda s, p: flux(s, min(p, 8))),
    "p-conjugate": law("exponent", lambda s, p: flux(s, p / (p - 1))),
    "p-reflected-below-2": law("exponent", lambda s, p: flux(s, 2 + abs(p - 2)), p_range=(1.5, 4)),
    "squared-norm": plane("exponent", diffusivity=lambda square, p: square ** (p - 2)),
    "root-taken-twice": law("exponent", lambda s, p: np.abs(s) ** (p / 2 - 1) * s),
    "h-squared-for-h-to-the-p": line("spacing", lambda u, h, p: three_point(u, 1.0, p) / h**2),
    "divergence-without-h": line("spacing", lambda u, h, p: h * three_point(u, h, p)),
    "h-from-array-length": line("spacing", lambda u, h, p: three_point(u, 1 / (len(u) - 1), p)),
    "h-cached-by-shape": line("spacing", cached_spacing()),
    "central-difference-over-h": line(
        "factor", lambda u, h, p: central_twice(u, h / 2, p), claims=NOT_MONOTONE
    ),
    "normalised": line("normalised", lambda u, h, p: (p - 1) * three_point(u, h, 2.0)),
    "normalised-2d": spoil(PLANE, "normalised", operator=normalised, claims=()),
    "game-theoretic-2d": spoil(
        PLANE, "normalised", operator=lambda u, h, p: normalised(u, h, p) / p, claims=()
    ),
    "orthotropic": spoil(PLANE, "orthotropic", operator=orthotropic),
    "orthotropic-3d": spoil(SPACE, "orthotropic", operator=orthotropic),
    "hidden-epsilon-0.01": line("regularised", regularised(1e-2)),
    "hidden-epsilon-1e-5": line("regularised", regularised(1e-5), claims=()),
    "hidden-slope-floor": law("regularised", lambda s, p: np.maximum(abs(s), 1e-3) ** (p - 2) * s),
    "hidden-viscosity": law("regularised", lambda s, p: flux(s, p) + 1e-6 * s),
    "epsilon-beyond-tolerance": spoil(
        SOUND["regularised"], "regularised", operator=regularised(0.1)
    ),
    "nan-on-flat-data": law("non-finite", lambda s, p: np.abs(s) ** p / s),
    "nan-on-flat-data-2d": plane("non-finite", diffusivity=lambda q, p: q ** (p / 2) / q),
    "nan-on-flat-data-below-2": law(
        "non-finite", lambda s, p: np.abs(s) ** (p - 2) * s, p_range=(1.5, 4)
    ),
    "nan-on-falling-data": law("non-finite", lambda s, p: s ** (p - 1), p_range=(2.5, 2.5)),
    "steep-slopes-clipped": law(None, lambda s, p: flux(np.clip(s, -1e3, 1e3), p), claims=()),
    "gentle-slopes-dropped": law(None, lambda s, p: flux(s, p) * (np.abs(s) > 1e-3), claims=()),
    "falling-slopes-1%-off": law(None, lambda s, p: flux(s, p) * (1 + 0.01 * (s < 0)), claims=()),
    "negative-values-dropped": line(None, lambda u, h, p: three_point(np.maximum(u, 0), h, p)),
    "porous-medium": line(None, lambda u, h, p: np.diff(flux(u, p), 2) / h**2),
    "spurious-drift": line(
        None, lambda u, h, p: three_point(u, h, p) + 0.01 * flux(central(u, h, 0), p), claims=()
    ),
    "spurious-decay": line(None, lambda u, h, p: three_point(u, h, p) - 1e-3 * inner(u), claims=()),
    "hidden-float32": line(
        None, lambda u, h, p: three_point(u.astype(np.float32).astype(float), h, p)
    ),
    "x-for-y": plane(None, gradient=x_for_y),
    "tangential-slope-doubled": plane(None, gradient=tangents_times(2)),
    "tangential-slope-1%-off": plane(None, gradient=tangents_times(1.01)),
    "norm-without-z": spoil(
        SPACE, None, operator=partial(face_averaged, gradient=lambda *at: face_gradient(*at)[:2])
    ),
    "column-major": spoil(PLANE, None, operator=column_major),
    "loop-one-short": line("boundary", one_short, halo=1),
    "non-divergence": line(None, non_divergence, claims=("symmetric", "homogeneous")),
    "ball-of-fixed-reach": spoil(
        SOUND["growing-ball"], None, operator=partial(ball, reach=lambda h, p: 4), halo=4
    ),
    "nine-point-for-every-p": spoil(SOUND["nine-point"], None, p_range=(3, 5), order=None),
    "fourth-order-claims-monotone": spoil(SOUND["fourth-order"], None, claims=("monotone",)),
    "face-averaged-claims-monotone": spoil(
        SOUND["face-averaged"], None, claims=("monotone",), p_range=(2, math.inf)
    ),
    "non-divergence-claims-conservative": line(
        None, averaged_non_divergence, claims=("conservative",)
    ),
    "lopsided-claims-symmetric": spoil(SOUND["lopsided"], None, claims=("symmetric",)),
    "triangles-claim-symmetric": spoil(SOUND["triangles"], None, claims=("symmetric",)),
    "vanishing-epsilon-claims-homogeneous": line(
        "regularised", lambda u, h, p: regularised(h * h)(u, h, p), claims=("homogeneous",)
    ),
    "lopsided-claims-order-2": spoil(SOUND["lopsided"], None, order=2),
    "three-point-claims-order-3": spoil(SOUND["three-point-trimmed"], None, order=3),
}
