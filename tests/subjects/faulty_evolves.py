"""Solves to a final time with one mistake each, in the code or in the declaration."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tests.subjects import implicit
from tests.subjects.explicit import adaptive, euler, monotone_limit, scheduled, stable_step
from tests.subjects.fault import misread, nothing, spoil
from tests.subjects.faulty_operators import non_divergence, one_short, orthotropic, times
from tests.subjects.sound_solvers import SOUND, cell_centred, method_of_lines, periodic
from tests.subjects.stencils import face_averaged, flux, three_point

FIXED, LINES = SOUND["explicit-fixed-step"], SOUND["method-of-lines"]
# A fault that steepens the solution would stall these at large p.
ADAPTIVE, PLANE, NO_FLUX, PERIODIC = (
    replace(SOUND[name], p_range=(2, 4))
    for name in ("explicit-adaptive", "explicit-2d", "cell-centred-no-flux", "periodic")
)
EULER, BDF2 = SOUND["backward-euler"], SOUND["bdf2"]


def fixed(kind, **piece):
    return spoil(FIXED, kind, evolve=partial(scheduled, **piece))


def fixed_operator(kind, operator):
    return fixed(kind, step=partial(euler, operator=operator))


def reading(parent, kind, **readings):
    return spoil(parent, kind, evolve=misread(parent.evolve, **readings))


def faster(parent, factor):
    """Without source or moving boundary, a constant before Δ_p only changes the clock."""
    return reading(parent, "factor", T=lambda q: factor * q.T)


def at_time(name, clock):
    """A reading of the data `name` at `clock(t, problem)`, for t."""
    return {name: lambda q: lambda *x, t=0.0: getattr(q, name)(*x, t=clock(t, q))}


def one_step_late(t, problem):
    return t - problem.T / implicit.step_count(problem)


def whole_steps(rounding):
    return lambda T, limit: [limit] * rounding(T / limit)


def signed_limit(u, h, p):
    return 0.8 * monotone_limit(h, p, 1, 1.0, max(np.diff(u).max(), 0.0) / h)


def limit_from_values(u, h, p):
    return 0.8 * monotone_limit(h, p, 1, 1.0, min(np.abs(u).max(), np.abs(np.diff(u)).max() / h))


def floored_flux(slope, p):
    """Diffusivity of at least that of a slope of 0.05."""
    return np.maximum(np.abs(slope), 0.05) ** (p - 2) * slope


def column_major(problem):
    u = adaptive(problem)
    return u.ravel(order="F").reshape(u.shape)


def lifted(u, h, p, tau):
    """Lifts what is below a hundredth of the peak up to that, which creates mass."""
    u = euler(u, h, p, tau)
    return np.where(u > 0, np.maximum(u, 0.01 * u.max()), u)


FAULTY = {
    "explicit-2%-fast": fixed_operator("factor", times(1.02)),
    "explicit-2%-slow-with-source": spoil(
        ADAPTIVE, "factor", evolve=partial(adaptive, operator=times(0.98))
    ),
    "implicit-2%-fast": faster(EULER, 1.02),
    "implicit-2%-slow": faster(EULER, 0.98),
    "no-flux-2%-fast-2d": spoil(
        NO_FLUX,
        "factor",
        evolve=partial(cell_centred, operator=times(1.02, face_averaged)),
        dims=(2,),
    ),
    "periodic-2%-slow": faster(PERIODIC, 0.98),
    "evolve-backwards": fixed_operator("sign", times(-1)),
    "evolve-p-plus-0.1": reading(EULER, "exponent", p=lambda q: q.p + 0.1),
    "evolve-p-rounded": reading(EULER, "exponent", p=lambda q: float(math.ceil(q.p))),
    "evolve-h-from-node-count": reading(
        ADAPTIVE, "spacing", h=lambda q: np.ptp(q.axes[0]) / len(q.axes[0])
    ),
    # Taking h = 1/n on a side of length ℓ multiplies Δ_p by ℓ^p.
    "evolve-h-of-unit-box": reading(EULER, "spacing", T=lambda q: q.T * np.ptp(q.axes[0]) ** q.p),
    "evolve-normalised": spoil(
        EULER,
        "normalised",
        evolve=misread(EULER.evolve, p=lambda q: 2, T=lambda q: (q.p - 1) * q.T),
    ),
    "evolve-orthotropic": spoil(
        PLANE, "orthotropic", evolve=partial(adaptive, operator=orthotropic)
    ),
    "evolve-hidden-slope-floor": spoil(
        LINES,
        "regularised",
        evolve=partial(method_of_lines, operator=partial(three_point, flux=floored_flux)),
    ),
    "evolve-nan-on-flat-data": fixed_operator(
        "non-finite", partial(three_point, flux=lambda s, p: flux(s, p + 1) / np.abs(s))
    ),
    "last-step-overshoots": fixed("final-time", schedule=whole_steps(math.ceil)),
    "last-step-dropped": fixed("final-time", schedule=whole_steps(math.floor)),
    "time-loop-one-short": reading(BDF2, "final-time", T=lambda q: one_step_late(q.T, q)),
    "limit-from-signed-slope": fixed("time-step", limit=signed_limit),
    "limit-from-signed-slope-dirichlet": spoil(
        FIXED, "time-step", evolve=partial(scheduled, limit=signed_limit), boundary="steady"
    ),
    "limit-with-wrong-units": fixed("time-step", limit=lambda u, h, p: stable_step(u, h, p) / h),
    "limit-from-values": fixed("time-step", limit=limit_from_values),
    "boundary-ignored": reading(BDF2, "boundary", g=lambda q: nothing),
    "boundary-frozen": reading(ADAPTIVE, "boundary", **at_time("g", lambda t, q: 0.0)),
    "boundary-lagged": reading(BDF2, "boundary", **at_time("g", one_step_late)),
    "no-flux-is-dirichlet": spoil(
        NO_FLUX,
        "boundary",
        evolve=partial(cell_centred, mode="constant"),
        dims=(1,),
    ),
    "periodic-is-no-flux": spoil(PERIODIC, "boundary", evolve=partial(periodic, mode="edge")),
    "evolve-loop-one-short": spoil(
        ADAPTIVE, "boundary", evolve=partial(adaptive, operator=one_short)
    ),
    "source-ignored": reading(BDF2, "source", f=lambda q: nothing),
    "source-frozen": reading(ADAPTIVE, "source", **at_time("f", lambda t, q: 0.0)),
    "source-lagged": reading(BDF2, "source", **at_time("f", one_step_late)),
    "source-2%-high": reading(BDF2, "source", f=lambda q: lambda x, t: 1.02 * q.f(x, t=t)),
    "initial-x-for-y": reading(PLANE, None, u0=lambda q: lambda x, y: q.u0(y, x)),
    "evolve-column-major": spoil(PLANE, None, evolve=column_major),
    "evolve-clips-at-zero": fixed(None, step=lambda *state: np.maximum(euler(*state), 0)),
    "evolve-clipping-creates-mass": fixed(None, step=lifted),
    "evolve-non-divergence": spoil(
        FIXED,
        None,
        evolve=partial(scheduled, step=partial(euler, operator=non_divergence)),
        claims=(),
    ),
    "always-four-steps": spoil(
        EULER, "step-count", evolve=implicit.on_grid(partial(implicit.evolve, steps=lambda q: 4))
    ),
    "evolve-loose-integrator": spoil(LINES, None, evolve=partial(method_of_lines, rtol=0.03)),
    "backward-euler-claims-order-2": spoil(BDF2, None, evolve=EULER.evolve),
}
