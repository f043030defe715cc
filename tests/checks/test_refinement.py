import numpy as np
import pytest

from plapverify.evidence.refinement import Level, fate, last_orders, misses_order, noisy_fate

GRIDS = 0.5 ** np.arange(6)


def levels(errors, widths=None):
    widths = np.ones(len(errors)) if widths is None else widths
    return [
        Level(0.5**k, np.array([e]), 1e-4, w)
        for k, (e, w) in enumerate(zip(errors, widths, strict=True))
    ]


@pytest.mark.parametrize("orders", [(0.5, 1), (1, 2), (1.5, 2), (2, 4)])
def test_a_mixture_of_two_orders_is_never_taken_for_a_plateau(orders):
    # Whatever the level at which the two terms cancel.
    for weight in np.geomspace(0.01, 1000, 200):
        errors = 0.05 * (GRIDS ** orders[0] - weight * GRIDS ** orders[1])
        assert "persists" not in {fate(levels(errors[:n])) for n in (4, 5, 6)}, weight


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_limit_shows_under_a_larger_error(order, sign):
    assert fate(levels(0.5 * GRIDS**order)) == "vanishes"
    assert fate(levels(0.5 * GRIDS**order + sign * 1e-3)) == "persists"


def test_a_growing_error_persists():
    assert fate(levels(1e-4 / GRIDS)) == "persists"


@pytest.mark.parametrize(("bias", "expected"), [(0, "vanishes"), (0.2, "persists")])
def test_a_noisy_error_is_judged_by_its_trend(bias, expected):
    widths = np.geomspace(2, 22, 14)
    noise = np.random.default_rng(1).normal(size=14) / widths**1.5
    assert noisy_fate(levels(bias + noise, widths), 2, 2) == expected


@pytest.mark.parametrize(("order", "missed"), [(1, True), (2, False), (3, False)])
def test_order_is_judged_one_sidedly(order, missed):
    assert misses_order(last_orders(GRIDS, GRIDS**order, 0 * GRIDS), 2) is missed


def test_order_is_not_read_from_round_off():
    errors = np.maximum(GRIDS**4, 1e-3)
    assert last_orders(GRIDS, errors, 1e-3 + 0 * GRIDS) == pytest.approx([4, 4])
