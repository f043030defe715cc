import textwrap
import time
from pathlib import Path

import psutil
import pytest

from plapverify.cli import main

OPERATOR = """\
import ctypes, os, subprocess, sys, time
import numpy as np
import plapverify as pv

def sound(u, h, p):
    d = np.diff(u)
    return np.diff(np.abs(d) ** (p - 2) * d) / h**p

def wrong(u, h, p):
    return sound(u, h, p) * h ** (p - 2)

def hang_with_a_child():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    with open("pids.part", "w") as file:
        file.write(f"{os.getpid()} {child.pid}")
    os.replace("pids.part", "pids")
    ctypes.PyDLL(None).sleep(120)  # keeps the GIL, as a loop in C does

"""


@pytest.fixture
def target(tmp_path, monkeypatch):
    """Writes mine.py in a fresh working folder: the code above, then the code given."""
    monkeypatch.chdir(tmp_path)
    Path("pyproject.toml").touch()

    def write(code="", name="mine"):
        Path("mine.py").write_text(OPERATOR + textwrap.dedent(code))
        return f"mine.py:{name}"

    return write


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, for its exit status and all that it printed."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def assert_gone(eventually):
    def gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return lambda processes: eventually(lambda: all(map(gone, processes)))
