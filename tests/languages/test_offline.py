import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solveh_banded
from scipy.optimize import brentq

from plapverify.cli import main
from plapverify.offline.manifest import SCHEMA, Manifest
from tests.subjects.elements import Interval

EXPORT = ["export", "job", "--dim", "1", "--p", "3"]
WIDE = ["--entry=steady", "--source=steady", "--boundary=mixed", "--coefficient=variable"]
WIDE += ["--half-steps"]


def solve_all(job, speed=1.0, form="%.17g", steps=lambda path: 0):
    """What a user's script does, knowing only the documented files."""
    for name in (job / "names.txt").read_text().split():
        path = job / "problems" / f"{name}.txt"
        p, h, T = map(float, path.read_text().split()[3:6])
        x, u, _, _ = np.loadtxt(path, skiprows=3).T
        count = steps(path) or len(x)
        for _ in range(count):  # linearly implicit steps
            slope = np.diff(u) / h
            weight = speed * T / count * np.abs(slope) ** (p - 2)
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
        ({"schema": SCHEMA + 1}, "upgrade"),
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


@pytest.mark.parametrize("name", ["export-1", "export-2", "export-2-flux", "export-2-own"])
def test_a_stored_job_is_still_judged(name):
    job = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "formats" / name, Path("job"))
    status, report = judge(job)
    assert (status, "exported by an earlier release" in report) == (0, True)
    for path in job.glob("results/*"):
        result = np.load(path)  # the values, or the points beside them
        np.save(path, result * (1.05 if result.ndim == 1 else [1, 1.05]))
    assert judge(job)[0] == 1


def test_every_result_counts(job):
    solve_all(job)
    for path in sorted(job.glob("results/*"))[::7]:
        kept = path.read_bytes()
        np.savetxt(path, np.loadtxt(path, delimiter=",") * [1, np.nan], delimiter=",")
        assert judge(job)[0] == 1, path
        path.write_bytes(kept)


def integrated(path, power_of_k):
    """A steady solver in 1-D for mixed conditions, on a table at half steps."""
    p, h = map(float, path.read_text().split()[3:5])
    _, _, f, g, k, held, given = np.loadtxt(path, skiprows=3).T
    drop = cumulative_trapezoid(f, dx=h / 2, initial=0)

    def rise(first_flux):
        flux = first_flux - drop
        slope = np.sign(flux) * abs(flux / k**power_of_k) ** (1 / (p - 1))
        return np.r_[0, np.cumsum(h * slope[1::2])]

    if not held[0]:
        return rise(given[0]) + g[-1] - rise(given[0])[-1]
    if not held[-1]:
        return g[0] + rise(given[-1] + drop[-1])
    return g[0] + rise(brentq(lambda flux: g[0] + rise(flux)[-1] - g[-1], -1e3, 1e3))


def integrate_all(job, power_of_k=1):
    for path in job.glob("problems/*"):
        np.save(job / "results" / f"{path.stem}.npy", integrated(path, power_of_k))


@pytest.mark.parametrize(("power_of_k", "status"), [(1, 0), (2, 1)])
def test_fluxes_and_coefficients_are_exported(power_of_k, status):
    assert main([*EXPORT, *WIDE]) == 0
    integrate_all(Path("job"), power_of_k)
    assert judge("job")[0] == status


@pytest.mark.parametrize(("share_of_alpha", "status"), [(1, 0), (0.9, 1)])
def test_a_stated_equation_and_a_robin_side_are_exported(share_of_alpha, status):
    flags = "--entry=steady", "--source=steady", "--boundary=x-=neumann,x+=robin", "--reaction=3*u"
    assert main(["export", "job", "--dim=1", "--p=2", "--u-range=0,inf", *flags]) == 0
    for path in Path("job/problems").iterdir():
        alpha = float(path.read_text().splitlines()[2])
        x, _, f, *_, r = np.loadtxt(path, skiprows=4).T
        h = x[1] - x[0]
        widths = np.r_[h / 2, np.full(len(x) - 2, h), h / 2]
        diagonal, load = widths * (2 / h**2 + 3), widths * f
        diagonal[-1] += share_of_alpha * alpha
        load[-1] += r[-1]
        u = solveh_banded([np.full(len(x), -1 / h), diagonal], load)
        np.save(f"job/results/{path.stem}.npy", np.c_[x, u])
    assert judge("job")[0] == status


@pytest.mark.parametrize(("order", "status"), [(1, 0), (2, 1)])
def test_the_number_of_steps_is_exported(order, status):
    assert main([*EXPORT, "--time-order", str(order), "--bounds", "0", "2"]) == 0
    for path in Path("job/problems").iterdir():
        _, box, steps = path.read_text().splitlines()[:3]
        assert box == "0.0 2.0"
        path.write_text(path.read_text().replace(f"{box}\n{steps}\n", f"{box}\n"))
        path.with_suffix(".steps").write_text(steps)
    solve_all(Path("job"), steps=lambda path: int(path.with_suffix(".steps").read_text()))
    assert judge("job")[0] == status


def test_a_region_of_its_own_is_exported_for_a_steady_solver_only(capsys):
    own = ["--source", "steady", "--domain", "own", "--bounds", "0", "1"]
    assert main([*EXPORT, *own]) == 2
    assert "plapverify inspect" in capsys.readouterr().err
    assert main([*EXPORT, *own, "--entry", "steady"]) == 0
    manifest = Manifest.load(Path("job"))
    for key, problem in manifest.posed().items():
        np.save(
            f"job/results/{manifest.problems[key]}.npy", np.column_stack(Interval.steady(problem))
        )
    assert judge("job")[0] == 0


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_script_in_the_manual_passes(job):
    manual = (Path(__file__).parents[2] / "docs/languages.md").read_text(encoding="utf-8")
    Path("solve.m").write_text(re.search(r"```octave\n(.*?)```", manual, re.DOTALL)[1])
    subprocess.run(["octave-cli", "-fHq", "solve.m"], check=True)
    assert judge(job)[0] == 0
