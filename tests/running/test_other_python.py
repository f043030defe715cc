"""`--python`: the subject under an interpreter that has NumPy and nothing else.

That is a fresh environment with a link to our NumPy, unless PLAPVERIFY_TEST_PYTHON names another.
"""

import json
import os
import shlex
import subprocess
import sys
import venv
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

import plapverify as pv
from plapverify.equation.fields import Tabulated
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Calls
from plapverify.subject.isolated import IsolatedHost

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses links and signals")
FEW = "--dim", 1, "--p", 3, "--select", "consistency"
OUR_PACKAGES = Path(np.__file__).parents[1]
PROBLEM = pv.Problem(p=3, bounds=((0, 1), (0, 2)), cells=(4, 8), T=0.5)


def environment(folder, *packages):
    venv.create(folder, symlinks=True)
    for package in packages:
        (next(folder.glob("lib/*/site-packages")) / package.name).symlink_to(package)
    return str(folder / "bin/python")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder, named = tmp_path_factory.mktemp("their env"), os.environ.get("PLAPVERIFY_TEST_PYTHON")
    return named or environment(folder, *OUR_PACKAGES.glob("numpy*"))


def written():
    return json.loads(Path("plapverify-report/report.json").read_text())


def statuses(report):
    return [(check.id, check.status) for check in report.checks]


def test_a_failure_is_found_with_any_jobs_and_replays_there(target, cli, python):
    only_there = "import importlib.util\nassert not importlib.util.find_spec('sympy')\n"
    words = "check", target(f"{only_there}mine = wrong"), *FEW, "--python", python
    assert cli(*words)[0] == 1
    serial = written()
    assert "subject's numpy" in serial["versions"]
    assert cli(*words, "--jobs", 2)[0] == 1
    assert written() == serial
    replay = shlex.split(serial["checks"][-1]["replay"])[1:]
    assert cli(*replay)[0] == 1
    target(f"{only_there}mine = sound")
    assert cli(*replay)[0] == 0


def test_a_residual_and_an_energy_run_there_too(target, cli, python):
    code = """
        def residual(u, x, p):
            slope = lambda y: u(y + 1e-30j).imag / 1e-30
            flux = lambda y: np.abs(slope(y)) ** (p - 2) * slope(y)
            return (flux(x + 1e-7) - flux(x - 1e-7)) / 2e-7

        def energy(u, h, p):
            return {} * h * np.sum(np.abs(np.diff(u) / h) ** p) / p

        entries = dict(pointwise=residual, energy=energy, operator=sound)
        mine = pv.Subject(**entries, dims=(1,), tolerance=1e-6)
    """
    words = "check", target(code.format(2)), *FEW, "--select", "gradient", "--python", python
    assert cli(*words, "--jobs", 2)[0] == 1
    failed = [check for check in written()["checks"] if check["status"] == "fail"]
    assert [check["id"] for check in failed] == [
        "consistency-energy-1d-p3",
        "gradient-energy-1d-p3",
    ]
    replays = [shlex.split(check["replay"])[1:] for check in failed]
    assert [cli(*replay)[0] for replay in replays] == [1, 1]
    target(code.format(1.0))
    assert [cli(*replay)[0] for replay in (*replays, words)] == [0, 0, 0]


def test_verdicts_are_those_of_our_own_python(target, python):
    name = target("""
        def jacobian(u, h, p):
            difference = np.diff(np.eye(len(u)), axis=0)
            weight = (p - 1) * np.abs(np.diff(u)) ** (p - 2) / h**p
            return np.diff(weight[:, None] * difference, axis=0)

        def evolve(problem):
            (x,), h, p = problem.axes, problem.h, problem.p
            u, t = problem.u0(x), 0.0
            while t < problem.T:
                speed = (p - 1) * max(np.abs(np.diff(u)).max() / h, 1) ** (p - 2)
                tau = min(0.4 * h**2 / speed, problem.T - t)
                u[1:-1] += tau * (sound(u, h, p) + problem.f(x[1:-1], t=t))
                t += tau
            return u

        entries = dict(operator=sound, jacobian=jacobian, evolve=evolve, halo=lambda h, p: 1)
        mine = pv.Subject(**entries, source="transient", dims=(1,))
    """)
    options = {"ps": [3], "select": ["jacobian", "consistency", "convergence"]}
    theirs = pv.verify(name, python=python, **options)
    assert theirs.verdict == "pass"
    assert statuses(theirs) == statuses(pv.verify(name, **options))


def test_a_stated_equation_with_a_robin_side_is_judged_there(target, python):
    name = target("""
        def steady(problem):
            (x,), h, n = problem.axes, problem.h, problem.cells[0]
            widths = np.r_[h / 2, np.full(n - 1, h), h / 2]
            slopes = np.diff(np.eye(n + 1), axis=0) / h
            matrix, load = h * slopes.T @ slopes + np.diag(3 * widths), widths * problem.f(x)
            matrix[n, n] += problem.alpha
            load[n] += problem.robin("x+", x[n])
            return np.linalg.solve(matrix, load)

        sides = {"x-": "neumann", "x+": "robin"}
        declared = dict(dims=(1,), p_range=(2, 2), source="steady", boundary=sides)
        mine = pv.Subject(steady=steady, reaction="3*u", **declared)
    """)
    assert pv.verify(name, python=python).verdict == "pass"
    assert pv.verify(name, python=python, reaction="3.3*u", fail_fast=True).verdict == "fail"


def test_every_datum_of_a_problem_arrives(target, python):
    name = target("""
        from concurrent.futures import ThreadPoolExecutor

        def evolve(problem):
            assert isinstance(problem, pv.Problem)
            x = np.meshgrid(*problem.axes, indexing="ij")
            with ThreadPoolExecutor(3) as threads:
                f = sum(threads.map(lambda t: problem.f(*x, t=t), [1, 2, 3, 1]))
            walls = problem.g(*x) * problem.dirichlet(*x) + problem.flux(*x, t=2)[1]
            return problem.u0(*x) + f + walls + problem.k(0.5, 1) * problem.steps

        mine = pv.Subject(evolve=evolve)
    """)
    problem = replace(
        PROBLEM,
        steps=3,
        _initial=Tabulated(np.arange(45.0).reshape(5, 9), PROBLEM.bounds),
        _source=lambda x, t: t * x[0],
        _boundary=lambda x, t: 100.0,
        _flux=lambda x, t: t * np.array(x),
        _coefficient=lambda x, t: x[0] + x[1],
        _dirichlet_sides=((0, 0),),
    )
    with IsolatedHost(name, timeout=60, python=python) as host:
        found = host.run(Calls.solve, "evolve", problem)
    x, y = found.points.T
    assert found.values == pytest.approx(np.arange(45) + 7 * x + 100 * (x == 0) + 2 * y + 4.5)


@pytest.mark.parametrize(
    ("action", "kind", "words"),
    [
        ("1 / 0", "exception", "ZeroDivisionError"),
        ("ctypes.string_at(0)", "crash", "SIGSEGV"),
        ("hang_with_a_child()", "timeout", "within 1.5 s"),
        ("while True: problem.f(0, 0, t=time.time())", "timeout", "within 1.5 s"),
        ("while True: print('x' * 100_000)", "output", "flooded"),
    ],
)
def test_a_fault_is_contained_and_leaves_no_process(
    target, python, assert_gone, action, kind, words
):
    name = target(f"""
        def evolve(problem):
            if problem.p == 3:
                {action}
            return problem.f(*np.meshgrid(*problem.axes, indexing="ij"))
        mine = pv.Subject(evolve=evolve)
    """)
    problem = replace(PROBLEM, _source=lambda x, t: 1.0)
    with IsolatedHost(name, timeout=1.5 if kind == "timeout" else 60, python=python) as host:
        with pytest.raises(SubjectFault, match=rf"^evolve\(p=3 .*{words}") as caught:
            host.run(Calls.solve, "evolve", problem)
        assert set(host.run(Calls.solve, "evolve", replace(problem, p=2)).values) == {1.0}
    assert caught.value.kind == kind
    assert "in evolve" in caught.value.traceback
    pids = Path("pids").read_text().split() if Path("pids").exists() else []
    assert_gone([psutil.Process(int(pid)) for pid in pids if psutil.pid_exists(int(pid))])


def test_their_path_is_kept_and_our_packages_are_not_on_it(target, python, monkeypatch, tmp_path):
    (tmp_path / "libraries").mkdir()
    (tmp_path / "libraries/their_library.py").touch()
    monkeypatch.setenv("PYTHONPATH", f"{OUR_PACKAGES}:{tmp_path / 'libraries'}")
    name = target(f"""
        import their_library
        assert {str(OUR_PACKAGES)!r} not in sys.path and not hasattr(pv, "solve")
        assert issubclass(pv.InputError, ValueError)
        mine = pv.command([sys.executable], "evolve", bounds=(0, 2))
    """)
    with IsolatedHost(name, timeout=60, python=python) as host:
        assert host.declaration.bounds == ((0, 2),)


def test_the_key_starts_from_the_folder_of_its_file(target, cli, python, monkeypatch):
    name = Path(target(name="sound")).absolute()
    Path("wrapper").write_text(f'#!/bin/sh\ntouch used\nexec {shlex.quote(python)} "$@"')
    Path("wrapper").chmod(0o755)
    Path("pyproject.toml").write_text("[tool.plapverify]\npython = './wrapper'")
    Path("below").mkdir()
    monkeypatch.chdir("below")
    assert cli("check", name, *FEW)[0] == 0
    assert Path("used").exists()


def test_dask_workers_use_it_too(target, cli, python):
    distributed = pytest.importorskip("distributed")
    name = target("assert not hasattr(pv, 'solve')", "sound")
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        words = "--python", os.path.relpath(python), "--scheduler", cluster.scheduler_address
        assert cli("check", name, *FEW, *words)[0] == 0


def test_pytest_items_run_there(target, python):
    target("assert 'plapverify.subject.lending' in sys.modules and not hasattr(pv, 'solve')")
    Path("test_it.py").write_text(
        "import plapverify as pv\n"
        f"test_it = pv.pytest_checks('mine.py:sound', python={python!r}, select=['consistency'])"
    )
    done = subprocess.run([sys.executable, "-m", "pytest", "-k", "p3"], capture_output=True)
    assert done.returncode == 0, done.stdout


def test_an_interpreter_that_cannot_be_used_says_why(target, cli, tmp_path):
    name = target(name="sound")
    for interpreter, words in {
        "no-such-python": "no such program on the PATH",
        environment(tmp_path / "empty"): "cannot import NumPy",
        "./empty": "such as ./empty/bin/python",
        "true": "did not start as a Python interpreter",
    }.items():
        status, shown = cli("check", name, "--python", interpreter)
        assert status == 2
        assert words in shown
    with pytest.raises(pv.InputError, match="needs a target string"):
        pv.verify(lambda u, h, p: u, python=sys.executable)
