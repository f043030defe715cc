"""The rule for "does this error vanish?", on errors whose limit is known."""

import numpy as np
import pytest

from plapverify.evidence.orders import last_orders, misses_order
from plapverify.evidence.outcome import Series
from plapverify.evidence.refinement import Level, Study, lattice_scatter, refine

GRIDS = 0.5 ** np.arange(7)
FLOOR = 1e-4


def levels(errors):
    return [Level(h, np.array([e]), FLOOR) for h, e in zip(GRIDS, errors, strict=False)]


def fate(errors, final=False):
    return Study(tuple(levels(errors)), final=final).fate


def series(errors, floor=0.0):
    return Series(label="", h=tuple(GRIDS), error=tuple(errors), floor=(floor,) * len(GRIDS))


@pytest.mark.parametrize("orders", [(0.5, 1), (0.5, 2), (1, 2), (1.5, 2), (2, 3), (2, 4)])
def test_a_mixture_of_two_orders_is_never_taken_for_a_plateau(orders):
    # Whatever the level at which the two terms cancel.
    for weight in np.geomspace(0.01, 1000, 200):
        errors = 0.05 * (GRIDS ** orders[0] - weight * GRIDS ** orders[1])
        assert "persists" not in {fate(errors[:n]) for n in (3, 4, 5, 6)}, weight


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_limit_shows_under_a_larger_error(order, sign):
    assert refine(levels(0.5 * GRIDS**order)).fate == "vanishes"
    assert refine(levels(0.5 * GRIDS**order + sign * 1e-3)).fate == "persists"


@pytest.mark.parametrize("goal", [0.0, 0.01, 0.1])
@pytest.mark.parametrize("weight", [0.0, 0.7, -3.0])
def test_a_limit_beyond_the_bound_fails_wherever_the_study_stopped(goal, weight):
    errors = 0.1 * (GRIDS + weight * GRIDS**2)
    bound = refine(levels(errors), goal=goal).bound
    for sign in (1, -1):
        assert refine(levels(errors + sign * 1.5 * bound), goal=goal).fate == "persists"


def test_a_gross_plateau_fails_on_three_grids():
    study = refine(levels(0.3 + 0.01 * GRIDS**2))
    assert (study.fate, len(study.levels)) == ("persists", 3)


def test_a_growing_error_persists():
    assert refine(levels(1e-4 / GRIDS)).fate == "persists"


def test_an_error_that_jumps_fails_at_once():
    assert fate([4e-3, 1e-3, 0.43]) == "persists"


def test_an_error_at_one_point_fails_though_its_means_vanish():
    stuck = [Level(h, np.array([0.1 * h]), FLOOR, peak=0.13) for h in GRIDS]
    assert refine(stuck).fate == "persists"


def test_an_erratic_error_is_unclear():
    assert fate([0.02, 0.002, 0.011, 0.001, 0.012], final=True) == "unclear"


@pytest.mark.parametrize(("bias", "expected"), [(0, "vanishes"), (0.2, "persists")])
def test_a_scattered_error_is_judged_by_its_mean(bias, expected):
    widths = np.geomspace(2, 22, 14)
    errors = bias + np.random.default_rng(1).normal(size=14) / widths**1.5
    scattered = (
        Level(1 / width**2, np.array([error]), FLOOR, 0, width, lattice_scatter(2, 2, width))
        for error, width in zip(errors, widths, strict=True)
    )
    assert refine(scattered).fate == expected


@pytest.mark.parametrize(("order", "missed"), [(1, True), (2, False), (3, False)])
def test_order_is_judged_one_sidedly(order, missed):
    assert misses_order(series(GRIDS**order), 2) is missed


def test_order_is_not_read_from_round_off():
    assert last_orders(series(np.maximum(GRIDS**4, 1e-3), 1e-3)) == pytest.approx([4, 4])
