"""Correct operators."""

import math
from functools import partial

import numpy as np

from plapverify import Subject
from tests.subjects.mesh import structured
from tests.subjects.stencils import (
    ball,
    central_twice,
    diffusivity,
    face_averaged,
    flux,
    growing_reach,
    inner,
    midpoints,
    nine_point,
    three_point,
)

NOT_MONOTONE = ("conservative", "symmetric", "homogeneous")
NOT_HOMOGENEOUS = ("monotone", "conservative", "symmetric")


def rolled(u, h, p):
    """The formula as it is printed, with h**p."""
    right, left = np.roll(u, -1) - u, np.roll(u, 1) - u
    return (np.abs(right) ** (p - 2) * right + np.abs(left) ** (p - 2) * left) / h**p


def looped(u, h, p):
    fluxes = [math.copysign(abs(slope) ** (p - 1), slope) for slope in np.diff(u) / h]
    return [0.0, *((fluxes[i] - fluxes[i - 1]) / h for i in range(1, len(fluxes))), 0.0]


def staggered(u, h, p):
    """Diffusivity at cell centres, averaged onto the edges, where the slopes live."""
    ux, uy = np.diff(u, axis=0) / h, np.diff(u, axis=1) / h
    weight = (midpoints(ux * ux, 1) + midpoints(uy * uy, 0)) ** (p / 2 - 1)
    flux_x, flux_y = midpoints(weight, 1) * ux[:, 1:-1], midpoints(weight, 0) * uy[1:-1]
    return (np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1)) / h


def triangles(u, h, p):
    mesh = structured([h * np.arange(n) for n in u.shape])
    slopes = mesh.gradient(u.ravel())
    fluxes = diffusivity((slopes * slopes).sum(axis=0), p) * slopes
    return inner((-mesh.weak_divergence(fluxes) / mesh.mass).reshape(u.shape))


def fourth_order(u, h, p):
    def derivative(v):
        return (27 * (v[2:-1] - v[1:-2]) - (v[3:] - v[:-3])) / (24 * h)

    return derivative(flux(derivative(u), p))


def two_widths(u, h, p):
    """The mean of the three-point scheme on h and on 2h."""
    wide = flux((u[2:] - u[:-2]) / (2 * h), p)
    return (three_point(u, h, p)[1:-1] + (wide[2:] - wide[:-2]) / (2 * h)) / 2


def lopsided(u, h, p):
    """Each flux borrows a tenth from its right neighbour: conservative, but of first order."""
    narrow = three_point(u, h, p)
    return 0.9 * narrow[1:-1] + 0.1 * narrow[2:]


def regularised(epsilon):
    return partial(
        face_averaged, diffusivity=lambda square, p: (square + epsilon**2) ** (p / 2 - 1)
    )


SOUND = {
    "three-point-trimmed": Subject(operator=three_point, dims=(1,), order=2),
    "three-point-padded": Subject(
        operator=lambda u, h, p: three_point(np.pad(u, 1, mode="edge"), h, p), dims=(1,)
    ),
    "three-point-rolled": Subject(operator=rolled, dims=(1,)),
    "three-point-nan-halo": Subject(
        operator=lambda u, h, p: np.pad(three_point(u, h, p), 1, constant_values=np.nan),
        dims=(1,),
        halo=1,
    ),
    "three-point-list": Subject(operator=looped, dims=(1,), p_range=(3, 3)),
    "three-point-float32": Subject(
        operator=lambda u, h, p: three_point(u.astype(np.float32), float(h), float(p)),
        dims=(1,),
        p_range=(2, 6),
    ),
    "three-point-singular": Subject(operator=three_point, dims=(1,), p_range=(1.2, 2)),
    "two-widths": Subject(operator=two_widths, dims=(1,), order=2),
    "lopsided": Subject(
        operator=lopsided, dims=(1,), claims=("conservative", "homogeneous"), order=1
    ),
    "fourth-order": Subject(operator=fourth_order, dims=(1,), claims=NOT_MONOTONE, order=4),
    "regularised": Subject(
        operator=regularised(1e-7), dims=(1,), claims=NOT_HOMOGENEOUS, tolerance=1e-3
    ),
    "central-twice": Subject(operator=central_twice, claims=NOT_MONOTONE, order=2),
    "face-averaged": Subject(
        operator=face_averaged, dims=(2,), p_range=(1.5, math.inf), claims=NOT_MONOTONE, order=2
    ),
    "face-averaged-3d": Subject(operator=face_averaged, dims=(3,), claims=NOT_MONOTONE),
    "staggered": Subject(operator=staggered, dims=(2,), claims=NOT_MONOTONE, order=2),
    "triangles": Subject(operator=triangles, dims=(2,), claims=("conservative", "homogeneous")),
    "nine-point": Subject(operator=nine_point, dims=(2,), p_range=(4, 4), order=2),
    "growing-ball": Subject(operator=ball, dims=(2,), p_range=(2, 4), halo=growing_reach),
}
