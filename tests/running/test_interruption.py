"""However a run is stopped, it does not pass and leaves no process behind."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from plapverify.cli import progress
from plapverify.engine.plan import Task

HANGS_AT_P4 = """
def mine(u, h, p):
    return hang_with_a_child() if p == 4 else sound(u, h, p)
"""


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
@pytest.mark.parametrize(
    ("name", "jobs"), [("SIGINT", 1), ("SIGINT", 2), ("SIGTERM", 1), ("SIGKILL", 1), ("SIGKILL", 2)]
)
def test_a_stopped_run(target, eventually, assert_gone, name, jobs):
    flags = f"--dim 1 --p 3 --p 4 --select consistency --jobs {jobs}".split()
    run = subprocess.Popen(
        [sys.executable, "-m", "plapverify", "check", target(HANGS_AT_P4), *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        eventually(lambda: Path("pids").exists() or run.poll() is not None)
        family = psutil.Process(run.pid).children(recursive=True)
        assert set(map(int, Path("pids").read_text().split())) <= {child.pid for child in family}
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if name == "SIGINT" else os.kill)(run.pid, signal.Signals[name])
        _, complaints = run.communicate(timeout=60)
    finally:
        run.kill()
    assert_gone(family)
    if name != "SIGKILL":
        report = json.loads(Path("plapverify-report/report.json").read_text())
        assert (run.returncode, report["verdict"], report["complete"]) == (3, "inconclusive", False)
        assert b"Traceback" not in complaints
        assert jobs > 1 or {c["status"] for c in report["checks"] if c["p"] == 3} == {"pass"}


TASKS = [Task.from_id(f"consistency-operator-1d-p{p}") for p in (3, 4)]


def watched(capsys, monkeypatch, *, pending=TASKS, serial=True, **seconds):
    """What is shown of a run that stays in its first task, with these limits."""
    for name, value in {"TICK_SECONDS": 0.01, **seconds}.items():
        monkeypatch.setattr(progress, name, value)
    with progress.Progress(7, lambda: pending, lambda: None, serial) as watcher:
        watcher.begins(TASKS[0])
        time.sleep(0.3)
    return capsys.readouterr().err


def test_only_a_long_run_shows_progress_and_the_time_left(capsys, monkeypatch):
    assert not watched(capsys, monkeypatch)
    shown = watched(capsys, monkeypatch, LOG_SECONDS=0.01, _SHORT_SECONDS=0.0)
    assert re.search(rf"1/7  {TASKS[0].id}  about \d+ s left\n", shown)


@pytest.mark.parametrize(("serial", "places"), [(True, 2), (True, 1), (False, 2)])
def test_more_processes_are_suggested_where_they_help(serial, places, capsys, monkeypatch):
    shown = watched(capsys, monkeypatch, pending=TASKS[:places], serial=serial, LONG_SECONDS=0.0)
    assert shown.count("--jobs") == (serial and places > 1)


def test_a_slow_call_is_shown_with_its_size(target, cli, monkeypatch):
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.01)
    monkeypatch.setattr(progress, "SLOW_SECONDS", 0.1)
    slow_once = """
        pauses = [1.0]
        def mine(u, h, p):
            time.sleep(pauses.pop() if pauses else 0)
            return sound(u, h, p)
    """
    shown = cli("check", target(slow_once), "--dim", 1, "--p", 3, "--select", "consistency")[1]
    assert "Calls are slow: operator(u of shape (13,), h=0.11, p=3) has run for" in shown
