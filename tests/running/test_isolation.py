"""Whatever a subject does to its process, the host names the call and goes on."""

import os
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from plapverify.errors import InputError, SubjectFault
from plapverify.subject import processes, supervisor
from plapverify.subject.calls import Calls
from plapverify.subject.isolated import IsolatedHost

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals and the C library")
U = np.arange(5.0) ** 2


def apply(host, p):
    return host.run(Calls.on_array, "operator", U, 1.0, p)[0][1:-1].tolist()


def apply_often(calls, times):
    return len([calls.on_array("operator", U, 1.0, 2.0) for _ in range(times)])


def at_p3(target, action):
    return target(
        f"def mine(u, h, p):\n    if p == 3:\n        {action}\n    return sound(u, h, p)"
    )


@pytest.mark.parametrize(
    ("action", "kind", "message", "trace"),
    [
        ("1 / 0", "exception", "ZeroDivisionError", "in mine"),
        ("sys.exit(0)", "exception", "SystemExit", "in mine"),
        ("input()", "exception", "EOFError", "in mine"),
        ("ctypes.string_at(0)", "crash", "SIGSEGV", "in mine"),
        ("print('STOP 7'); os._exit(0)", "crash", "exit status 0", "STOP 7"),
        ("os.fork() and os._exit(4); time.sleep(120)", "crash", "exit status 4", ""),
        ("raise KeyboardInterrupt", "crash", "SIGINT", "in mine"),
        ("ctypes.PyDLL(None).sleep(120)", "timeout", "within 1.5 s", "in mine"),
        ("while True: print('x' * 100_000)", "output", "flooded", "in mine"),
    ],
)
def test_a_fault_names_the_call_and_the_next_call_works(target, action, kind, message, trace):
    with IsolatedHost(at_p3(target, action), timeout=1.5 if kind == "timeout" else 60) as host:
        with pytest.raises(SubjectFault, match=message) as caught:
            apply(host, 3.0)
        assert apply(host, 2.0) == [2, 2, 2]
    assert caught.value.kind == kind
    assert caught.value.message.startswith("operator(u of shape (5,), h=1, p=3) ")
    assert trace in caught.value.traceback


def test_a_hang_is_caught_without_signals_and_process_groups(target, monkeypatch):
    monkeypatch.setattr(processes, "POSIX", False)
    monkeypatch.setattr(supervisor, "TRACEBACK_SIGNAL", None)
    with IsolatedHost(at_p3(target, "time.sleep(120)"), timeout=1) as host:
        with pytest.raises(SubjectFault, match=r"p=3\) did not return"):
            apply(host, 3.0)
        assert apply(host, 2.0) == [2, 2, 2]


def test_the_timeout_is_per_call_and_printing_is_harmless(target, capfd):
    code = """
    def mine(u, h, p):
        print("x" * 30_000, file=sys.stderr)
        ctypes.CDLL(None).puts(b"y" * 30_000)
        time.sleep(0.001)
        return sound(u, h, p)
    """
    with IsolatedHost(target(code), timeout=1) as host:
        assert host.run(apply_often, 1200) == 1200  # over a second, and over 64 MB
    assert capfd.readouterr() == ("", "")


def test_much_output_in_every_call_is_a_flood(target):
    code = "def mine(u, h, p):\n    print('x' * 5_000_000)\n    return sound(u, h, p)"
    with IsolatedHost(target(code), timeout=60) as host, pytest.raises(SubjectFault, match="flood"):
        host.run(apply_often, 100)


def test_a_timeout_ends_the_children_of_the_subject(target, assert_gone):
    before = set(psutil.Process().children(recursive=True))
    host = IsolatedHost(at_p3(target, "hang_with_a_child()"), timeout=1.5)
    with pytest.raises(SubjectFault):
        apply(host, 3.0)
    pids = filter(psutil.pid_exists, map(int, Path("pids").read_text().split()))
    assert_gone([psutil.Process(pid) for pid in pids])
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_fault_in_a_job_is_not_blamed_on_the_subject(target):
    with IsolatedHost(target(name="sound"), timeout=60) as host:
        with pytest.raises(RuntimeError, match="TypeError"):
            host.run(apply_often, "often")
        assert apply(host, 2.0) == [2, 2, 2]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import no_such_module", r"(?s)mine\.py.*No module named 'no_such_module'"),
        ("def (", "SyntaxError"),
        ("sys.exit(0)", "SystemExit"),
        ("ctypes.string_at(0)", r"(?s)the import crashed with SIGSEGV.*mine\.py"),
        ("mine = pv.Subject(operator=sound, dims=(4,))", r"dims=\(4,\)"),
        ("mine = 3", "'mine' is 3"),
        ("", "'mine' does not exist.*sound, wrong"),
    ],
)
def test_an_unloadable_target_is_a_wrong_call(target, code, message):
    with IsolatedHost(target(code), timeout=60) as host, pytest.raises(InputError, match=message):
        apply(host, 2.0)


def test_an_import_that_hangs_is_a_wrong_call(target, monkeypatch):
    monkeypatch.setattr(supervisor, "IMPORT_SECONDS", 1.0)
    host = IsolatedHost(target("time.sleep(120)"), timeout=0.1)
    with pytest.raises(InputError, match="the import did not return within 1 s"):
        apply(host, 2.0)


def test_a_target_that_does_not_load_again_is_a_finding(target):
    with IsolatedHost(target(name="sound"), timeout=60) as host:
        apply(host, 2.0)
        host.close()
        target("1 / 0")
        with pytest.raises(SubjectFault, match="did not load again"):
            apply(host, 2.0)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("a b/random.py:op", "from helper import op"),
        ("package/adapter.py:op", "from .helper import op"),
        ("package.adapter:op", "from package.helper import op"),
    ],
)
def test_a_target_imports_its_siblings(target, name, line):
    target()
    for folder, adapter in ("a b", "random.py"), ("package", "adapter.py"):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(Path("mine.py").read_text() + "op = sound")
        Path(folder, adapter).write_text(line)
    Path("package/__init__.py").touch()
    with IsolatedHost(name, timeout=60) as host:
        assert (host.loaded.bare, host.declaration.name) == (True, "sound")
        assert apply(host, 2.0) == [2, 2, 2]


def test_the_subject_has_one_thread_no_arguments_and_a_clean_exit(target, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.setattr(sys, "argv", ["plapverify", "check"])
    code = """
    import atexit, pathlib
    seen = os.environ["OMP_NUM_THREADS"], os.environ["MKL_NUM_THREADS"], sys.argv[1:]
    heavy = {"sympy", "hypothesis", "numba", "scipy"} & set(sys.modules)
    atexit.register(pathlib.Path("seen").write_text, repr((*seen, heavy)))
    """
    with IsolatedHost(target(code, "sound"), timeout=60) as host:
        apply(host, 2.0)
    assert Path("seen").read_text() == "('1', '3', [], set())"
