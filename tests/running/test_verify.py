"""`verify`, on its own and on executors."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import plapverify as pv
from plapverify.engine.search import drawn
from plapverify.report.store import load
from plapverify.studies.ladder import NOT_PURSUED
from tests.subjects import SOUND

FEW = {"ps": [3], "select": ["consistency"]}


def subject(power=0):
    """Right for power 0. Made of a closure, which plain pickle cannot carry."""

    def operator(u, h, p):
        return np.diff(np.abs(np.diff(u)) ** (p - 2) * np.diff(u)) / h ** (p + power)

    return pv.Subject(operator=operator, dims=(1,))


def test_a_selection_brings_its_contract_and_is_noted():
    report = pv.verify(subject(), **FEW)
    assert report.verdict == "pass"
    assert {check.question for check in report.checks} == {"contract", "equation"}
    assert "selected: consistency" in report.notes[0]
    last = report.checks[-1]
    assert pv.verify(subject(), ps=[3], select=[last.id]).checks[-1] == last


def test_a_selection_that_judges_nothing_is_no_pass():
    modest = replace(subject(), claims=())
    assert pv.verify(modest, ps=[3], select=["modulus"]).verdict == "inconclusive"


def test_an_expected_failure_carries_its_reason_until_it_passes():
    expected = {"consistency*": "units are off", "typo": "names nothing"}
    assert pv.verify(subject(1), **FEW).verdict == "fail"
    report = pv.verify(subject(1), **FEW, expected_failures=expected)
    assert (report.verdict, report.checks[-1].status) == ("pass", "xfail")
    assert "units are off" in report.checks[-1].message
    notes = " ".join(pv.verify(subject(), **FEW, expected_failures=expected).notes)
    assert "Expected to fail (units are off), but passed: consistency" in notes
    assert "'typo' names no check" in notes


def test_an_excused_contract_proves_nothing():
    broken = pv.Subject(operator=lambda u, h, p: None, dims=(1,))
    assert pv.verify(broken, **FEW, expected_failures={"*": "unwritten"}).verdict == "inconclusive"


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "slow"},
        {"seed": 1.5},
        {"dims": 1},
        {"dims": [4]},
        {"ps": []},
        {"select": "consistency"},
        {"expected_failures": {"modulus": ""}},
        {"expected_failures": ["modulus"]},
        {"timeout": 5},
        {"executor": 2},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(pv.InputError, match=f"^{next(iter(options))}="):
        pv.verify(subject(), **options)


def test_executors_give_the_serial_results(processes):
    options = {"ps": [3, 4], "select": ["consistency", "monotonicity", "modulus"]}
    serial = pv.verify(subject(-1), **options)
    assert serial.counts.keys() == {"pass", "fail"}
    with ThreadPoolExecutor(2) as threads:
        assert pv.verify(subject(-1), **options, executor=threads) == serial
    assert pv.verify(subject(-1), **options, executor=processes) == serial


def test_studies_stop_at_their_usual_grids_once_the_equation_has_failed():
    """An error that swings with h keeps the evidence unclear, which calls for the finest grids."""
    cells = {}

    def steady(problem):
        cells.setdefault(problem.p, set()).update(problem.cells)
        u = SOUND["steady-shooting"].steady(problem)
        return u * (2 if problem.p == 2 else 1 + 0.05 * np.cos(2 * np.log2(problem.cells[0])))

    unclear = pv.Subject(steady=steady, dims=(1,), source="steady", p_range=(2, 3))
    options = {"ps": [2, 3], "select": ["convergence.forced"]}
    serial = pv.verify(unclear, **options)
    assert serial.checks[-1].message == NOT_PURSUED
    after_a_failure = max(cells[3])
    with ThreadPoolExecutor(2) as threads:
        assert pv.verify(unclear, **options, executor=threads) == serial
    pv.verify(unclear, **options | {"ps": [3]})
    assert max(cells[3]) > after_a_failure


@pytest.mark.filterwarnings("error")
def test_a_heartbeat_of_dask_during_a_draw_is_not_blamed_on_the_strategy():
    sizeof = pytest.importorskip("dask.sizeof").sizeof
    heartbeat = dict.fromkeys(range(20))
    assert drawn(st.integers(0, 9).map(lambda _: sizeof(heartbeat)), seed=0)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_subject_that_cannot_travel_is_told_what_to_do(processes):
    lock = threading.Lock()
    stuck = pv.Subject(operator=lambda u, h, p: lock and u, dims=(1,))
    with pytest.raises(pv.InputError, match="give a target string"):
        pv.verify(stuck, **FEW, executor=processes)


def test_isolation_and_jobs_change_no_result(target, cli, monkeypatch):
    name = target("mine = pv.Subject(operator=wrong, dims=(1,))")
    words = "check", name, "--p", 2, "--p", 3
    assert cli(*words)[0] == 1
    serial = Path("plapverify-report/report.json").read_text()
    monkeypatch.setattr("plapverify.cli.check.ALONE_SECONDS", 1e-3)  # it changes over midway
    assert cli(*words, "--jobs", "auto")[0] == 1
    assert Path("plapverify-report/report.json").read_text() == serial
    here = {}
    exec(Path("mine.py").read_text(), here)
    assert pv.verify(name, ps=[3]).checks == pv.verify(here["mine"], ps=[3]).checks


@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
def test_dask_gives_the_serial_results_though_a_worker_is_killed(target, cli):
    distributed = pytest.importorskip("distributed")
    name = target(f"""
        def mine(u, h, p):
            workers = open("armed").read().split() if p == 4 and os.path.exists("armed") else []
            if str(os.getppid()) in workers:
                os.rename("armed", "fired")
                os.kill(os.getppid(), {signal.SIGKILL:d})
            return sound(u, h, p)
    """)
    words = "check", name, "--dim", 1, "--p", 3, "--p", 4, "--p", 5, "--select", "consistency"
    assert cli(*words, "--out", "serial")[0] == 0
    # Even without a dashboard the scheduler serves HTTP, so that is bound to loopback too.
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": no_dashboard}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        Path("armed").write_text(" ".join(str(nanny.pid) for nanny in cluster.workers.values()))
        assert cli(*words, "--scheduler", cluster.scheduler_address)[0] == 0
    assert Path("fired").exists()
    assert load("plapverify-report/report.json") == load("serial/report.json")
