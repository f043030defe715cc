"""The time and memory that a user waits for: whole processes, from start to exit status."""

import subprocess
import sys

import pytest

OPERATORS = """
import numpy as np

def line(u, h, p):
    jump = np.diff(u)
    return np.diff(np.abs(jump) ** (p - 2) * jump) / h**p

def wrong_line(u, h, p):
    return line(u, h, p) * h ** (p - 2)

def plane(u, h, p):
    def along_x(v):
        normal = np.diff(v[:, 1:-1], axis=0) / h
        tangent = (v[1:, 2:] + v[:-1, 2:] - v[1:, :-2] - v[:-1, :-2]) / (4 * h)
        return np.diff(np.hypot(normal, tangent) ** (p - 2) * normal, axis=0) / h
    return along_x(u) + along_x(u.T).T
"""
IMPORTS = ["-c", "import numpy, sympy, hypothesis, rich.console, jinja2"]
# The arguments, the exit status, and the most that a run may cost in units of those imports.
RUNS = {
    "--help": (["--help"], 0, 0.5),
    "1-D operator, passing": (["check", "mine.py:line"], 0, 8),
    "1-D operator, failing": (["check", "mine.py:wrong_line"], 1, 8),
    "2-D operator, all claims": (["check", "mine.py:plane"], 1, 24),
}


# A small launcher, since a child starts with the peak memory of the process that forked it.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - start, status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(arguments, folder):
    """The exit status, the least wall time of three runs, and the largest process in MB."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *arguments]
    runs = [subprocess.check_output(command, cwd=folder).split() for _ in range(3)]
    seconds, status, kilobytes = min(tuple(map(float, run)) for run in runs)
    return status, seconds, kilobytes / 1024


@pytest.mark.parametrize("name", RUNS)
def test_time_to_verdict(name, tmp_path, record):
    (tmp_path / "mine.py").write_text(OPERATORS)
    arguments, expected, allowed = RUNS[name]
    _, unit, least_memory = cost(IMPORTS, tmp_path)
    status, seconds, memory = cost(["-m", "plapverify", *arguments], tmp_path)
    figures = {"seconds": seconds, "over the imports": seconds / unit, "MB": memory}
    for column, figure in figures.items():
        record("Time to verdict", name, column, f"{figure:.3g}")
    assert status == expected
    assert seconds / unit < allowed
    assert memory / least_memory < 5
