import math
import tracemalloc
from functools import partial

import numpy as np
import pytest

import plapverify as pv
from plapverify.arrays import mesh, sup, trim
from plapverify.equation.solutions import unit_barenblatt
from plapverify.reference import scheme
from plapverify.reference.cfl import log_theorem_limit, monotone_limit
from plapverify.reference.fast import kernel

BASE = {"p": 3, "T": 0.1, "h": 0.05, "bounds": [(0, 1)]}


def hat(*x):
    return np.maximum(1 - np.linalg.norm(x, axis=0), 0)


@pytest.mark.parametrize(("dim", "h"), [(1, 1 / 64), (2, 1 / 32), (3, 1 / 16)])
@pytest.mark.parametrize("p", [2.5, 4])
def test_it_approaches_the_barenblatt_solution(dim, h, p):
    exact = unit_barenblatt(p, dim)
    solution = pv.solve(lambda *x: exact(x, 1), p=p, T=1, h=h, bounds=[(-1.25, 1.25)] * dim)
    x = mesh(solution.axes)
    assert sup(solution.u - exact(x, 2)) < 0.03 * sup(exact(x, 1) - exact(x, 2))


def test_axis_k_is_x_k_and_the_source_acts():
    bounds = [(0, 1), (-1, 0.5)]
    solution = pv.solve(
        lambda x, y: np.sin(x), f=lambda x, y: np.cos(2 * y), p=2, T=0.1, h=0.05, bounds=bounds
    )
    assert [(axis[0], axis[-1]) for axis in solution.axes] == bounds
    x, y = mesh(solution.axes)
    exact = math.exp(-0.1) * np.sin(x) + (1 - math.exp(-0.4)) / 4 * np.cos(2 * y)
    assert sup(solution.u - exact) < 1e-4


@pytest.mark.parametrize(
    ("u0", "options"),
    [
        pytest.param(np.sin, {"p": 2}, id="heat"),
        pytest.param(lambda x: 2 * np.sin(x), {"p": 10, "h": 0.1}, id="steep at large p"),
        pytest.param(lambda x: abs(np.sin(3 * x)) ** 0.5, {"a": 0.5}, id="rough"),
        pytest.param(lambda x: x, {"p": 4}, id="unbounded"),
        pytest.param(lambda x: 1e6 + np.tanh(9 * x), {"p": 3.7}, id="front on a large offset"),
        pytest.param(lambda x: hat(x + 1.5), {"T": 5}, id="bump that arrives from outside"),
        pytest.param(lambda x: hat(x - 0.5) + 9 * hat(x - 5), {"T": 2}, id="across a flat gap"),
        pytest.param(lambda x: 0 * x, {"f": np.cos, "T": 1}, id="source alone"),
        pytest.param(lambda x: 0 * x, {"f": lambda x: hat(x + 1.5), "T": 3}, id="source outside"),
        pytest.param(hat, {"f": lambda x: 1, "T": 1}, id="constant source"),
        pytest.param(
            lambda x, y: np.sin(x + 2 * y), {"bounds": [(0, 1), (0, 0.5)], "h": 0.1}, id="2-D"
        ),
    ],
)
def test_the_edge_is_not_felt(u0, options):
    options, margin = BASE | options, 200 if "bounds" in options else 2000
    solution = pv.solve(u0, **options)
    x = mesh([a[0] + options["h"] * np.arange(-margin, len(a) + margin) for a in solution.axes])
    f = options["f"](*x) + 0 * x[0] if "f" in options else None
    wide = kernel.advance(u0(*x), solution.stencil, solution.tau, solution.steps, f)
    assert np.ptp(solution.u) > 0.01
    assert sup(solution.u - trim(wide, margin)) < 1e-8 * np.ptp(solution.u)


@pytest.mark.parametrize(("dim", "p", "a"), [(1, 2, 1), (1, 3.7, 0.5), (2, 2.5, 1), (3, 4, 1)])
def test_it_computes_what_the_plain_scheme_does(dim, p, a):
    def source(*x):
        return 0.3 * hat(*x)

    found = pv.solve(hat, f=source, p=p, T=0.0123, h=0.125, bounds=[(-3, 3)] * dim, a=a)
    x, L = mesh(found.axes), found.L_u0 + 0.0123 * found.L_f
    assert sup(found.u - hat(*x)) > 0.01
    assert sup(found.u - scheme.solve(hat(*x), source(*x), found.stencil, 0.0123, a, L)) < 1e-13


def test_constant_data_and_one_pair_of_bounds():
    found = pv.solve(2, f=np.float32(3), **BASE | {"bounds": (0, 1)})
    assert found.u == pytest.approx(np.full(21, 2.3))


def test_time_zero_gives_the_initial_data():
    found = pv.solve(np.sin, f=np.cos, times=[0], tau=0.1, **BASE | {"T": 0})
    assert (found.steps, found.tau) == (0, 0)
    assert np.array_equal(found.snapshots, [found.u])
    assert np.array_equal(found.u, np.sin(*found.axes))


def test_a_snapshot_that_is_past_the_end_by_round_off_is_at_the_end():
    found = pv.solve(hat, times=[0.1 + 0.2], **BASE | {"T": 0.3})
    assert found.times == (0.3,)
    assert np.array_equal(found.snapshots[0], found.u)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, t=0.0: np.cos(x),
        lambda t: np.cos(t),
        partial(lambda x, t: t * np.cos(x), t=1.0),
        np.vectorize(math.cos),
    ],
)
def test_a_source_that_is_steady_or_frozen_on_purpose_is_taken(f):
    assert pv.solve(hat, f=f, **BASE).u == pytest.approx(pv.solve(hat, f=np.cos, **BASE).u)


def test_compact_data_need_next_to_no_margin():
    widths = []

    def u0(x):
        if np.isclose(x[1] - x[0], 0.05):
            widths.append(np.ptp(x))
        return hat(x)

    pv.solve(u0, p=4, T=1, h=0.05, bounds=[(-2.5, 2.5)])
    assert max(widths) < 5.5


def test_the_steps_are_the_fewest_equal_ones_under_the_limit():
    solution = pv.solve(lambda x: 2 * hat(x), f=lambda x: 3 * hat(x), **BASE)
    assert (solution.L_u0, solution.L_f) == pytest.approx((2, 3))
    limit = monotone_limit(solution.stencil, 1, 2 + 0.1 * 3)
    assert solution.tau * solution.steps == pytest.approx(0.1)
    assert solution.tau <= limit * (1 + 1e-12)
    assert solution.steps <= math.ceil(0.1 / limit * (1 + 1e-12))


def test_the_theorems_limit_and_given_constants_are_used():
    solution = pv.solve(hat, cfl="theorem", a=0.5, L_u0=1.5, **BASE)
    limit = math.exp(log_theorem_limit(solution.stencil, 0.5, 1.5))
    assert solution.steps == math.ceil(0.1 / limit)


def test_own_weights_are_used():
    doubled = pv.Stencil([[-1], [1]], [2, 2], 0.05, 3)
    fast, slow = pv.solve(hat, stencil=doubled, **BASE), pv.solve(hat, **BASE | {"T": 0.2})
    assert sup(fast.u - slow.u) < 1e-13


def test_a_step_over_the_limit_is_taken_on_request():
    assert not sup(pv.solve(hat, tau=0.01, allow_unstable=True, **BASE).u) <= 1


def test_snapshots_come_in_the_order_asked_and_change_nothing():
    solution = pv.solve(hat, times=[0.1, 0, 0.0333], **BASE)
    assert np.array_equal(solution.snapshots[0], pv.solve(hat, **BASE).u)
    assert np.array_equal(solution.snapshots[1], hat(*solution.axes))
    assert solution.u[0] < solution.snapshots[2][0] < 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": 1.5}, "p must be at least 2, not 1.5"),
        ({"p": "3"}, "p must be a finite number, not '3'"),
        ({"T": math.inf}, "T must be a finite number"),
        ({"T": -1}, "T must be at least 0"),
        ({"f": lambda x, t: t * x}, r"called as f\(x\).*does not depend on time"),
        ({"f": lambda t, x: t * x}, "does not depend on time"),
        ({"f": lambda x, t=0.0: np.sin(20 * np.pi * t) * x}, "f changes by"),
        ({"f": lambda *x, time=0.1: time}, "f changes by 0.1 at time = 0"),
        ({"f": np.vectorize(lambda x, t=0.0: t)}, "f changes by"),
        ({"u0": lambda x, y: x}, r"u0 is called as u0\(x\)"),
        ({"u0": math.nan}, "u0 must be a finite number"),
        ({"h": 0}, "h must be positive"),
        ({"h": 0.3}, "must divide"),
        ({"a": 1.5}, r"\(0, 1\], not 1.5"),
        ({"bounds": (0, 1, 2)}, "for each of 1 to 3 axes"),
        ({"bounds": [(1, 0)]}, "low < high"),
        ({"times": [0.2]}, "must not pass T"),
        ({"times": 0.05}, "sequence"),
        ({"cfl": "loose"}, "'loose'"),
        ({"stencil": "star"}, "'star'"),
        ({"stencil": pv.Stencil([[-1], [1]], [1, 1], 0.05, 4)}, "the stencil is for"),
        ({"u0": np.zeros(21)}, "u0 must be a function"),
        ({"u0": lambda x: x[1:]}, "u0 returned shape"),
        ({"u0": lambda x: 1j * x}, "real numbers"),
        ({"u0": np.sqrt}, r"u0 is nan at x = \(-"),
        ({"f": lambda x: 1 / x}, r"f is inf at x = \(0\)"),
        ({"L_u0": 0.9}, "L_u0=0.9 is too small"),
        ({"f": hat, "L_f": 0}, "L_f=0.0 is too small"),
        ({"tau": 0.00063}, "over the monotone limit of 0.000625"),
        ({"tau": 1e-12}, "over the cap of 100,000,000"),
        ({"p": 100, "cfl": "theorem"}, r"10\^129\d steps"),
        ({"h": 1e-3, "bounds": [(0, 1)] * 3}, "nodes come to 1.003e.09, over the cap"),
        ({"h": 1e-6, "times": np.zeros(100)}, "snapshots"),
        ({"u0": lambda *x: np.sin(x[0]), "T": 1e3, "bounds": [(0, 1)] * 3}, "margin"),
        ({"T": 1e5, "h": 0.1, "u0": lambda x, y: np.sin(x), "bounds": [(0, 9)] * 2}, "the cap"),
    ],
)
def test_refusals_name_the_cause_and_allocate_little(options, cause):
    tracemalloc.start()
    try:
        with pytest.raises(pv.InputError, match=cause):
            pv.solve(**{"u0": hat} | BASE | options)
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()
