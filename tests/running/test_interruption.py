"""However a run is stopped, it does not pass and leaves no process behind."""

import json
import os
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


def test_only_a_long_run_shows_progress(capsys, monkeypatch):
    task = Task.from_id("consistency-operator-1d-p3")
    with progress.Progress(7, serial=True) as watcher:
        watcher.begins(task)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    with progress.Progress(7, serial=True) as watcher:
        watcher.begins(task)
        time.sleep(0.3)
    assert f"1/7  {task.id}\n" in capsys.readouterr().err


@pytest.mark.parametrize("serial", [True, False])
def test_a_long_serial_run_suggests_more_processes(serial, capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    monkeypatch.setattr(progress, "LONG_SECONDS", 0.0)
    with progress.Progress(7, serial):
        time.sleep(0.3)
    assert capsys.readouterr().err.count("--jobs") == serial
