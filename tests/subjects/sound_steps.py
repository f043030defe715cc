"""Correct single steps."""

from dataclasses import replace
from functools import partial

import numpy as np

from plapverify import Subject
from tests.subjects.explicit import euler, monotone_limit
from tests.subjects.implicit import newton
from tests.subjects.mesh import structured
from tests.subjects.sound_operators import NOT_MONOTONE, rolled
from tests.subjects.stencils import face_averaged


def heun(u, h, p, tau):
    """A mean of Euler steps, and so monotone under the same limit."""
    return (u + euler(euler(u, h, p, tau), h, p, tau)) / 2


def runge_kutta(u, h, p, tau, weights=(1 / 6, 1 / 3, 1 / 3, 1 / 6)):
    rates = [rolled(u, h, p)]
    for share in (0.5, 0.5, 1.0):
        rates.append(rolled(u + share * tau * rates[-1], h, p))
    return u + tau * sum(weight * rate for weight, rate in zip(weights, rates, strict=True))


def implicit_step(u, h, p, tau):
    """Backward Euler with no flux through the ends, monotone for every step."""
    mesh = replace(structured([h * np.arange(len(u))]), free=np.ones(len(u), dtype=bool))
    return newton(mesh, p, u.copy(), 0.0, inertia=mesh.mass / tau, rest=u) if tau else u.copy()


SOUND = {
    "euler-step": Subject(step=euler, dims=(1,)),
    "euler-step-with-source": Subject(
        step=euler, dims=(1,), halo=1, max_step=monotone_limit, source="steady", order=2
    ),
    "euler-step-2d": Subject(
        step=partial(euler, operator=face_averaged), dims=(2,), claims=NOT_MONOTONE, source="steady"
    ),
    "heun-step": Subject(step=heun, dims=(1,), max_step=monotone_limit),
    "runge-kutta-step": Subject(
        step=runge_kutta, dims=(1,), claims=NOT_MONOTONE, boundary="periodic"
    ),
    "implicit-step": Subject(step=implicit_step, dims=(1,), tolerance=1e-6, boundary="neumann"),
}
