import io
import math
from dataclasses import replace

import pytest
from rich.console import Console

from plapverify.report.compare import compare
from plapverify.report.model import Comparison
from plapverify.report.terminal import show_comparison
from plapverify.subject.declaration import RULES
from tests.report.samples import HOSTILE, check, covered, report, series


def trend(old, new):
    found = compare(old, new)
    assert not found.incomparable
    return "worse" if found.regressions else "better" if found.improvements else "same"


def refined(one):
    return report(check(series=(one,)))


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [
        *(("pass", now, "worse") for now in ("fail", "inconclusive", "skipped", "xfail", None)),
        *((was, "pass", "better") for was in ("fail", "inconclusive", "skipped", "xfail", None)),
        *((was, "fail", "worse") for was in ("inconclusive", "skipped", "xfail", None)),
        *(("fail", now, "same") for now in ("fail", "inconclusive", "skipped", "xfail", None)),
        (None, "inconclusive", "worse"),
        ("skipped", None, "same"),
    ],
)
def test_statuses(was, now, expected):
    old, new = (report(check(), *([check("mass", s)] if s else [])) for s in (was, now))
    assert trend(old, new) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (series(), series(2)),
        (series(), series(2, levels=range(3, 12))),  # refined further, to a smaller last error
        (series(floor=1e-3), series(2, floor=1e-3)),  # the finest levels are noise
        (series(floor=1e-2), series(2, floor=1e-2)),  # only one level is above the floor
        (series(1e-14), series(1e-8)),  # it was exact
        (series(), replace(series(), error=(math.nan,) * 5)),
        (series(), replace(series(), order=1.5)),
    ],
)
def test_a_grown_error_or_fallen_order_is_a_regression_and_the_reverse_an_improvement(old, new):
    assert trend(refined(old), refined(new)) == "worse"
    assert trend(refined(new), refined(old)) == "better"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (series(), series(1 + 1e-9)),
        (series(), series(levels=range(3, 6))),
        (series(), replace(series(levels=range(3, 6)), order=1.5)),
        (series(0), replace(series(1e-12), order=-2.0)),
        (series(floor=1e-4), replace(series(floor=1e-4), error=(*series().error[:-1], 1.5e-4))),
    ],
)
def test_noise_and_other_levels_raise_no_alarm(old, new):
    assert compare(refined(old), refined(new)) == Comparison()
    assert compare(refined(new), refined(old)) == Comparison()


def test_errors_that_could_not_be_compared_are_mentioned():
    for other in (series(levels=range(9, 12)), series(label="cosine")):
        (note,) = compare(refined(series()), refined(other)).notes
        assert note.message.startswith("sine: no")


@pytest.mark.parametrize(
    ("name", "strong", "weak"),
    [
        ("entries", ("operator", "step"), ("step",)),
        ("dims", (1, 2), (1,)),
        ("claims", ("monotone",), ()),
        ("p_range", (2, math.inf), (2, 100)),
        ("p_range", (1.5, 4), (2, 4)),
        ("order", 2, 1),
        ("order", 2, None),
        ("tolerance", 0, 1e-9),
        ("halo", 1, 2),
        ("source", "transient", "steady"),
        ("boundary", "steady", "zero"),
        ("unequal_spacing", True, False),
    ],
)
def test_a_weaker_declaration_is_a_regression(name, strong, weak):
    old, new = (report(check(), declared={name: value}) for value in (strong, weak))
    (regression,) = compare(old, new).regressions
    assert str(regression).startswith(f"declaration: {name}")
    assert trend(new, old) == "better"


@pytest.mark.parametrize(
    ("name", "strong", "weak"),
    [
        ("coefficient", "variable", "constant"),
        ("coefficient", "constant", "none"),
        ("bounds", None, ((0, 1),)),
        ("domain", "box", "own"),
        ("time_order", 2, 1),
        ("time_order", 1, None),
        ("jacobian", True, False),
    ],
)
def test_what_a_solver_accepts_and_offers_is_ranked(name, strong, weak):
    assert (RULES[name].weaker(strong, weak), RULES[name].weaker(weak, strong)) == (True, False)


def test_another_box_or_a_declared_step_limit_is_not_ranked():
    assert RULES["bounds"].weaker(((0, 1),), ((0, 2),)) is None
    assert RULES["max_step"].weaker("measured", "function") is None


def test_a_halo_that_is_a_function_may_not_widen():
    old, new = (report(check(figures={"halo": n}), declared={"halo": "function"}) for n in (1, 9))
    assert (trend(old, new), trend(new, old)) == ("worse", "better")


def test_another_kind_of_boundary_loses_the_old_one():
    zero, periodic = (report(check(), declared={"boundary": b}) for b in ("zero", "periodic"))
    assert trend(zero, periodic) == trend(periodic, zero) == "worse"


@pytest.mark.parametrize(
    ("factor", "expected"), [(0.9, "worse"), (1 - 1e-12, "same"), (2, "better")]
)
def test_the_declared_step_limit(factor, expected):
    old, new = (report(check(figures={"step_limit": 1e-30 * f})) for f in (1, factor))
    assert trend(old, new) == expected


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (report(check(), complete=False), report(check()), "the baseline is partial"),
        (report(check()), report(check(), complete=False), "the new report is partial"),
        (report(check()), report(check(), profile="full"), "'quick' and the new report 'full'"),
        (report(), report(check()), "judged no check"),
    ],
)
def test_reports_that_cannot_be_compared(old, new, reason):
    assert shown(compare(old, new)).startswith("CANNOT COMPARE")
    assert reason in compare(old, new).incomparable[0]


def shown(comparison):
    console = Console(file=io.StringIO(), width=80, force_terminal=False)
    show_comparison(comparison, console)
    return console.file.getvalue()


def test_the_view_groups_like_changes_and_keeps_text_as_text():
    old = report(check(series=(series(label=HOSTILE),)), *(check("mass", p=p) for p in range(99)))
    output = shown(compare(old, report(check(series=(series(2, label=HOSTILE),)), check("new"))))
    assert output.startswith("REGRESSION  100 regressions, 1 improvement")
    assert "99 checks: was pass, now absent" in output
    assert "mass-operator-1d at p = 0, 1, 2" in output
    assert "\x1b" not in output
    assert len(output.splitlines()) < 20
    assert shown(compare(old, old)).startswith("NO REGRESSION")


def revised(*checks):
    return report(*checks, revision=2)


@pytest.mark.parametrize(
    ("was", "now"),
    [
        (check("mass"), None),
        (None, check("mass", "inconclusive")),
        (check("mass"), check("mass", "skipped")),
        (check("mass"), check("mass", "fail", revision=2)),
        (
            check("mass", series=(series(),)),
            check("mass", "fail", revision=2, series=(series(levels=range(1, 12)),)),
        ),
    ],
)
def test_a_change_of_the_harness_is_a_note_and_within_a_revision_a_regression(was, now):
    before, after = ([check(), *filter(None, [one])] for one in (was, now))
    across = compare(report(*before), revised(*after))
    assert not across.regressions
    assert any("the checks were revised" in note.message for note in across.notes)
    assert trend(revised(*before), revised(*after)) == "worse"


@pytest.mark.parametrize(
    "now",
    [
        check(status="fail"),
        check(revision=2, series=(series(2, levels=range(2, 6)),)),
        check(status="fail", revision=2, series=(series(9, levels=range(5, 12)),)),
        check(revision=2, figures={"step_limit": 0.5}),
    ],
)
def test_a_real_regression_is_caught_against_an_older_revision(now):
    old = report(check(series=(series(),), figures={"step_limit": 1.0}))
    assert trend(old, revised(now)) == "worse"


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [(0.1, None, "worse"), (0.1, 0.3, "worse"), (0.3, None, "worse"), (0.01, 0.2, "same")],
)
def test_a_lost_resolution(was, now, expected):
    old, new = covered(check(resolution=was)), covered(check(resolution=now))
    assert trend(old, new) == expected
    assert trend(old, replace(new, revision=2)) == "same"


def test_checks_that_a_failure_left_out_are_not_regressions():
    passing = report(check(), check("mass"))
    stopped = report(check(status="fail"), check("mass", "skipped"))
    assert [change.where for change in compare(passing, stopped).regressions] == [check().id]
    assert not compare(stopped, report(check(), check("mass", "fail"))).regressions
    assert compare(report(check(status="fail"), check("mass")), stopped).regressions


def test_a_revised_check_that_stops_the_baselines_studies_does_not_pass_for_no_regression():
    study = check("convergence", series=(series(),))
    new = revised(check(status="fail", revision=2), check("convergence", "skipped", revision=2))
    found = compare(report(check(), study), new)
    assert (found.verdict, found.regressions) == ("inconclusive", ())
    assert check().id in found.incomparable[0]
    assert compare(report(check(), study, check("mass", "fail")), new).verdict == "pass"


def test_a_prescribed_flux_includes_no_flux():
    neumann, flux = (report(check(), declared={"boundary": b}) for b in ("neumann", "flux"))
    assert (trend(neumann, flux), trend(flux, neumann)) == ("better", "worse")
