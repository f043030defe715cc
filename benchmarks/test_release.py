"""The cost of a verdict beside that of release 600dfe4, and of a faulty solver beside its twin."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from benchmarks.test_verdict import OPERATORS

ROOT = Path(__file__).parents[1]
RELEASE = "600dfe4"
IMPLICIT_2D = (
    *("first.overshot-end", "first.normal-gradient-only", "first.flat-jacobian"),
    *("second.frozen-boundary", "second.split-source", "second.quadrature-typo"),
)
OTHERS = (
    *("first.step-floor", "first.old-time-level", "first.boundary-without-time"),
    *("first.pasted-coefficient", "first.unfilled-corners", "second.cell-diffusivity"),
)
MOST_CPU, MOST_MB = 0.7, 500
TWIN_FACTOR, TWIN_SECONDS = 2, 5
NOISE = 1.1  # of a time, from run to run

# The batches are imported by themselves, since the release cannot declare the other subjects.
RUN = """
import json, resource, time
import plapverify as pv
{setup}
start = time.process_time()
verdict = pv.verify(subject).verdict
kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([verdict, time.process_time() - start, kilobytes / 1024]))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "archive", RELEASE, "plapverify"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def cost(tree, setup):
    """The verdict, the CPU seconds and the peak MB, with the plapverify that is in `tree`."""
    path = os.pathsep.join(map(str, (tree, ROOT / "tests" / "subjects" / "reported")))
    env = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", RUN.format(setup=setup)]
    return json.loads(subprocess.check_output(command, cwd=tree, env=env))


def twin(name, which):
    batch, pair = name.split(".")
    return f"from {batch} import PAIRS; subject = PAIRS[{pair!r}].{which}"


def test_solvers(release, record):
    then_total = now_total = 0.0
    too_costly = []
    for name in (*IMPLICIT_2D, *OTHERS):
        _, then, _ = cost(release, twin(name, "sound"))
        verdict, now, memory = cost(ROOT, twin(name, "sound"))
        caught, faulty, faulty_memory = cost(ROOT, twin(name, "faulty"))
        assert (verdict, caught) == ("pass", "fail")
        then_total, now_total = then_total + then, now_total + now
        memory = max(memory, faulty_memory)
        if faulty > TWIN_FACTOR * now + TWIN_SECONDS or memory > MOST_MB:
            too_costly.append(name)
        figures = {RELEASE: then, "now": now, "ratio": now / then, "faulty": faulty, "MB": memory}
        for column, figure in figures.items():
            record("CPU seconds for a solver", name, column, f"{figure:.3g}")
    record("CPU seconds for a solver", "all", "ratio", f"{now_total / then_total:.2f}")
    assert now_total / then_total <= MOST_CPU
    assert not too_costly


@pytest.mark.parametrize("name", ["line", "wrong_line", "plane"])
def test_operators(name, release, record):
    setup = f"{OPERATORS}\nsubject = {name}"
    rounds = [[cost(tree, setup)[1] for tree in (release, ROOT)] for _ in range(3)]
    then, now = map(min, zip(*rounds, strict=True))
    for column, figure in {RELEASE: then, "now": now, "ratio": now / then}.items():
        record("CPU seconds for an operator", name, column, f"{figure:.3g}")
    assert now / then <= NOISE
