"""Each example goes through the real command line twice: as it is, and with a seeded mistake."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

# The file of each sound example, with a right piece of it and the mistake that replaces that.
MISTAKES = {
    "numpy": ("numpy_operator.py", "/ h**p", "/ h**2"),
    "skfem": ("fem_p1.py", "(1.5, 2 * u - old / 2)", "(1.5, 1.5 * u)"),
    "fipy": ("fipy_solver.py", "((p - 2) * weight", "((p - 1.9) * weight"),
    "c99": ("c_operator.c", "p - 2", "p - 1"),
    "octave": ("octave_solver.m", "diff(flux) / h + f", "diff(flux) / h - f"),
    "dolfinx": ("dolfinx_mixed.py", "dx + dot(q,", "dx - dot(q,"),
    "ngsolve": ("ngsolve_disc.py", "(f * v - flux", "(f / p * v - flux"),
    "glacier": ("shallow_ice.py", "/ 4) ** (n + 2)", "/ 4) ** (n + 1)"),
    "denoising": ("denoising.py", "+ EPSILON**2)", "+ EPSILON)"),
    "carreau": ("carreau_duct.py", "RELAXATION**2 * dot", "RELAXATION * dot"),
    "jax": ("jax_residual.py", "jnp.sqrt(slope @ slope + GUARD)", "jnp.linalg.norm(slope)"),
}
PLANAR = {"dolfinx", "ngsolve", "glacier", "denoising", "carreau"}
EXPONENTS = {"glacier": "4", "denoising": "1.5"}
# Debian installs DOLFINx for the system's Python only.
FLAGS = {"dolfinx": ("--python", "/usr/bin/python3")}


def check(folder, file, right="", wrong="", options=()):
    """The report on a copy of `file` in which `wrong` replaces `right`."""
    copy = folder / file
    for path in Path(__file__).parent.glob(f"{copy.stem}.*"):
        shutil.copy(path, folder)
    source = copy.read_text(encoding="utf-8")
    assert not right or source.count(right) == 1
    copy.write_text(source.replace(right, wrong), encoding="utf-8")
    if copy.suffix == ".c":
        subprocess.run(["cc", "-O2", file, "-o", copy.stem, "-lm"], cwd=folder, check=True)
    command = ["plapverify", "check", f"{copy.stem}.py:subject", "--out", "report", *options]
    status = subprocess.run([sys.executable, "-m", *command], cwd=folder, check=False).returncode
    assert status != 2
    report = json.loads((folder / "report/report.json").read_bytes())
    assert status == {"pass": 0, "fail": 1, "inconclusive": 3}[report["verdict"]]
    return report


def failed(report):
    return {check["check"] for check in report["checks"] if check["status"] == "fail"}


@pytest.mark.parametrize("name", MISTAKES)
def test_passes_but_not_with_a_mistake(name, tmp_path):
    file, right, wrong = MISTAKES[name]
    flags, dim = FLAGS.get(name, ()), "2" if name in PLANAR else "1"
    assert check(tmp_path, file, options=("--jobs", "2", *flags))["verdict"] == "pass"
    options = ("--dim", dim, "--p", EXPONENTS.get(name, "3"), *flags)
    seeded = check(tmp_path, file, right, wrong, options)
    assert failed(seeded) & {"consistency", "convergence"}


def test_landlab_converges_but_has_the_documented_faults(tmp_path):
    report = check(tmp_path, "landlab_taylor.py", options=("--jobs", "2"))
    assert failed(report) >= {"final-time", "stability", "modulus", "symmetry"}
    assert "convergence" not in failed(report)


def test_landlab_stops_converging_with_a_mistake(tmp_path):
    options = ("--select", "convergence.barenblatt*")
    report = check(
        tmp_path, "landlab_taylor.py", '"slope_crit": 1e-5', '"slope_crit": 2e-5', options
    )
    assert "convergence" in failed(report)


def diffuse(heights, time):
    """A direct call to landlab at h = 1/8, with none of plapverify in between."""
    from landlab import RasterModelGrid, components

    grid = RasterModelGrid((3, len(heights)), xy_spacing=1 / 8)
    grid.set_closed_boundaries_at_grid_edges(False, True, False, True)
    z = grid.add_field("topographic__elevation", np.tile(heights, 3), at="node")
    components.TaylorNonLinearDiffuser(
        grid, nterms=2, linear_diffusivity=1e-10, slope_crit=1e-5, dynamic_dt=True
    ).run_one_step(time)
    return z.reshape(3, -1)[1]


def test_landlab_overshoots_the_final_time_when_called_directly():
    tent = np.array([0, 1, 2, 1, 0]) / 8
    assert (diffuse(tent, 0.0032) == diffuse(tent, 0.006)).all()
    assert (diffuse(tent, 0.0032) != diffuse(tent, 0.012)).any()


def test_landlab_overlooks_downhill_slopes_when_called_directly():
    cliff = np.array([0, 1, 2, 3, 4, 0]) / 32
    downhill, uphill = diffuse(cliff, 0.04), diffuse(cliff[::-1], 0.04)
    assert downhill.min() == pytest.approx(-0.2)
    assert np.abs(np.diff(downhill)).max() * 8 == pytest.approx(2.35)
    assert uphill.min() == 0
    assert np.abs(np.diff(uphill)).max() * 8 < 1
