"""The paper's statements about the interpolated solution, and energy decay, on `pv.solve`."""

import math

import numpy as np
import pytest

import plapverify as pv
from plapverify.arrays import mesh, sup, trim
from plapverify.reference import scheme
from plapverify.reference.cfl import exponent, log_k_tilde, monotone_limit
from plapverify.reference.stencil import calibrated

CASES = [(1, 2, 1), (1, 3, 0.5), (1, 10, 1), (1, 100, 1), (2, 3.7, 1), (2, 4, 0.7), (3, 4, 1)]
H = 0.125
each_case = pytest.mark.parametrize(("dim", "p", "a"), CASES)


def cusp(a):
    """Height 1 and Hölder constant 1, both reached."""
    return lambda *x: np.maximum(1 - np.linalg.norm(x, axis=0) ** a, 0)


def plateau(a):
    return lambda *x: np.minimum(cusp(a)(*x), 0.3)


def solve(u0, f, dim, p, a, *, steps, at, share=1.0, half_side=1.0):
    """`steps` steps of `share` times the limit for L = 1.1, with snapshots `at` step counts."""
    tau = share * monotone_limit(calibrated(dim, H, p), a, 1.1)
    return pv.solve(
        u0,
        f=f,
        p=p,
        T=steps * tau,
        h=H,
        bounds=[(-half_side, half_side)] * dim,
        a=a,
        tau=tau,
        times=np.asarray(at) * tau,
        allow_unstable=share > 1,
    )


def test_the_solution_exists_and_is_the_recursion_for_any_step():
    solution = solve(cusp(1), np.cos, 1, 3, 1, steps=3, at=[], share=20, half_side=2)
    x = H * np.arange(-19, 20)
    u = cusp(1)(x)
    for _ in range(3):
        x = x[1:-1]
        u = u[1:-1] + solution.tau * (scheme.D_p(u, solution.stencil) + np.cos(x))
    assert 1 < sup(solution.u) < math.inf
    np.testing.assert_allclose(solution.u, u, rtol=1e-9)


@each_case
def test_between_steps_the_interpolant_is_a_shorter_step(dim, p, a):
    solution = solve(cusp(a), plateau(a), dim, p, a, steps=4, at=[2, 2.3, 3])
    (before, between, after), stencil = solution.snapshots, solution.stencil
    assert sup(between - (0.7 * before + 0.3 * after)) < 1e-13
    rate = scheme.D_p(before, stencil) + trim(plateau(a)(*mesh(solution.axes)), stencil.reach)
    assert sup(trim(between - before, stencil.reach) - 0.3 * solution.tau * rate) < 1e-13


@each_case
def test_the_interpolated_solution_is_bounded_and_reaches_the_bound(dim, p, a):
    solution = solve(plateau(a), plateau(a), dim, p, a, steps=6, at=np.linspace(0, 6, 23))
    heights = np.array([sup(u) for u in solution.snapshots])
    used = heights / (0.3 + 0.3 * np.array(solution.times))
    assert used.max() <= 1 + 1e-14
    assert used[1] == pytest.approx(1)


def equicontinuity_used(dim, p, a, share):
    """The largest |U(x,t) − U(z,s)| over its bound, among pairs near the cusp."""
    at = np.linspace(0, 6, 10)
    solution = solve(cusp(a), cusp(a), dim, p, a, steps=6, at=at, share=share, half_side=2 * H)
    t, *x = (c.ravel() for c in mesh([np.array(solution.times), *solution.axes]))
    lag = np.abs(t - t[:, None])
    distance = np.sqrt(sum((c - c[:, None]) ** 2 for c in x))
    k_tilde = math.exp(log_k_tilde(dim, p, a, 1, solution.stencil.M))
    bound = (1 + t.max()) * distance**a + 3 * (k_tilde * lag ** (a / exponent(p, a)) + lag)
    u = solution.snapshots.ravel()
    return (np.abs(u - u[:, None])[bound > 0] / bound[bound > 0]).max()


@each_case
def test_the_interpolated_solution_is_equicontinuous_in_space_and_time(dim, p, a):
    assert 0.9 < equicontinuity_used(dim, p, a, share=1) <= 1 + 1e-12


def test_equicontinuity_fails_over_the_limit():
    assert equicontinuity_used(1, 3, 1, share=4) > 1


def energy_changes(dim, p, a, share):
    """Changes per step of Σ_x (Σ_β ω_β |U(x+y_β) − U(x)|^p / 2p − f U), over its first value."""

    def teeth(*x):
        return H**a * (np.rint(sum(x) / H) % 2) * (np.abs(x).max(axis=0) < 1)

    solution = solve(teeth, plateau(a), dim, p, a, steps=4, at=range(5), share=share, half_side=3)
    stencil, f = solution.stencil, plateau(a)(*mesh(solution.axes))

    def energy(u):
        slopes = ((np.roll(u, beta, range(dim)) - u) / H for beta in stencil.offsets)
        stored = stencil.weights @ [np.sum(np.abs(slope) ** p) for slope in slopes]
        return stored / (2 * p) - np.sum(f * u)

    energies = np.array([energy(u) for u in solution.snapshots])
    return np.diff(energies) / abs(energies[0])


@each_case
def test_the_energy_decays(dim, p, a):
    assert (energy_changes(dim, p, a, share=1) < 0).all()


def test_the_energy_grows_over_the_limit():
    assert energy_changes(1, 2, 1, share=1.1).max() > 0
