"""Subjects written with the checks in view, for paths that no blind subject takes."""

import numpy as np

from plapverify import Subject, solve
from tests.subjects.explicit import euler, grid, march, stable_step
from tests.subjects.fault import Fault
from tests.subjects.stencils import face_averaged, flux, three_point


def heavier_odd_nodes(u, h, p):
    """Consistent, since the extra term is O(h), but it treats even and odd nodes differently."""
    slopes = np.diff(u) / h
    jumps = np.diff(flux(slopes, p))
    return jumps / h * (1 + h * (np.arange(len(jumps)) % 2))


def one_short(u, h, p):
    result = np.zeros_like(u)
    result[1:-2] = three_point(u, h, p)[:-1]
    return result


def spectral(u, h, p):
    wavenumbers = 2j * np.pi * np.fft.rfftfreq(len(u), h)

    def derivative(v):
        return np.fft.irfft(wavenumbers * np.fft.rfft(v), len(v))

    return derivative(flux(derivative(u), p))


def steps_tied_to_one_axis(problem):
    h, p = problem.h, problem.p
    return march(
        problem,
        problem.u0(*grid(problem)),
        advance=lambda u, t, tau: euler(u, h, p, tau, operator=face_averaged),
        limit=lambda u: min(stable_step(u, h, p), problem.T / len(u)),
    )


def wary(u, h, p, tau):
    if tau > stable_step(u, h, p) / 6:
        raise ValueError("the step is too long")
    return euler(u, h, p, tau, operator=face_averaged)


def cauchy(problem):
    return solve(problem.u0, p=problem.p, T=problem.T, h=problem.h, bounds=problem.bounds).u


SOUND = {
    "spectral": Subject(operator=spectral, dims=(1,), claims=(), boundary="periodic"),
    "steps-tied-to-one-axis": Subject(
        evolve=steps_tied_to_one_axis, dims=(2,), p_range=(3, 3), claims=("symmetric",)
    ),
    "wary-step": Subject(step=wary, p_range=(2, 4), claims=("conservative", "symmetric")),
    "reference-solve": Subject(evolve=cauchy, dims=(1,)),
}
FAULTY = {
    "result-reversed": Fault(
        Subject(operator=lambda u, h, p: three_point(u, h, p)[::-1], dims=(1,), claims=()), None
    ),
    "heavier-odd-nodes": Fault(
        Subject(operator=heavier_odd_nodes, dims=(1,), claims=("symmetric",)), None
    ),
    "loop-one-short-with-no-declared-halo": Fault(
        Subject(operator=one_short, dims=(1,)), "boundary"
    ),
}
