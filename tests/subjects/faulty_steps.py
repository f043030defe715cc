"""Single steps with one mistake each, in the code or in the declaration."""

from functools import partial

import numpy as np

from tests.subjects.explicit import euler, monotone_limit, stable_step
from tests.subjects.fault import spoil
from tests.subjects.faulty_operators import orthotropic
from tests.subjects.sound_steps import SOUND, implicit_step, runge_kutta

PLAIN, SOURCED = SOUND["euler-step"], SOUND["euler-step-with-source"]


def step(kind, step, **declared):
    return spoil(PLAIN, kind, step=step, **declared)


def source(seen):
    """A step that adds τ · seen(f, τ) for τ · f."""
    return spoil(SOURCED, "source", step=lambda u, h, p, tau, f: euler(u, h, p, tau, seen(f, tau)))


def limit(max_step):
    return spoil(PLAIN, "time-step", max_step=max_step)


def in_place(u, h, p, tau):
    """Updates the odd nodes from even ones that are already new."""
    u = u.copy()
    for parity in (0, 1):
        u[parity::2] = euler(u, h, p, tau)[parity::2]
    return u


def smoothed(u, h, p, tau):
    """A filter that does not shrink with the step."""
    return euler(euler(u, h, p, tau), 1.0, 2.0, 0.01)


def capped(u, h, p, tau):
    return euler(u, h, p, min(tau, stable_step(u, h, p) / 4))


FAULTY = {
    "step-backwards": step("sign", lambda u, h, p, tau: euler(u, h, p, -tau)),
    "step-without-tau": step("time-step", lambda u, h, p, tau: euler(u, h, p, 1.0)),
    "step-with-tau-squared": step("time-step", lambda u, h, p, tau: euler(u, h, p, tau * tau)),
    "step-silently-capped": step("time-step", capped, max_step=monotone_limit),
    "step-0.1%-long": step("factor", lambda u, h, p, tau: euler(u, h, p, 1.001 * tau)),
    "step-with-extra-h": step("spacing", lambda u, h, p, tau: euler(u, h, p, tau / h)),
    "step-with-p-minus-one": step(
        "exponent", lambda u, h, p, tau: euler(u, h, p - 1, tau), p_range=(3, 10)
    ),
    "step-orthotropic": spoil(
        SOUND["euler-step-2d"], "orthotropic", step=partial(euler, operator=orthotropic)
    ),
    "runge-kutta-weight-lost": spoil(
        SOUND["runge-kutta-step"],
        "factor",
        step=partial(runge_kutta, weights=(1 / 6, 1 / 3, 1 / 6, 1 / 6)),
    ),
    "implicit-step-halved": spoil(
        SOUND["implicit-step"], "factor", step=lambda u, h, p, tau: implicit_step(u, h, p, tau / 2)
    ),
    "step-source-dropped": source(lambda f, tau: 0 * f),
    "step-source-negated": source(lambda f, tau: -f),
    "step-source-without-tau": source(lambda f, tau: f / tau),
    "step-source-1%-high": source(lambda f, tau: 1.01 * f),
    "step-source-mirrored": source(lambda f, tau: np.flip(f)),
    "step-sinks-dropped": source(lambda f, tau: np.maximum(f, 0)),
    "limit-5%-high": limit(lambda *case: 1.05 * monotone_limit(*case)),
    "limit-without-p-minus-one": limit(lambda h, p, *data: (p - 1) * monotone_limit(h, p, *data)),
    "limit-for-lipschitz-only": limit(lambda h, p, dim, a, L: monotone_limit(h, p, dim, 1.0, L)),
    "limit-ignores-the-data": limit(lambda h, p, dim, a, L: monotone_limit(h, p, dim, a, 1.0)),
    "limit-linear-in-h": limit(lambda h, *rest: monotone_limit(h, *rest) / h),
    "step-clips-at-zero": step("clipping", lambda u, h, p, tau: np.maximum(euler(u, h, p, tau), 0)),
    "step-in-place-claims-conservative": step(None, in_place, claims=("conservative",)),
    "step-with-filter": step(None, smoothed, claims=()),
}
