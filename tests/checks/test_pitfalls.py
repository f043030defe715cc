"""Whole solvers: what is said of each kind of mistake, and of sound code that looks like one."""

import math
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import plapverify as pv
from plapverify.causes import Kind
from plapverify.errors import SubjectFault
from tests.subjects import FAULTY, SOUND, implicit, pitfalls
from tests.subjects.elements import Elements, PolarDisc
from tests.subjects.fault import misread
from tests.subjects.stencils import three_point
from tests.subjects.wider import one_end_free


def verify(name, *select, ps=(3,), **changes):
    subject = SOUND.get(name) or FAULTY[name].subject
    return pv.verify(replace(subject, **changes), select=list(select) or None, ps=ps)


def failed(report):
    return {check.check for check in report.checks if check.status == "fail"}


@pytest.mark.parametrize(("stem", "p"), [("at", 3), ("nine-point-at", 4)])
def test_a_step_a_tenth_too_long_breaks_a_guarantee(stem, p):
    report = verify(f"{stem}-1.1-of-the-limit", ps=[p])
    assert report.answers == {"equation": "pass", "guarantees": "fail"}
    assert "monotonicity" in failed(report)
    assert report.diagnoses[0].kind == "time-step"
    assert verify(f"{stem}-0.98-of-the-limit", ps=[p]).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "check", "words"),
    [
        ("stops-before-it-starts", None, "stopping test"),
        ("step-has-a-floor", "extremes", "time steps are too long"),
        ("spacings-swapped", "convergence", "goes away on square cells"),
        ("matrix-never-rebuilt", "convergence.barenblatt", "frozen"),
        ("dirty-lifting", None, "however short T is"),
        ("unit-interval-only", None, "`problem.bounds`"),
        ("ends-are-neighbours", "mass", "periodic seam"),
        ("flux-as-slope-1d", "convergence.plane", "flux as a slope"),
        (
            "flux-sign-on-one-wall-2d",
            "convergence",
            "x- it takes the prescribed flux with the wrong",
        ),
        ("flux-ignored-1d", "convergence", "ignores the prescribed flux"),
        ("k-outside-1d", "convergence.variable-k", "k outside the divergence"),
        ("k-under-the-power-2d", "convergence", "k under the power"),
        ("k-twice-1d", "convergence.constant-k", "k^2"),
        ("time-order-stage-source-1d", "time-order", "read at the wrong time"),
        ("jacobian-frozen-1d", "jacobian", "leaves out the derivative of the diffusivity"),
    ],
)
def test_the_cause_is_named(name, check, words):
    report = verify(name, *filter(None, [check]), ps=[2.5])
    assert report.verdict == "fail"
    assert words in report.diagnoses[0].message


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("boundary-frozen", "boundary"),
        ("source-frozen", "source"),
        ("matrix-never-rebuilt", "frozen"),
    ],
)
@pytest.mark.parametrize("side", [1, 0.25])
def test_what_is_never_updated_fails_on_a_fixed_box_too(name, kind, side):
    report = verify(name, "convergence", ps=[2.5], bounds=[(0, side)])
    assert (report.verdict, report.diagnoses[0].kind) == ("fail", kind)


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize("share", [1, 0.25])
@pytest.mark.parametrize(("dim", "side"), [(1, None), (1, 1), (1, 2), (2, 1)])
def test_a_time_step_that_is_a_share_of_h_passes(dim, side, share, p):
    subject = pv.Subject(
        evolve=partial(implicit.evolve, steps=lambda q: math.ceil(q.T / (share * q.h))),
        dims=(dim,),
        bounds=side and [(0, side)] * dim,
        source="transient",
        boundary="transient",
    )
    report = pv.verify(subject, ps=[p], select=["consistency", "convergence"])
    assert report.verdict == "pass"


@pytest.mark.parametrize(
    ("name", "cells"), [("steady-shooting", (-1,)), ("steady-newton", (0, 0.5))]
)
def test_a_shifted_source_is_named(name, cells):
    def shifted(problem):
        return lambda *x: problem.f(*(xk + n * problem.h for xk, n in zip(x, cells, strict=True)))

    steady = misread(SOUND[name].steady, f=shifted)
    report = verify(name, "convergence", steady=steady, dims=(len(cells),), order=2)
    assert "from the next node" in report.diagnoses[0].message


def test_a_flux_that_is_read_at_the_first_step_only_is_named():
    class FirstFlux(Elements):
        def outward_flux(self, x, t, axis, end):
            return super().outward_flux(x, min(t, self.problem.T / 8), axis, end)

    subject = pv.Subject(evolve=FirstFlux.evolve, dims=(1,), boundary="flux", source="transient")
    report = pv.verify(subject, ps=[3], select=["convergence"])
    assert re.search("does not update|are read at a wrong time", report.diagnoses[0].message)


@pytest.mark.parametrize(("drift", "status"), [(0.0, "pass"), (0.1, "fail")])
def test_a_periodic_grid_without_its_last_node_is_mirrored_too(drift, status):
    def evolve(problem):
        x = problem.axes[0][:-1]
        u, tau = problem.u0(x), problem.T / 200
        for _ in range(200):
            slope = (np.roll(u, -1) - u) / problem.h
            flux = abs(slope) * slope
            u = u + tau * ((flux - np.roll(flux, 1)) / problem.h + drift * slope)
        return x, u

    report = pv.verify(
        pv.Subject(evolve=evolve, dims=(1,), boundary="periodic"), ps=[3], select=["symmetry"]
    )
    assert [check.status for check in report.checks if check.check == "symmetry"] == [status]


def test_a_declared_p_under_those_of_the_profile_gets_a_note():
    subject = pv.Subject(operator=three_point, dims=(1,), p_range=(1.1, 2), claims=())
    assert any("`--p 1.1`" in note for note in pv.verify(subject, select=["certificate"]).notes)
    assert not any(
        "--p" in note for note in pv.verify(subject, select=["certificate"], ps=[2]).notes
    )


@pytest.mark.parametrize(("spoil", "status"), [(lambda base: base, "pass"), (one_end_free, "fail")])
def test_the_boundary_of_a_polar_grid_is_its_last_ring(spoil, status):
    subject = pv.Subject(
        steady=spoil(PolarDisc).steady, domain="own", bounds=PolarDisc.BOUNDS, source="steady"
    )
    report = pv.verify(subject, ps=[2], select=["boundary"])
    assert [check.status for check in report.checks if check.check == "boundary"] == [status]


def test_a_mesh_with_other_cells_than_the_data_is_not_blamed_for_their_number():
    def evolve(problem):
        square = replace(problem, cells=(max(problem.cells),) * 2)
        x, (dx, dy) = np.meshgrid(*square.axes, indexing="ij"), square.spacing
        u, steps = problem.u0(*x), math.ceil(8 * problem.T / min(dx, dy) ** 2)
        for _ in range(steps):
            rate = np.diff(u, 2, 0)[:, 1:-1] / dx**2 + np.diff(u, 2, 1)[1:-1] / dy**2
            u[1:-1, 1:-1] += problem.T / steps * rate
        return np.reshape(x, (2, -1)).T, u.ravel()

    report = pv.verify(pv.Subject(evolve=evolve, dims=(2,)), ps=[2], select=["contraction"])
    assert not failed(report)


def with_time_error(error):
    """A solver whose result is off by `error(steps)`, relative to its size."""

    def evolve(problem):
        u = problem.u0(*problem.axes)
        return u * (1 - 1e-3 * problem.T + error(problem.steps or 1))

    (check,) = (
        check
        for check in pv.verify(
            pv.Subject(evolve=evolve, dims=(1,), time_order=2), select=["time-order"], ps=[3]
        ).checks
        if check.check == "time-order"
    )
    return check


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (lambda n: 1e-2 / n**2, "pass", "is 2.00, and 2 is declared"),
        (lambda n: 1e-2 / n, "fail", "is 1.00, but 2 is declared"),
        (lambda n: 1e-3 / n**2 + 1e-7 * np.sin(n), "pass", "and 2 is declared"),
        (lambda n: 1e-7 * np.sin(n), "skipped", "was not judged"),
        (lambda n: 1 / n**2 + 3e-4 * (n > 200), "inconclusive", "has not settled"),
    ],
)
def test_a_time_order_passes_only_where_it_was_seen(error, status, words):
    check = with_time_error(error)
    assert (check.status, bool(check.warnings)) == (status, status == "skipped")
    assert words in check.message


@pytest.mark.parametrize(
    ("name", "steepest", "status"),
    [
        ("three-newton-steps", 1.5, "fail"),
        ("newton-from-the-guess", 1.5, "pass"),
        ("newton-from-the-guess", 0.0, "skipped"),
    ],
)
def test_a_solver_that_gives_up_on_a_poor_guess_gets_a_milder_one(name, steepest, status):
    subject = SOUND.get(name) or FAULTY[name].subject

    def steady(problem):
        x = np.meshgrid(*problem.axes, indexing="ij")
        if abs(np.diff(problem.u0(*x) - problem.g(*x))).max() > steepest * problem.h:
            raise RuntimeError("Newton's method diverges")
        return subject.steady(problem)

    (check,) = (
        check
        for check in verify(name, "first-guess", ps=[4], steady=steady, dims=(2,)).checks
        if check.check == "first-guess"
    )
    assert check.status == status
    assert status == "fail" or "gives up" in check.warnings[0]


def test_a_wrong_jacobian_is_told_which_entries():
    (check,) = (c for c in verify("jacobian-frozen-1d", "jacobian").checks if c.status == "fail")
    assert "offsets" in check.message
    assert all(offset in check.message for offset in ("[-1]", "[0]", "[1]"))


def test_a_wall_that_leaks_fails_mass():
    assert "mass" in failed(verify("ghosts-filled-once", "mass"))


def test_an_error_in_a_corner_is_a_warning_without_a_declared_order():
    report = verify("corner-ghosts-empty", "convergence.wave", order=None)
    assert not failed(report)
    assert any("corner" in warning for check in report.checks for warning in check.warnings)


def test_an_iteration_that_diverges_is_told_from_which_p():
    message = verify("undamped-picard", ps=None).diagnoses[0].message
    assert "from p = 3 on" in message


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (lambda p: p, "It behaves as p × Δ_p."),
        (lambda p: 0.9 if p.is_integer() else 0.4, "0.400 at p = 2.5"),
    ],
)
def test_a_factor_is_named_as_a_function_of_p(factor, words):
    subject = pv.Subject(operator=lambda u, h, p: factor(p) * three_point(u, h, p), dims=(1,))
    assert words in pv.verify(subject, select=["consistency"]).diagnoses[0].message


def test_a_slice_that_reads_the_far_edge_is_named():
    def operator(u, h, p):
        flux = np.diff(u, axis=0)[:, 1:-1]
        return (flux[1:] - flux[-1:] + np.diff(u, 2, axis=1)[1:-1]) / h**2

    report = pv.verify(pv.Subject(operator=operator, dims=(2,), p_range=(2, 2)))
    assert "Along axis 0 the flux is differenced against a far edge" in report.diagnoses[0].message


def test_a_wide_stencil_may_leave_its_edge_zero():
    def operator(u, h, p, stride=8):
        out = np.zeros_like(u)
        flux = pitfalls.power(u[stride:] - u[:-stride], p)
        out[stride:-stride] = (flux[stride:] - flux[:-stride]) / (stride * h) ** p
        return out

    assert pv.verify(pv.Subject(operator=operator, dims=(1,)), ps=[3]).verdict == "pass"


def test_a_hang_on_zero_data_names_them_and_stops_no_other_check():
    class Endless(pitfalls.Picard):
        def run(self):
            if not self.problem.f(*self.x).any():
                raise SubjectFault(Kind.TIMEOUT, "took more than 3 s")
            return super().run()

    report = pv.verify(pitfalls.steady(Endless), ps=[2])
    assert failed(report) == {"zero-data"}
    assert "f = g = 0" in next(c for c in report.checks if c.status == "fail").message
    assert report.coverage[0].sufficient


@pytest.mark.parametrize("keeps_type", [True, False])
def test_truncating_an_integer_array_is_a_warning(keeps_type):
    def step(u, h, p, tau):
        new = u.copy() if keeps_type else u.astype(float)
        new[1:-1] = u[1:-1] + tau * three_point(u.astype(float), h, p)
        return new

    report = pv.verify(pv.Subject(step=step, dims=(1,)), select=["contract"], ps=[3])
    assert not failed(report)
    assert any("integer" in text for c in report.checks for text in c.warnings) == keeps_type


def test_a_claim_without_meaning_is_skipped_with_its_reason():
    report = verify("own-evolve-2d", "monotonicity", claims=("monotone",))
    (check,) = (c for c in report.checks if c.check == "monotonicity")
    assert check.status == "skipped"
    assert "region of its own" in check.message


def test_a_peak_that_never_moves_is_named():
    def operator(u, h, p):
        return (p - 1) * abs((u[2:] - u[:-2]) / (2 * h)) ** (p - 2) * np.diff(u, 2) / h**2

    report = pv.verify(pv.Subject(operator=operator, dims=(1,), claims=()), ps=[3])
    assert report.diagnoses[0].kind == "stagnant"
