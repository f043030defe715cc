"""The paper's constants and lemmas, each reached by a route of its own."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.signal import fftconvolve

from plapverify.arrays import mesh, sup
from plapverify.equation.solutions import unit_barenblatt
from plapverify.reference.cfl import log_k_tilde, mollifier_constants
from plapverify.reference.stencil import ball_constant

each_dim = pytest.mark.parametrize("dim", [1, 2, 3])


@each_dim
@pytest.mark.parametrize("p", [2, 2.5, 3, 4, 10, 100])
def test_the_ball_constant_equals_its_integral(dim, p):
    def over_latitudes(power):
        return quad(lambda t: math.cos(t) ** power * math.sin(t) ** (dim - 2), 0, math.pi / 2)[0]

    mean = over_latitudes(p) / over_latitudes(0) if dim > 1 else 1
    assert ball_constant(dim, p) == pytest.approx(dim / (2 * (dim + p)) * mean, rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "printed"),
    [(1, (4.51, 1.67, 10.83)), (2, (13.47, 3.13, 18.97)), (3, (28.49, 4.56, 29.06))],
)
def test_the_mollifiers_constants_lie_just_under_the_printed_bounds(dim, printed):
    r = sp.Symbol("r", positive=True)
    bump = sp.exp(-1 / (1 - r**2))
    first, second = sp.Abs(bump.diff(r)), sp.Abs(bump.diff(r, 2))
    mass, k1, k2 = (
        quad(sp.lambdify(r, g * r ** (dim - 1)), 0, 1, epsabs=1e-11, epsrel=1e-11, limit=200)[0]
        for g in (bump, first, first / r + second)
    )
    assert mollifier_constants(dim) == pytest.approx((1 / mass, k1 / mass, k2 / mass), rel=1e-9)
    for value, bound in zip(mollifier_constants(dim), printed, strict=True):
        assert 0.9 * bound < value <= bound


@each_dim
@pytest.mark.parametrize("a", [0.1, 0.5, 1])
@pytest.mark.parametrize("delta", [0.01, 3])
def test_both_mollifier_lemmas(dim, a, delta):
    m, k1, k2 = mollifier_constants(dim)
    h = delta / 12
    squared = sum(c**2 for c in mesh([np.arange(-12, 13) / 12] * dim))
    sphere = {1: 2, 2: 2 * math.pi, 3: 4 * math.pi}[dim]
    rho = m / sphere * np.exp(-1 / np.maximum(1 - squared, 1e-2)) / 12**dim
    assert rho.sum() == pytest.approx(1, rel=2e-3)

    x = mesh([h * np.arange(-22, 23)] * dim)
    with_constant_1 = (
        np.linalg.norm(x, axis=0) ** a,
        np.abs(x[0]) ** a,
        np.sign(x[0]) * np.abs(2 * x[0]) ** a / 2,
    )
    first, second = [], []
    for f in with_constant_1:
        smooth = fftconvolve(f, rho, mode="valid")
        for offset in (np.eye(dim, dtype=int)[0], np.ones(dim, dtype=int), np.arange(dim) + 2):
            behind, here, ahead = (
                smooth[tuple(slice(4 + sign * k, 17 + sign * k) for k in offset)]
                for sign in (-1, 0, 1)
            )
            y = h * np.linalg.norm(offset)
            first.append(sup(ahead - here) / (k1 * y * delta ** (a - 1)))
            second.append(sup(ahead + behind - 2 * here) / (k2 * y**2 * delta ** (a - 2)))
    assert 0.15 < max(first) <= 1
    assert 0.04 < max(second) <= 1


@pytest.mark.parametrize("p", [2, 2.001, 2.5, 3, 4, 10, 100])
def test_the_pointwise_inequality_holds_and_is_sharp(p):
    rng = np.random.default_rng(0)
    a = rng.choice([-1, 1], 20_000) * rng.uniform(0.1, 10, 20_000)
    b = a * rng.choice([-1, 1], a.size) * 10 ** rng.uniform(-5, 1, a.size)
    change = np.abs(np.abs(a + b) ** (p - 2) * (a + b) - np.abs(a) ** (p - 2) * a)
    used = change / ((p - 1) * np.maximum(np.abs(a), np.abs(a + b)) ** (p - 2) * np.abs(b))
    assert 0.999 < used.max() <= 1 + 1e-9


def same(left, right):
    """Whether two products of powers of positive quantities are identical."""
    return sp.simplify(sp.expand_log(sp.log(sp.factor(left) / right), force=True)) == 0


def test_k_tilde_follows_from_the_proofs_estimate():
    a, q, L, k1, k2, m, t, delta = sp.symbols("a q L K1 K2 M t delta", positive=True)
    p, gamma = q + 2, 2 + (1 - a) * q
    mollifying = 2 * L * delta**a
    k_hat = (p - 1) / 2 * k1**q * k2 * L ** (p - 1) * m
    moving = (p - 1) / 2 * t * (k1 * L * delta ** (a - 1)) ** q * k2 * L * delta ** (a - 2) * m
    printed = (
        4 ** ((1 + (1 - a) * (p - 1)) / gamma)
        * L ** (p / gamma)
        * ((p - 1) * k1**q * k2 * m) ** (a / gamma)
    )
    for half in (mollifying, moving):  # the paper's δ makes the two equal
        balanced = half.subs(delta, (k_hat * t / (2 * L)) ** (1 / gamma))
        assert same(2 * balanced, printed * t ** (a / gamma))

    _, k1_value, k2_value = mollifier_constants(2)
    value = printed.subs({a: 0.6, q: 1.7, L: 2.5, m: 7, k1: k1_value, k2: k2_value})
    assert log_k_tilde(2, 3.7, 0.6, 2.5, 7) == pytest.approx(math.log(value))


def test_the_lipschitz_bound_of_the_barenblatt_profile():
    q, r = sp.symbols("q r", positive=True)
    p = q + 2
    height = (q / p * (1 / (2 * (p - 1))) ** (1 / (p - 1))) ** ((p - 1) / q)
    inside = 1 - r ** (p / (p - 1))
    bound = (q / (2 * p * (p - 1))) ** (1 / q)
    assert same(height * p / q, bound)
    slope = (inside ** ((p - 1) / q)).diff(r)
    assert sp.simplify(slope / (p / q * inside ** (1 / q) * r ** (1 / (p - 1)))) == -1

    x = np.linspace(-1.5, 1.5, 3001)
    for value in (2.5, 3, 10, 100):
        measured = sup(np.diff(unit_barenblatt(value, 1)((x,), 1))) / 1e-3
        assert 0.25 < measured / bound.subs(q, value - 2) <= 1
