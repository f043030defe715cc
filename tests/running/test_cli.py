"""The command, its exit statuses and what it leaves on disk."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from plapverify.checks import CHECKS
from plapverify.engine import run, spreading

FEW = "--dim", 1, "--p", 3, "--select", "consistency"


def written(folder="plapverify-report"):
    return json.loads(Path(folder, "report.json").read_text())


def test_the_template_passes_and_is_never_overwritten(target, cli):
    status, shown = cli("init")
    assert status == 0
    assert cli(*shlex.split(shown.splitlines()[-1])[1:], "--p", 3)[0] == 0
    assert written()["verdict"] == "pass"
    Path("plap_subject.py").write_text("edited")
    assert cli("init")[0] == 2
    assert Path("plap_subject.py").read_text() == "edited"


def test_a_bare_function_is_named_and_its_dimensions_are_found(target, cli):
    assert cli("check", target(name="sound"), *FEW[2:])[0] == 0
    report = written()
    assert (report["declaration"]["name"], report["declaration"]["dims"]) == ("sound", [1])
    assert "to be 1-D;" in report["notes"][0]


def test_a_failure_replays_until_it_is_fixed(target, cli):
    assert cli("check", target("mine = wrong"), *FEW)[0] == 1
    failed = next(check for check in written()["checks"] if check["status"] == "fail")
    command = shlex.split(failed["replay"])[1:]
    assert cli(*command)[0] == 1
    target("mine = sound")
    assert cli(*command)[0] == 0
    target("mine = pv.Subject(operator=sound, p_range=(4, 4))")
    assert cli(*command)[0] == 2


def test_saved_cases_reach_their_check(target, cli, monkeypatch):
    cli("check", target("mine = wrong"), *FEW)
    failed = {check["id"] for check in written()["checks"] if check["status"] == "fail"}
    tried, run_task = set(), spreading.run_task

    def spy(adapters, task, profile, seed, saved, **how):
        tried.update(task.id for _ in saved)
        return run_task(adapters, task, profile, seed, saved, **how)

    monkeypatch.setattr(spreading, "run_task", spy)
    assert cli("check", target("mine = sound"), *FEW, "--cases", "plapverify-report/cases")[0] == 0
    assert tried == failed != set()


def test_a_crash_is_a_finding_and_the_other_checks_go_on(target, cli):
    code = "def mine(u, h, p):\n    return ctypes.string_at(0) if p == 3 else sound(u, h, p)"
    assert cli("check", target(code), *FEW, "--p", 4)[0] == 1
    checks = written()["checks"]
    assert {check["status"] for check in checks if check["p"] == 4} == {"pass"}
    crash, *rest = (check for check in checks if check["p"] == 3)
    assert "SIGSEGV" in crash["message"]
    assert {check["status"] for check in rest} == {"skipped"}


def test_a_subject_that_always_hangs_is_given_up_alike_with_any_jobs(target, cli):
    name = target("def mine(u, h, p):\n    print(file=open('calls', 'a'))\n    time.sleep(120)")
    words = "check", name, "--dim", 1, "--timeout", 0.3, *(f"--p={p}" for p in range(2, 12))
    assert cli(*words)[0] == 1
    assert len(Path("calls").read_text()) == 3
    assert "timed out" in written()["checks"][-1]["message"]
    serial = written()
    assert "timed out" in serial["notes"][-1]
    assert cli(*words, "--jobs", 2)[0] == 1
    assert written() == serial


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check mine.py", "must be file.py:name"),
        ("check other.py:mine", "no file 'other.py'"),
        ("check mine.py:mine --dim 2", "2"),
        ("check mine.py:mine --p 1.5", "1.5"),
        ("check mine.py:mine --p nan", "nan"),
        ("check mine.py:mine --select consistensy", "did you mean 'consistency'"),
        ("check mine.py:mine --jobs 0", "jobs=0"),
        ("check mine.py:mine --jobs many", "jobs='many'"),
        ("check mine.py:mine --seed -1", "seed=-1"),
        ("check mine.py:mine --timeout 0", "timeout=0.0"),
        ("check mine.py:mine --out mine.py", "cannot write a report in 'mine.py'"),
        ("check mine.py:mine --cases nowhere", "'nowhere'"),
        ("check mine.py:mine --baseline mine.py", "mine.py"),
        ("replay nothing.json mine.py:mine", "nothing.json"),
        ("compare old.json new.json", "old.json"),
        ("explain everything", "'everything'"),
    ],
)
def test_a_wrong_call_exits_2_and_writes_nothing(target, cli, words, message):
    target("mine = pv.Subject(operator=sound, dims=(1,))")
    status, shown = cli(*words.split())
    assert status == 2
    assert shown.startswith("plapverify: error: ")
    assert message in shown
    assert not Path("plapverify-report").exists()


def test_a_fault_of_the_harness_is_not_a_verdict(target, cli, monkeypatch):
    monkeypatch.setattr(spreading, "run_task", None)
    status, shown = cli("check", target(name="sound"), *FEW)
    assert status == 2
    assert "a fault of plapverify itself" in shown


def test_ctrl_c_while_dimensions_are_tried_leaves_a_partial_report(target, cli, monkeypatch):
    monkeypatch.setattr(run, "handled_dims", Mock(side_effect=KeyboardInterrupt))
    assert cli("check", target(name="sound"))[0] == 3
    assert not written()["complete"]


def test_a_baseline_guards_and_survives(target, cli):
    code = "mine = pv.Subject(operator={}, dims=(1,), claims={})".format
    assert cli("check", target(code("sound", ["monotone"])), *FEW, "--out", "kept")[0] == 0
    baseline = Path("kept/report.json")
    before = baseline.read_bytes()
    guarded = "check", "mine.py:mine", *FEW, "--baseline", baseline, "--out", Path("kept").resolve()
    assert cli(*guarded)[0] == 0
    target(code("sound", []))  # still passes, but promises less
    assert cli(*guarded)[0] == 1
    assert written("kept/latest")["verdict"] == "fail"
    assert baseline.read_bytes() == before
    assert cli("compare", baseline, "kept/latest/report.json")[0] == 1
    assert cli("compare", "kept/latest/report.json", baseline)[0] == 0
    Path("full.json").write_text(json.dumps(written("kept") | {"profile": "full"}))
    assert cli("compare", baseline, "full.json")[0] == 3


def test_render_draws_the_same_views_again(target, cli):
    cli("check", target(name="wrong"), *FEW)
    assert cli("render", "plapverify-report/report.json", "--out", "again")[0] == 0
    for view in ("report.html", "junit.xml", "summary.md"):
        # report.json holds no times, so that it is the same on every run.
        again, first = (
            re.sub(r' time="[\d.]+"', "", Path(folder, view).read_text())
            for folder in ("again", "plapverify-report")
        )
        assert again == first


@pytest.mark.parametrize("jobs", [1, 2])
def test_fail_fast_stops_at_the_first_failure_and_shows_it_at_once(target, cli, jobs):
    status, shown = cli("check", target(name="wrong"), "--dim", 1, "--fail-fast", "--jobs", jobs)
    assert status == 1
    assert "Failed consistency-operator-1d-p2.5: " in shown
    statuses = [check["status"] for check in written()["checks"]]
    assert set(statuses[statuses.index("fail") + 1 :]) == {"skipped"}


def test_options_come_from_pyproject_unless_a_flag_is_given(target, cli, monkeypatch):
    name = Path(target(name="wrong")).absolute()
    Path("pyproject.toml").write_text("""
        [tool.plapverify]
        seed = 5
        dims = [1]
        ps = [3, 4]
        select = ["consistency"]
        out = "there"
        expected-failures = { consistency = "known" }
    """)
    Path("below").mkdir()
    monkeypatch.chdir("below")
    assert cli("check", name, "--p", 4)[0] == 0
    report = written("../there")
    assert report["seed"] == 5
    assert {(c["p"], c["status"]) for c in report["checks"]} == {(4, "pass"), (4, "xfail")}


@pytest.mark.parametrize("line", ["sead = 1", "dims = 1", "out = 3", "jobs = '2'", "seed = "])
def test_a_bad_setting_names_its_file(target, cli, line):
    Path("pyproject.toml").write_text(f"[tool.plapverify]\n{line}")
    status, shown = cli("check", target(name="sound"))
    assert status == 2
    assert "pyproject.toml" in shown


def test_every_check_is_listed_and_explained(cli):
    listed = cli("list")[1].split()
    for check in CHECKS:
        assert check.name in listed
        assert "".join(check.explanation.split()) in "".join(cli("explain", check.name)[1].split())


def test_help_imports_nothing_heavy():
    command = sys.executable, "-X", "importtime", "-m", "plapverify", "--help"
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "plapverify.cli" in imported
    assert not imported & {"numpy", "rich", "sympy", "hypothesis", "numba"}
