"""Options that replace a part of the declaration, and flags that take lists."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import plapverify as pv
from plapverify.cli.parser import build_parser

REGULARISED = """
def mine(u, h, p):
    slope = np.diff(u) / h
    return np.diff((slope**2 + 1e-6) ** (p / 2 - 1) * slope) / h
"""
SINGULAR = """
def mine(u, h, p):
    slope = np.diff(u) / h
    return {} * np.diff(np.sign(slope) * np.abs(slope) ** (p - 1)) / h
"""


def written():
    return json.loads(Path("plapverify-report/report.json").read_text())


def first_replay():
    return shlex.split(next(c["replay"] for c in written()["checks"] if "replay" in c))[1:]


@pytest.mark.parametrize("jobs", [1, 2])
def test_flags_declare_what_is_true_of_a_bare_function(target, cli, jobs):
    words = "check", target(REGULARISED), "--dim", 1, "--p", 3, "--jobs", jobs
    assert cli(*words, "--fail-fast")[0] == 1
    flags = "--claims", "symmetric,monotone", "--tolerance", 1e-5, "--halo", 2
    assert cli(*words, *flags)[0] == 0
    declared = written()["declaration"]
    found = declared["claims"], declared["tolerance"], declared["halo"]
    assert found == (["monotone", "symmetric"], 1e-5, 2)


def test_keys_and_keywords_do_the_same(target, cli):
    name = target(REGULARISED)
    Path("pyproject.toml").write_text("[tool.plapverify]\nclaims = []\ntolerance = 1e-5")
    assert cli("check", name, "--dim", 1, "--p", 3)[0] == 0
    assert written()["declaration"]["claims"] == []
    report = pv.verify(name, dims=[1], ps=[3], claims="none", tolerance=1e-5)
    assert (report.verdict, report.declaration.claims) == ("pass", ())


def test_a_bare_function_is_checked_and_replayed_below_2_with_its_flags(target, cli):
    flags = ["--claims", "none", "--tolerance", "1e-09", "--halo", "2"]
    assert cli("check", target(SINGULAR.format(1)), "--p", 1.5)[0] == 0
    assert cli("check", target(SINGULAR.format(2)), "--p", 1.5, "--fail-fast", *flags)[0] == 1
    replay = first_replay()
    assert replay[-6:] == flags
    assert cli(*replay)[0] == 1
    target(SINGULAR.format(1))
    assert cli(*replay)[0] == 0


@pytest.mark.parametrize(
    "flag", ["--claims=monotonic", "--claims=none,monotone", "--tolerance=1", "--halo=-1", "--p=1"]
)
def test_a_bad_value_is_named(target, cli, flag):
    status, shown = cli("check", target(name="sound"), flag)
    assert status == 2
    assert f"error: {flag[2:].partition('=')[0]}=" in shown


def test_lists_may_have_commas(target, cli):
    cli("check", target(name="sound"), "--dim=1", "--p=3,4", "--p=5", "--select=contract")
    assert [check["p"] for check in written()["checks"]] == [3, 4, 5]
    assert cli("export", "posed", "--dim", "1,2", "--p", "3,4")[0] == 0
    manifest = json.loads(Path("posed/manifest.json").read_text())
    assert (manifest["dims"], manifest["ps"]) == ([1, 2], [3, 4])
    assert cli("export", "other", "--dim", "1,4", "--p", "3")[0] == 2


def test_the_version_is_shown(cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli("--version")
    assert capsys.readouterr().out.startswith("plapverify 0.")


def test_verify_leaves_the_working_folder_as_it_was(target):
    code = f"import plapverify as pv; pv.verify({target(name='sound')!r}, dims=[1], ps=[3])"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("HYPOTHESIS")}
    subprocess.run([sys.executable, "-B", "-c", code], env=environment, check=True)
    assert sorted(os.listdir()) == ["mine.py", "pyproject.toml"]


@pytest.mark.parametrize(
    "words", [["inspect", "u.txt", "--p", "3"], ["export", "job", "--dim", "1", "--p", "3"]]
)
def test_a_value_may_begin_with_a_minus(words):
    parsed = build_parser().parse_args([*words, "--bounds", "-1e-3", "1", "--reaction", "-u"])
    assert (parsed.bounds, parsed.reaction) == ([[-1e-3, 1]], "-u")
