import subprocess
import sys

import numpy as np
import pytest

from plapverify.errors import InputError
from plapverify.reference.defect import defect, moments
from plapverify.reference.stencil import Stencil, ball, ball_constant, calibrated, line


def defect_of(stencil):
    return defect(stencil.offsets, stencil.weights, stencil.p)


@pytest.mark.parametrize("p", [2, 2.5, 100])
def test_the_line_stencil_is_exact_with_m_2(p):
    stencil = calibrated(1, 0.01, p)
    assert stencil.offsets.tolist() == [[-1], [1]]
    assert (stencil.dim, stencil.reach, stencil.radius, stencil.r) == (1, 1, 1, 0.01)
    assert pytest.approx(2) == stencil.M
    assert defect_of(stencil) < 1e-15


def test_a_wrong_constant_is_the_defect():
    assert defect([[-1], [0], [1]], [1.001, -7, 1.001], 3.5) == pytest.approx(1e-3)
    assert defect([[-1], [1]], [-1, -1], 3) == pytest.approx(2)
    assert defect([[-1], [1]], [np.nan, 1], 3) == np.inf


def test_moments_of_the_axes_alone_miss_the_transverse_diffusion():
    axes = [[1, 0], [-1, 0], [0, 1], [0, -1]]
    np.testing.assert_allclose(moments(axes, np.ones(4), 4, [[1, 0]]), [[[3, 0], [0, 0]]])


def test_calibration_finds_the_known_weights_for_p_4():
    stencil = calibrated(2, 1e-6, 4)
    np.testing.assert_allclose(stencil.weights, np.where(stencil.lengths == 1, 2 / 3, 1 / 6))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("p", [2, 4, 6, 10])
def test_even_p_is_exact_on_a_fixed_stencil(dim, p):
    assert defect_of(calibrated(dim, 1e-8, p)) < 1e-12
    assert calibrated(dim, 1e-8, p).radius == calibrated(dim, 0.1, p).radius


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("p", [2.5, 3, 11, 100])
def test_the_calibrated_defect_and_r_fall_with_h(dim, p):
    stencils = [calibrated(dim, h, p) for h in (1e-1, 1e-3, 1e-5)]
    defects = [defect_of(stencil) for stencil in stencils]
    assert defects[0] > defects[1] > defects[2]
    assert defects[2] < defects[0] / 5
    assert stencils[2].r < 1e-4


@pytest.mark.parametrize("p", [2, 2.5, 3, 10])
def test_the_ball_is_consistent_only_if_r_over_h_grows(p):
    coarse, fine = ball(2, 1e-2, p), ball(2, 1e-5, p)
    assert defect_of(fine) < min(0.02, defect_of(coarse))
    gamma = max(p / (p - 1), 1.5) if p > 2 else 1
    assert fine.h / fine.r**gamma < coarse.h / coarse.r**gamma
    assert defect_of(ball(2, 1e-5, p, r=4e-5)) == pytest.approx(defect_of(ball(2, 1, p, r=4)))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("p", [2, 3.5, 100])
@pytest.mark.parametrize("r", [1.75, 4, 9.5])
def test_the_ball_obeys_the_papers_bound_on_m(dim, p, r):
    assert 0 < ball(dim, 1, p, r).weights.sum() * r**p <= 2**dim / ball_constant(dim, p)


def test_own_weights_are_copied_without_the_centre_and_zeros():
    weights = np.array([1.0, 5, 1, 0])
    stencil = Stencil([[2], [0], [-2], [7]], weights, 0.1, 3)
    weights[:] = -1
    assert (stencil.offsets.tolist(), stencil.weights.tolist()) == ([[-2], [2]], [1, 1])


@pytest.mark.parametrize(
    ("offsets", "weights", "cause"),
    [
        ([[1], [-1]], [-1, -1], r"not be negative: offset \(1\) has weight -1.0"),
        ([[1], [-1]], [1, 1.001], "symmetric"),
        ([[1, 0], [-1, 0], [1, 1]], [1, 1, 1], r"symmetric.*offset \(1, 1\)"),
        ([[1], [-1]], [np.nan, 1], "finite"),
        ([[0.5], [-0.5]], [1, 1], "integers"),
        ([[1], [1], [-1], [-1]], [1, 1, 1, 1], "repeated"),
        ([[1], [-1]], [0, 0], "positive weight"),
        ([1, -1], [1, 1], "shape"),
        ([["east"]], [1], "numbers"),
    ],
)
def test_inadmissible_weights_are_refused(offsets, weights, cause):
    with pytest.raises(InputError, match=cause):
        Stencil(offsets, weights, 0.1, 3)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: line(0.1, 1.5), "p must be at least 2, not 1.5"),
        (lambda: ball(2, 0.1, 3, r=0.1), "no neighbour"),
        (lambda: ball(3, 1e-8, 3), "more than 10,000,000 nodes"),
        (lambda: calibrated(4, 0.1, 3), "1, 2 or 3, not 4"),
        (lambda: calibrated(3, 0.1, 3, radius=500), "at most 20"),
    ],
)
def test_builders_refuse_what_they_cannot_build(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_judging_a_stencil_loads_neither_numba_nor_scipy():
    code = (
        "import sys; from plapverify.reference import cfl, defect, scheme, stencil\n"
        "cfl.log_theorem_limit(stencil.calibrated(1, 0.1, 3), 1, 1)\n"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
