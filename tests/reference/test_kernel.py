import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import plapverify
from plapverify.arrays import sup, trim
from plapverify.errors import InputError
from plapverify.reference import scheme
from plapverify.reference.cfl import monotone_limit
from plapverify.reference.fast import kernel
from plapverify.reference.fast.buffers import Buffers
from plapverify.reference.stencil import Stencil, ball, calibrated, line

H = 0.1
POWERS = [2, 2.001, 2.5, 3, 3.7, 4, 7.5, 10, 33.3, 100]
# Rows that are stored as they are, aligned and swept straight through, or swept one by one.
SHAPES = [(2100,), (61, 38), (23, 14, 17), (70, 75), (70, 96), (34, 9, 64)]


def noise(shape, seed=0):
    return H * np.random.default_rng(seed).random(shape)


def assert_matches_scheme(u, stencil):
    u, reach, h = np.asarray(u, dtype=float), stencil.reach, stencil.h
    sizes = sum(
        weight / h * abs(trim(np.roll(u, -beta, range(u.ndim)) - u, reach) / h) ** (stencil.p - 1)
        for beta, weight in zip(stencil.offsets, stencil.weights, strict=True)
    )
    assert (np.abs(kernel.apply(u, stencil) - scheme.D_p(u, stencil)) <= 1e-12 * sizes).all()


@pytest.mark.parametrize("p", POWERS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("build", [calibrated, ball])
def test_apply_matches_the_scheme(build, shape, p):
    assert_matches_scheme(noise(shape), build(len(shape), H, p))


@pytest.mark.parametrize("p", [2.001, 2.5, 2.999, 3, 3.7])
def test_the_power_is_accurate_over_two_hundred_decades(p):
    u = np.zeros(4001)
    u[1::2] = np.logspace(-100, 100, 2000) * (-1) ** np.arange(2000)
    assert_matches_scheme(u, line(H, p))


@pytest.mark.parametrize("p", [3, 3.7])
def test_skew_weights_small_arrays_and_views(p):
    skew = Stencil([[1, -2], [-1, 2], [0, 1], [0, -1]], [0.3, 0.3, 1, 1], H, p)
    for u in (noise((5, 5)), noise((9, 40)).T, noise((20, 20))[::-2, 3:], np.eye(7, dtype=int)):
        assert_matches_scheme(u, skew)


def test_nothing_overflows_where_h_to_the_minus_p_does():
    x = 1 + 1e-4 * np.arange(-1, 2)
    assert kernel.apply(x**2 / 2, line(1e-4, 100)).item() == pytest.approx(99, rel=1e-4)


@pytest.mark.parametrize("p", [2.5, 3, 3.7, 4, 10])
@pytest.mark.parametrize("shape", [(1,), *SHAPES])
def test_advance_matches_the_scheme_bit_for_bit_alike_on_any_threads(shape, p):
    stencil, u, f = calibrated(len(shape), H, p), noise(shape), noise(shape, seed=1)
    tau = monotone_limit(stencil, 1, 1)
    serial = kernel.advance(u, stencil, tau, 37, f, threads=1)
    assert sup(serial - scheme.advance(u, stencil, tau, 37, f)) < 1e-13
    for threads in (2, 3, 7):
        assert np.array_equal(kernel.advance(u, stencil, tau, 37, f, threads=threads), serial)
    assert np.array_equal(u, noise(shape))


@pytest.mark.parametrize("p", [3, 3.7])
@pytest.mark.parametrize("shape", [(95,), (41, 70), (25, 7, 66)])
@pytest.mark.parametrize("late", ["first", "last"])
def test_a_task_that_is_held_up_changes_nothing(monkeypatch, shape, p, late):
    stencil, u = ball(len(shape), H, p, r=2.5 * H), noise(shape)
    tau, march = monotone_limit(stencil, 1, 1), Buffers.march
    serial = kernel.advance(u, stencil, tau, 14, threads=1)

    def held_up(self, tau, done, steps, growth, low, high):
        time.sleep(0.005 * (low == 0 if late == "first" else high == len(u)))
        march(self, tau, done, steps, growth, low, high)

    monkeypatch.setattr(Buffers, "march", held_up)
    assert np.array_equal(kernel.advance(u, stencil, tau, 14, threads=3), serial)


@pytest.mark.parametrize("p", [3, 3.7])
@pytest.mark.parametrize("shape", SHAPES)
def test_apply_does_not_depend_on_the_threads(shape, p):
    stencil, u = calibrated(len(shape), H, p), noise(shape)
    assert np.array_equal(kernel.apply(u, stencil, threads=3), kernel.apply(u, stencil, threads=1))


@pytest.mark.parametrize("p", POWERS)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_spoils_its_neighbours_and_no_others(p, bad):
    stencil, u = calibrated(2, H, p), noise((20, 21))
    u[10, 10] = u[0, 20] = bad
    with np.errstate(invalid="ignore"):
        expected = scheme.D_p(u, stencil)
    assert np.array_equal(np.isnan(kernel.apply(u, stencil)), np.isnan(expected))
    assert np.array_equal(np.isfinite(kernel.apply(u, stencil)), np.isfinite(expected))


@pytest.mark.parametrize("p", POWERS)
def test_flat_data_give_exactly_zero(p):
    assert not kernel.apply(np.full((9, 9), 3.0), calibrated(2, H, p)).any()


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"at least 3 nodes.*\(2,\)"):
        kernel.apply(np.zeros(2), line(H, 3))
    with pytest.raises(InputError, match="1-D array"):
        kernel.apply(np.zeros((5, 5)), line(H, 3))
    with pytest.raises(InputError, match="shape of u"):
        kernel.advance(np.zeros(5), line(H, 3), 0.1, 1, np.zeros(4))


def in_a_new_process(expression, folder=None, **environment):
    code = (
        "from plapverify.reference import stencil\n"
        "from plapverify.reference.fast import kernel, sweep\n"
        "u = kernel.advance([0.0, 1, 0], stencil.line(1, 3.3), 0.125, 1)\n"
        f"print({expression})"
    )
    command = [sys.executable, "-c", code]
    return subprocess.check_output(
        command, text=True, cwd=folder, env=os.environ | environment
    ).strip()


def test_one_cached_compilation_serves_every_p_and_dimension():
    kernel.advance(noise((9, 9)), calibrated(2, H, 4), 1e-3, 1)
    assert in_a_new_process("len(sweep.march.stats.cache_misses)") == "0"


def test_the_scheme_stands_in_when_numba_is_switched_off():
    assert in_a_new_process("u[1]", NUMBA_DISABLE_JIT="1") == "0.75"


def test_it_compiles_where_no_cache_folder_can_be_written(tmp_path):
    package = tmp_path / "plapverify"
    shutil.copytree(Path(plapverify.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # Permissions do not stop root, but a file in place of the folder does.
    (blocked := package / "reference" / "fast" / "__pycache__").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    found = in_a_new_process("round(u[1], 9), sweep.march.stats.cache_path", tmp_path, **homes)
    assert found == "0.75 None"
