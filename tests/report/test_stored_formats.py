"""Files that real runs wrote, named by schema. Users keep such files, so never renew these."""

import json
from pathlib import Path

import numpy as np
import pytest

import plapverify as pv
from plapverify.engine.plan import Task
from plapverify.engine.trials import AdapterCache, replay
from plapverify.report import store
from plapverify.report.cases import load_case
from plapverify.report.compare import compare
from plapverify.report.folder import write_views
from plapverify.report.model import Comparison
from plapverify.subject.calls import LocalHost
from tests.subjects import FAULTY, SOUND
from tests.trust.resolution import scaled

FOLDER = Path(__file__).parents[1] / "fixtures" / "formats"
BASELINES_2 = sorted(FOLDER.glob("baselines-2/*"))


def stem(path):
    return f"{path.parent.name}/{path.stem}"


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


@pytest.mark.parametrize("path", [*sorted(FOLDER.glob("report-2*")), *BASELINES_2], ids=stem)
def test_a_report_of_schema_2_opens_whole(path, tmp_path):
    report, stored = store.load(path), json.loads(path.read_bytes())
    assert (report.verdict, report.answers) == (stored["verdict"], stored["answers"])
    store.save(report, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == stored | {"schema": store.SCHEMA}
    write_views(report, tmp_path)
    assert f": {report.verdict}" in (tmp_path / "summary.md").read_text("utf-8")


def test_a_case_of_schema_1_opens_whole():
    case = load_case(FOLDER / "case-1.json")
    assert (case.check, case.entry, case.dim, case.p) == ("monotonicity", "operator", 1, 4)
    cone = -1.6 * 0.11 * np.abs(np.arange(-2, 3))
    lowered = cone - [0, 0, 0.000528, 0, 0]
    arrays = {"u": lowered, "v": cone, "F": 0 * cone, "G": 0 * cone}
    np.testing.assert_equal(case.inputs, {"h": 0.11, "a": 1, "L": 1.6, "steps": 3, **arrays})


@pytest.mark.parametrize(
    ("faulty", "sound"),
    [
        ("flux-as-slope-1d", "flux-volumes-1d"),
        ("flux-of-time-zero-1d", "flux-volumes-1d"),
        ("flux-ignored-1d", "flux-elements-1d"),
        ("mixed-flux-ignored-1d", "mixed-volumes-1d"),
        ("mixed-sign-on-one-wall-1d", "mixed-elements-1d"),
        ("k-outside-1d", "k-volumes-1d"),
        ("jacobian-frozen-1d", "jacobian-sparse-1d"),
    ],
)
def test_a_stored_case_of_a_flux_a_coefficient_or_a_jacobian_still_replays(faulty, sound):
    case = load_case(FOLDER / "cases-1-wider" / f"{faulty}.json")
    for subject, status in ((FAULTY[faulty].subject, "fail"), (SOUND[sound], "pass")):
        result = replay(AdapterCache(LocalHost(subject)), Task.from_id(case.id), case.inputs)
        assert result.status == status


@pytest.mark.parametrize("path", [*sorted(FOLDER.glob("baselines-1/*")), *BASELINES_2], ids=stem)
def test_an_older_baseline_objects_to_a_changed_solver_only(path):
    old, subject = store.load(path), SOUND[path.stem]
    same = compare(old, pv.verify(subject, dims=[1], ps=[3]))
    assert (same.regressions, same.incomparable) == ((), ())
    changed = compare(old, pv.verify(scaled(subject, 0.9), dims=[1], ps=[3]))
    # All that this one's baseline measured is skipped once a newer check has failed.
    assert changed.incomparable if path.stem == "own-steady-1d" else changed.regressions
