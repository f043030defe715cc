"""Steady solves with one mistake each, in the code or in the declaration."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from tests.subjects import implicit
from tests.subjects.fault import misread, nothing, spoil
from tests.subjects.mesh import structured
from tests.subjects.sound_solvers import SOUND, integrated, inverse_flux, shoot

LINE = replace(SOUND["steady-shooting"], p_range=(1.5, 10))
PLANE = replace(SOUND["steady-newton"], dims=(2,), p_range=(2, 4))
ZERO_BOUNDARY = replace(LINE, boundary="zero", order=None)


def reading(parent, kind, **readings):
    return spoil(parent, kind, steady=misread(parent.steady, **readings))


def load_times(parent, kind, factor):
    return reading(parent, kind, f=lambda q: lambda *x: factor(q) * q.f(*x))


def inverting(kind, inverse, **declared):
    find_slopes = partial(shoot, inverse=inverse)
    return spoil(LINE, kind, steady=partial(integrated, find_slopes=find_slopes), **declared)


def floored_inverse(fluxes, p):
    """Inverts max(|s|, 0.05)^(p−2) s."""
    slopes = inverse_flux(fluxes, p)
    return np.where(np.abs(slopes) > 0.05, slopes, fluxes / 0.05 ** (p - 2))


def axis_by_axis(axes):
    """Counts each element once for each component of its gradient."""
    mesh = structured(axes)
    return replace(
        mesh,
        elements=np.tile(mesh.elements, len(axes)),
        hats=np.concatenate(list(mesh.hats), axis=-1)[None],
        volumes=np.tile(mesh.volumes, len(axes)),
    )


def picard_rounds(count):
    """Returns whatever it has after `count` rounds."""

    def solve(mesh, p, u, load):
        return [u, *islice(implicit.descend(mesh, p, u, load), count)][-1]

    return partial(implicit.steady, solve=solve)


def points_transposed(problem):
    points, values = implicit.steady(problem)
    return points, values.reshape([len(axis) for axis in problem.axes]).ravel(order="F")


def over_the_peak(problem):
    """Scales the solution by its peak and back, which is 0/0 when it vanishes."""
    u = LINE.steady(problem)
    return u / u.max() * u.max()


FAULTY = {
    "steady-negated": load_times(ZERO_BOUNDARY, "sign", lambda q: -1),
    "steady-constant-2%-high": load_times(ZERO_BOUNDARY, "factor", lambda q: 1 / 1.02),
    "steady-energy-without-1/p": load_times(LINE, "factor", lambda q: 1 / q.p),
    "steady-1d-lumping-in-2d": load_times(PLANE, "factor", lambda q: 3 / 2),
    "steady-load-without-h": load_times(LINE, "spacing", lambda q: 1 / q.h),
    "steady-h-from-node-count": reading(
        LINE, "spacing", h=lambda q: np.ptp(q.axes[0]) / len(q.axes[0])
    ),
    "steady-squared-norm": reading(PLANE, "exponent", p=lambda q: 2 * q.p - 2),
    "steady-p-conjugate": reading(
        replace(LINE, p_range=(1.5, 4)), "exponent", p=lambda q: q.p / (q.p - 1)
    ),
    "steady-normalised": inverting("normalised", lambda fluxes, p: fluxes / (p - 1)),
    "steady-orthotropic": spoil(
        PLANE, "orthotropic", steady=partial(implicit.steady, mesher=axis_by_axis)
    ),
    "steady-hidden-slope-floor": inverting("regularised", floored_inverse),
    "steady-nan-without-positive-part": spoil(ZERO_BOUNDARY, "non-finite", steady=over_the_peak),
    "steady-boundary-ignored": reading(LINE, "boundary", g=lambda q: nothing),
    "steady-ends-swapped": reading(LINE, "boundary", g=lambda q: lambda x: q.g(x[::-1])),
    "steady-boundary-x-for-y": reading(PLANE, "boundary", g=lambda q: lambda x, y: q.g(x, x)),
    "steady-source-taken-as-constant": reading(
        LINE, "source", f=lambda q: lambda x: np.full_like(x, q.f(x).mean())
    ),
    "steady-source-one-node-off": reading(LINE, "source", f=lambda q: lambda x: q.f(x - q.h)),
    "steady-source-without-sign": reading(LINE, "source", f=lambda q: lambda x: np.abs(q.f(x))),
    "steady-source-x-for-y": reading(PLANE, "source", f=lambda q: lambda x, y: q.f(y, x)),
    "steady-box-moved-to-origin": reading(LINE, None, axes=lambda q: [q.axes[0] - q.axes[0][0]]),
    "steady-column-major": spoil(PLANE, None, steady=points_transposed),
    "steady-unconverged": spoil(SOUND["steady-newton"], None, steady=picard_rounds(3), dims=(1,)),
    "steady-nearly-converged": spoil(PLANE, None, steady=picard_rounds(6)),
    "steady-claims-order-4": spoil(LINE, None, order=4),
}
