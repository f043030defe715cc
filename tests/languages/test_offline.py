import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solveh_banded

from plapverify.cli import main
from plapverify.offline.manifest import Manifest

EXPORT = ["export", "job", "--dim", "1", "--p", "3"]


def solve_all(job, speed=1.0, form="%.17g"):
    """What a user's script does, knowing only the documented files."""
    for name in (job / "names.txt").read_text().split():
        path = job / "problems" / f"{name}.txt"
        p, h, T = map(float, path.read_text().split()[3:6])
        x, u, _, _ = np.loadtxt(path, skiprows=3).T
        for _ in x:  # linearly implicit steps
            slope = np.diff(u) / h
            weight = speed * T / len(x) * np.abs(slope) ** (p - 2)
            w = (p - 1) * weight / h**2
            u[1:-1] += solveh_banded([-w[:-1], 1 + w[:-1] + w[1:]], np.diff(weight * slope) / h)
        np.savetxt(job / "results" / f"{name}.csv", np.c_[x, u], form, ",", header="x,u")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def job():
    assert main(EXPORT) == 0
    return Path("job")


def judge(job):
    status = main(["judge", str(job), "--out", "out"])
    return status, Path("out/report.json").read_text(encoding="utf-8") if status != 2 else ""


@pytest.mark.parametrize(("speed", "status"), [(1.0, 0), (1.1, 1)])
def test_a_right_solver_passes_and_a_wrong_one_fails(job, speed, status):
    solve_all(job, speed)
    assert judge(job)[0] == status


def test_coarse_rounding_is_pointed_out(job):
    solve_all(job, form="%.5g")
    assert "significant digits" in judge(job)[1]


def test_one_missing_result_prevents_a_pass(job):
    solve_all(job)
    (last := max(job.glob("results/*"))).unlink()
    status, report = judge(job)
    assert status == 3
    assert last.stem in report


def test_results_of_another_export_do_not_count(job):
    solve_all(job)
    old = job.rename("old")
    main(EXPORT)
    shutil.copytree(old / "results", job / "results", dirs_exist_ok=True)
    status, report = judge(job)
    assert status == 3
    assert "not named for this export" in report


def test_an_unreadable_or_doubled_result_stops_the_judge(job, capsys):
    name = Manifest.load(job).names[0]
    (job / f"results/{name}.csv").write_text("x,u\n0,1\n0.5,oops\n")
    assert judge(job)[0] == 2
    assert f"{name}.csv: line 3: 'oops'" in capsys.readouterr().err
    (job / f"results/{name}.npy").touch()
    assert judge(job)[0] == 2
    assert "keep one" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ps": [4]}, "export again"),
        ({"schema": 3}, "upgrade"),
        ({"ps": "3"}, "damaged"),
        ({"entry": "solve"}, "damaged"),
        ({"problems": []}, "damaged"),
    ],
)
def test_a_changed_manifest_is_refused(job, change, words, capsys):
    path = job / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert judge(job)[0] == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("entry", ["evolve", "steady"])
def test_another_process_recognises_the_problems(entry):
    declared = ["--entry", entry, "--source", "steady", "--boundary", "steady"]
    subprocess.run([sys.executable, "-m", "plapverify", *EXPORT, *declared], check=True)
    assert judge("job")[0] == 3


def test_export_never_overwrites(job, capsys):
    before = (job / "manifest.json").read_bytes()
    assert main(EXPORT) == 2
    assert "not an empty folder" in capsys.readouterr().err
    assert (job / "manifest.json").read_bytes() == before


def test_half_steps_add_the_points_between_the_nodes():
    assert main([*EXPORT, "--entry", "steady", "--source", "steady", "--half-steps"]) == 0
    path = min(Path("job/problems").iterdir())
    head, _, count, *_ = path.read_text().splitlines()
    _, entry, _, _, h, _, nodes, _, _ = head.split()
    x, _, f, _ = np.loadtxt(path, skiprows=3).T
    assert entry == "steady"
    assert len(x) == int(count) == 2 * int(nodes) - 1
    assert np.diff(x) == pytest.approx(float(h) / 2)
    assert f.any()


def test_a_manifest_of_schema_1_is_still_read():
    manifest = Manifest.load(Path(__file__).with_name("export-1"))
    assert (manifest.entry, manifest.dims, manifest.ps) == ("evolve", [1], [3.0])
    assert manifest.posed().keys() == manifest.problems.keys(), (
        "an old export could no longer be judged"
    )


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_script_in_the_manual_passes(job):
    manual = (Path(__file__).parents[2] / "docs/languages.md").read_text(encoding="utf-8")
    Path("solve.m").write_text(re.search(r"```octave\n(.*?)```", manual, re.DOTALL)[1])
    subprocess.run(["octave-cli", "-fHq", "solve.m"], check=True)
    assert judge(job)[0] == 0
