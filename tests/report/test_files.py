import shlex
from pathlib import Path

import numpy as np
import pytest

from plapverify.errors import InputError
from plapverify.report import disk, store, text
from plapverify.report.cases import load_case, load_cases
from plapverify.report.folder import write_report, write_views
from tests.report import samples


def failure(value, **fields):
    return samples.report(samples.check(status="fail", counterexample={"u": value}), **fields)


def test_the_replay_command_works_from_where_the_run_started(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    target = "it's $(mine).py:op"
    report = write_report(failure(1.5, target=target), "-my out")
    (check,) = report.checks
    assert check.case == "cases/consistency-operator-1d-p3.json"
    assert shlex.split(check.replay) == ["plapverify", "replay", f"./-my out/{check.case}", target]
    assert load_case(Path("-my out", check.case)).inputs == {"u": 1.5}
    assert store.load("-my out/report.json") == report


@pytest.mark.parametrize("make", [samples.failing, samples.hostile, samples.report])
def test_the_views_are_drawn_again_from_the_json_alone(tmp_path, make):
    first, second = tmp_path / "first", tmp_path / "second"
    write_report(make(), first)
    write_views(store.load(first / "report.json"), second)
    for name in ("report.html", "junit.xml", "summary.md"):
        assert (second / name).read_bytes() == (first / name).read_bytes()


def test_no_counterexample_of_an_earlier_run_is_lost_and_repeats_do_not_pile_up(tmp_path):
    for value in (1.0, 1.0, 2.0, 2.0):
        (check,) = write_report(failure(value), tmp_path).checks
        assert load_case(tmp_path / check.case).inputs == {"u": value}
    (check,) = write_report(samples.report(samples.check()), tmp_path).checks
    assert check.case is None
    assert sorted(case.inputs["u"] for case in load_cases(tmp_path / "cases")) == [1.0, 2.0]


def test_a_case_too_large_to_save_does_not_cost_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "MAX_BYTES", 5000)
    write_report(failure(np.zeros(5000)), tmp_path)
    (check,) = store.load(tmp_path / "report.json").checks
    assert (check.status, check.case) == ("fail", None)
    assert "over the limit" in check.warnings[0]


def test_a_file_in_place_of_the_folder_is_named_and_kept(tmp_path):
    (path := tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="out' is not a folder"):
        write_report(failure(1.0), path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"out\cases\a.json", r"out\cases\a.json"),
        (r"C:\My Code\it's.py:op", '"C:\\My Code\\it\'s.py:op"'),
        ("R&D.py:op", '"R&D.py:op"'),
        ("my out\\", '"my out\\\\"'),
        ('a"b', r'"a\"b"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(word, quoted):
    assert text.command_line(["plapverify", word], windows=True) == f"plapverify {quoted}"
