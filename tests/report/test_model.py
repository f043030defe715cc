import json
import math
from dataclasses import replace

import pytest

from plapverify.report import store
from plapverify.report.model import Change, Comparison, Coverage, Fit, coverage_of
from tests.report.samples import check, covered, report

HERE, THERE = ("operator", 1, 3.0), ("operator", 1, 4.0)
SHARP = check(resolution=0.01)


def test_a_place_has_the_best_resolution_of_its_passing_checks():
    checks = (
        check("convergence", resolution=0.2),
        SHARP,
        check("convergence", "fail", resolution=1e-9),
        check(p=4.0, resolution=math.nan),
    )
    expected = Coverage(*HERE, 0.01, data={}), Coverage(*THERE, None, data={})
    assert coverage_of(checks, {HERE: (), THERE: ()}) == expected


@pytest.mark.parametrize(
    ("found", "verdict", "equation"),
    [
        (covered(SHARP), "pass", "pass"),
        (covered(check(resolution=0.25)), "pass", "pass"),
        (covered(check(resolution=0.26)), "inconclusive", "inconclusive"),
        (covered(check()), "inconclusive", "inconclusive"),
        (covered(SHARP, places=(HERE, THERE)), "inconclusive", "inconclusive"),
        (covered(check(status="fail"), places=(HERE, THERE)), "fail", "fail"),
        (covered(check(), check("mass", "fail")), "fail", "inconclusive"),
        (covered(check(status="xfail")), "pass", "fail"),
        (covered(SHARP, check("convergence", "xfail")), "pass", "fail"),
        (covered(check(status="xfail"), places=(HERE, THERE)), "inconclusive", "inconclusive"),
        (covered(check("contract", "xfail")), "inconclusive", "inconclusive"),
        (covered(check("contract"), check("mass"), places=()), "pass", None),
        (covered(check("contract"), places=()), "inconclusive", None),
        (covered(check("contract", "fail"), places=()), "fail", "fail"),
        (replace(covered(SHARP), complete=False), "inconclusive", "pass"),
        (report(check()), "pass", "pass"),
        (report(check("contract")), "pass", None),
        (report(check(status="xfail")), "pass", "fail"),
        (report(check(), check(status="skipped", dim=2)), "inconclusive", "inconclusive"),
    ],
)
def test_the_verdict_and_the_answer(found, verdict, equation, tmp_path):
    assert (found.verdict, found.answers["equation"]) == (verdict, equation)
    store.save(found, tmp_path / "report.json")
    assert store.load(tmp_path / "report.json") == found


@pytest.mark.parametrize(
    ("comparison", "verdict"),
    [
        (Comparison(), "pass"),
        (Comparison(regressions=(Change("mass", "was pass, now absent"),)), "fail"),
        (Comparison(incomparable=("the baseline is partial",)), "inconclusive"),
    ],
)
def test_the_comparison_with_a_baseline_counts(comparison, verdict):
    assert replace(covered(SHARP), comparison=comparison).verdict == verdict
    assert replace(covered(check(status="fail")), comparison=comparison).verdict == "fail"


def test_nulls_are_written_and_timings_are_not(tmp_path):
    found = replace(covered(check(seconds=1.5)), fit=Fit(p=3.0))
    store.save(found, path := tmp_path / "report.json")
    document = json.loads(path.read_bytes())
    assert document["schema"] == 3
    assert document["coverage"] == [
        {"entry": "operator", "dim": 1, "p": 3, "resolution": None, "data": {}}
    ]
    assert document["fit"] == {"p": 3, "p_error": None, "factor": None, "factor_error": None}
    assert "seconds" not in document["checks"][0]
    assert store.load(path) == found
