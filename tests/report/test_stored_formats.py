"""Files that real runs wrote, named by schema. Users keep such files, so never renew these."""

import json
from pathlib import Path

import numpy as np
import pytest

import plapverify as pv
from plapverify.report import store
from plapverify.report.cases import load_case
from plapverify.report.compare import compare
from plapverify.report.folder import write_views
from plapverify.report.model import Comparison
from tests.subjects import SOUND
from tests.trust.resolution import scaled

FOLDER = Path(__file__).parents[1] / "fixtures" / "formats"


def test_a_report_of_schema_1_opens_whole(tmp_path):
    report = store.load(FOLDER / "report-1.json")
    assert (report.verdict, report.counts) == ("fail", {"pass": 13, "fail": 5})
    assert report.diagnoses[0].kind == "time-step"
    store.save(report, tmp_path / "report.json")
    again = json.loads((tmp_path / "report.json").read_bytes())
    assert again == json.loads((FOLDER / "report-1.json").read_bytes())
    assert compare(report, report) == Comparison()
    write_views(report, tmp_path)
    assert "violating nodes" in (tmp_path / "report.html").read_text("utf-8")


def test_an_excused_failure_of_schema_1_keeps_its_verdict_but_is_not_a_yes():
    report = store.load(FOLDER / "report-1-excused.json")
    assert (report.verdict, report.answers["equation"], report.coverage) == ("pass", "fail", None)


@pytest.mark.parametrize(
    ("name", "verdict", "factor"),
    [("report-2.json", "pass", 1.00073), ("report-2-regression.json", "fail", 5.665)],
)
def test_a_report_of_schema_2_opens_whole(name, verdict, factor, tmp_path):
    report = store.load(FOLDER / name)
    assert (report.verdict, report.revision) == (verdict, 2)
    assert report.fit.factor == pytest.approx(factor, rel=1e-3)
    store.save(report, tmp_path / name)
    stored = json.loads((FOLDER / name).read_bytes())
    assert json.loads((tmp_path / name).read_bytes()) == stored | {"schema": store.SCHEMA}


def test_a_case_of_schema_1_opens_whole():
    case = load_case(FOLDER / "case-1.json")
    assert (case.check, case.entry, case.dim, case.p) == ("monotonicity", "operator", 1, 4)
    cone = -1.6 * 0.11 * np.abs(np.arange(-2, 3))
    lowered = cone - [0, 0, 0.000528, 0, 0]
    arrays = {"u": lowered, "v": cone, "F": 0 * cone, "G": 0 * cone}
    np.testing.assert_equal(case.inputs, {"h": 0.11, "a": 1, "L": 1.6, "steps": 3, **arrays})


@pytest.mark.parametrize("name", ["three-point-trimmed", "explicit-fixed-step", "steady-shooting"])
def test_a_baseline_of_schema_1_objects_to_a_changed_solver_only(name):
    old = store.load(FOLDER / "baselines-1" / f"{name}.json")
    same = compare(old, pv.verify(SOUND[name], dims=[1], ps=[3]))
    assert (same.regressions, same.incomparable) == ((), ())
    assert compare(old, pv.verify(scaled(SOUND[name], 0.9), dims=[1], ps=[3])).regressions
