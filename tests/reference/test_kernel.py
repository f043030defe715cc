import os
import subprocess
import sys

import numpy as np
import pytest

from plapverify.arrays import sup
from plapverify.errors import InputError
from plapverify.reference import scheme as oracle
from plapverify.reference.cfl import monotone_limit
from plapverify.reference.fast import kernel
from plapverify.reference.stencil import Stencil, ball, default, line

H = 0.1
POWERS = [2, 2.001, 2.5, 3, 3.7, 4, 7.5, 10, 33.3, 100]
SHAPES = [(2100,), (61, 38), (23, 14, 17)]


def noise(shape, seed=0):
    return H * np.random.default_rng(seed).random(shape)


def assert_matches_oracle(u, stencil):
    sizes = sum(map(np.abs, oracle.terms(u, stencil)))
    assert (np.abs(kernel.apply(u, stencil) - oracle.apply(u, stencil)) <= 1e-12 * sizes).all()


@pytest.mark.parametrize("p", POWERS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("build", [default, ball])
def test_apply_matches_the_oracle(build, shape, p):
    assert_matches_oracle(noise(shape), build(len(shape), H, p))


@pytest.mark.parametrize("p", [2.001, 2.5, 2.999, 3, 3.7])
def test_the_power_is_accurate_over_two_hundred_decades(p):
    u = np.zeros(4001)
    u[1::2] = np.logspace(-100, 100, 2000) * (-1) ** np.arange(2000)
    assert_matches_oracle(u, line(H, p))


@pytest.mark.parametrize("p", [3, 3.7])
def test_skew_weights_small_arrays_and_views(p):
    skew = Stencil([[1, -2], [-1, 2], [0, 1], [0, -1]], [0.3, 0.3, 1, 1], H, p)
    for u in (noise((5, 5)), noise((9, 40)).T, noise((20, 20))[::-2, 3:], np.eye(7, dtype=int)):
        assert_matches_oracle(u, skew)


def test_nothing_overflows_where_h_to_the_minus_p_does():
    x = 1 + 1e-4 * np.arange(-1, 2)
    assert kernel.apply(x**2 / 2, line(1e-4, 100)).item() == pytest.approx(99, rel=1e-4)


@pytest.mark.parametrize("p", [2.5, 3, 3.7, 4, 10])
@pytest.mark.parametrize("shape", [(1,), *SHAPES])
def test_advance_matches_the_oracle_bit_for_bit_alike_on_any_threads(shape, p):
    stencil, u, f = default(len(shape), H, p), noise(shape), noise(shape, seed=1)
    tau = monotone_limit(stencil, 1, 1)
    serial = kernel.advance(u, stencil, tau, 37, f, threads=1)
    assert sup(serial - oracle.advance(u, stencil, tau, 37, f)) < 1e-13
    for threads in (2, 3, 7):
        assert np.array_equal(kernel.advance(u, stencil, tau, 37, f, threads=threads), serial)
    assert np.array_equal(u, noise(shape))


@pytest.mark.parametrize("p", [3, 3.7])
@pytest.mark.parametrize("shape", SHAPES)
def test_apply_does_not_depend_on_the_threads(shape, p):
    stencil, u = default(len(shape), H, p), noise(shape)
    assert np.array_equal(kernel.apply(u, stencil, threads=3), kernel.apply(u, stencil, threads=1))


@pytest.mark.parametrize("p", POWERS)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_spoils_its_neighbours_and_no_others(p, bad):
    stencil, u = default(2, H, p), noise((20, 21))
    u[10, 10] = u[0, 20] = bad
    with np.errstate(invalid="ignore"):
        expected = oracle.apply(u, stencil)
    assert np.array_equal(np.isnan(kernel.apply(u, stencil)), np.isnan(expected))
    assert np.array_equal(np.isfinite(kernel.apply(u, stencil)), np.isfinite(expected))


@pytest.mark.parametrize("p", POWERS)
def test_flat_data_give_exactly_zero(p):
    assert not kernel.apply(np.full((9, 9), 3.0), default(2, H, p)).any()


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"at least 3 nodes.*\(2,\)"):
        kernel.apply(np.zeros(2), line(H, 3))
    with pytest.raises(InputError, match="1-D array"):
        kernel.apply(np.zeros((5, 5)), line(H, 3))
    with pytest.raises(InputError, match="shape of u"):
        kernel.advance(np.zeros(5), line(H, 3), 0.1, 1, np.zeros(4))


def in_a_new_process(expression, **environment):
    code = (
        "from plapverify.reference import stencil\n"
        "from plapverify.reference.fast import kernel, sweep\n"
        "u = kernel.advance([0.0, 1, 0], stencil.line(1, 3.3), 0.125, 1)\n"
        f"print({expression})"
    )
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_one_cached_compilation_serves_every_p_and_dimension():
    kernel.advance(noise((9, 9)), default(2, H, 4), 1e-3, 1)
    assert in_a_new_process("len(sweep.march.stats.cache_misses)") == "0"


def test_the_oracle_stands_in_when_numba_is_switched_off():
    assert in_a_new_process("u[1]", NUMBA_DISABLE_JIT="1") == "0.75"
