import math

import numpy as np
import pytest

from plapverify.arrays import mesh
from plapverify.reference import scheme
from plapverify.reference.cfl import log_theorem_limit, monotone_limit
from plapverify.reference.stencil import ball, calibrated, line


@pytest.mark.parametrize(
    ("p", "theorem", "monotone"),
    [(3, -2.3, -0.6), (4, -4.6, -0.8), (10, -23.7, -1.3), (100, -1294.9, -2.3)],
)
def test_both_limits_are_h_squared_times_a_constant_for_lipschitz_data(p, theorem, monotone):
    for h in (0.1, 1e-6):
        assert round(math.log10(monotone_limit(line(h, p), 1, 1) / h**2), 1) == monotone
        log_ratio = log_theorem_limit(line(h, p), 1, 1) - 2 * math.log(h)
        assert round(log_ratio / math.log(10), 1) == theorem


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("p", "a"), [(2, 1), (3, 0.5), (4.5, 1), (10, 0.7)])
def test_the_monotone_limit_is_sharp_at_the_tip_of_a_cone(dim, p, a):
    stencil, L = calibrated(dim, 0.1, p), 1.3
    x = mesh([0.1 * np.arange(-stencil.reach, stencil.reach + 1)] * dim)
    cone = -L * np.linalg.norm(x, axis=0) ** a
    lowered = cone - 1e-7 * (cone == 0)
    response = (scheme.D_p(lowered, stencil) - scheme.D_p(cone, stencil)).item() / 1e-7
    assert monotone_limit(stencil, a, L) * response == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("build", [calibrated, ball])
@pytest.mark.parametrize(("p", "a"), [(2, 1), (3, 0.5), (10, 1), (100, 0.9)])
def test_the_theorems_limit_implies_the_monotone_one(build, p, a):
    stencil = build(2, 0.01, p)
    monotone = monotone_limit(stencil, a, 0.5 + 2 * 0.25)
    assert log_theorem_limit(stencil, a, 0.5, 0.25, 2) <= math.log(monotone) + 1e-12


def test_flat_data_limit_only_the_heat_equation():
    assert monotone_limit(line(0.1, 3), 1, 0) == math.inf
    assert monotone_limit(line(0.1, 2), 1, 0) == pytest.approx(0.005)


@pytest.mark.parametrize("L", [0, 0.3, 2])
@pytest.mark.parametrize(("p", "a"), [(2, 1), (2.5, 0.5), (10, 1), (100, 0.9)])
def test_the_limit_in_logarithms_is_that_of_the_plain_scheme(p, a, L):
    stencil = calibrated(2, 0.1, p)
    plain = scheme.monotone_limit(stencil, a, L)
    assert monotone_limit(stencil, a, L) == pytest.approx(plain, rel=1e-11, abs=0)
