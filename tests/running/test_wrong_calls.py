"""Right code that is called wrongly gets a remedy and no verdict. A real bug gets a verdict."""

import json
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest

import plapverify as pv
from plapverify.subject import supervisor

FEW = "--dim", 1, "--p", 3, "--select", "consistency"
NARROW = {"dims": [1], "ps": [3], "select": ["consistency"]}


def sound(u, h, p):
    slope = np.diff(u) / h
    return np.diff(np.sign(slope) * np.abs(slope) ** (p - 1)) / h


def defined(code):
    """The names that `code` defines, beside `sound`."""
    names = {"np": np, "pv": pv, "sound": sound}
    exec(textwrap.dedent(code), names)
    return names


def remedy(subject, **options):
    with pytest.raises(pv.InputError) as caught:
        pv.verify(subject, **NARROW | options)
    return str(caught.value)


@pytest.mark.parametrize(
    "code",
    [
        "def mine(u, p, dx): return sound(u, dx, p)",
        "def mine(h, p, field): return sound(field, h, p)",
        "def mine(v, exponent, eps=0.0, spacing=1.0): return sound(v, spacing, exponent)",
        "def mine(u, *, p, h): return sound(u, h, p)",
        "def mine(u, h, p, dt): return u[1:-1] + dt * sound(u, h, p)",
        "def mine(u, dt, dx, p): return u[1:-1] + dt * sound(u, dx, p)",
    ],
)
def test_the_lines_that_a_remedy_gives_make_it_pass(code):
    message = remedy(defined(code)["mine"])
    name = re.search(r"check `(\w+)`", message)[1]
    mended = defined(f"{code}\n{textwrap.dedent(message.partition(chr(10))[2])}")[name]
    assert pv.verify(mended, **NARROW).verdict == "pass"


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def mine(problem): ...", "pv.Subject(evolve=mine"),
        ("def mine(N, p, T): return np.zeros(N)", "plapverify init"),
        ("def mine(u, p): ...", "these three parameters"),
        ("class mine:\n    def __call__(self, u, h, p): ...", "is a class"),
        ("def mine(u, h, p): return sound(u, h, p), 0.1", "`result[0]`"),
        ("def mine(u, h, p): return sound(u, h, p), sound(u, h, p)", "`result[0]` or `result[1]`"),
        ("def mine(u, h, p): return {'rate': sound(u, h, p)}", "`result['rate']`"),
        ("def mine(u, h, p): return np.ma.array(sound(u, h, p), mask=True)", "result.data"),
        (
            "def mine(u, h, p):\n    rate = sound(u, h, p)\n"
            "    return np.ma.masked_invalid(np.where(rate == 0, np.nan, rate))",
            "result.filled(0.0)",
        ),
        (
            "def euler(u, tau, h, p): return u[1:-1] + tau * sound(u, h, p)\n"
            "mine = pv.Subject(step=euler)",
            "step=lambda u, h, p, tau: euler(u, tau, h, p)",
        ),
        ("mine = pv.Subject(step=lambda u, h, p, tau: u, source='steady')", "p, tau, f=f)"),
        ("mine = pv.Subject(operator=sound, halo=lambda h: 1)", "the call halo(h, p)"),
    ],
)
def test_a_function_of_another_form_is_told_what_to_change(code, words):
    assert words in remedy(defined(code)["mine"])


def nodes(problem):
    return np.stack(np.meshgrid(*problem.axes, indexing="ij")).reshape(2, -1)


def start(problem):
    return problem.u0(*np.meshgrid(*problem.axes, indexing="ij"))


@pytest.mark.parametrize(
    ("evolve", "words"),
    [
        (lambda problem: problem.u0(*np.meshgrid(*problem.axes)), 'indexing="ij"'),
        (lambda problem: start(problem).ravel(), "u.reshape("),
        (lambda problem: (start(problem), problem.T), "`result[0]`"),
        (lambda problem: (nodes(problem), start(problem)), "(points.T, values)"),
        (lambda problem: (start(problem).ravel(), nodes(problem).T), "points first"),
        (lambda problem: (nodes(problem)[[0, 1, 1]].T, start(problem)), "[:, :problem.dim]"),
        (lambda problem: np.array([start(problem)] * 3), "`u[-1]`"),
        (lambda N, p, T: None, "the call evolve(problem)"),
    ],
)
def test_a_solver_of_another_form_is_told_what_to_change(evolve, words):
    assert words in remedy(pv.Subject(evolve=evolve), dims=[2], select=["contract"])


@pytest.mark.parametrize(
    ("code", "verdict"),
    [
        ("def mine(u, p, h): return sound(u, p, h)", "pass"),
        ("def mine(u, h, p): return tuple(sound(u, h, p))", "pass"),
        ("def mine(u, h, p): return np.ma.masked_equal(np.pad(sound(u, h, p), 1), 0)", "pass"),
        ("def mine(u, h, p, dt=None): return -sound(u, h, p)", "fail"),
        ("def mine(h, dx, p): return 2 * sound(h, dx, p)", "fail"),
        ("def mine(u, h, p): return sound(u, p, h)", "fail"),
        ("def mine(u, h, p): return sound(u, h)", "fail"),
        ("def mine(u, h, p): return sound(u, h, p)[1:]", "fail"),
        ("def mine(u, h, p): return np.ma.array(-sound(u, h, p))", "fail"),
    ],
)
def test_what_is_called_rightly_gets_its_verdict(code, verdict):
    assert pv.verify(defined(code)["mine"], **NARROW).verdict == verdict


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_command_exits_2_and_writes_nothing(target, cli, jobs):
    name = target("def mine(u, p, h): return sound(u, h, p)")
    status, shown = cli("check", name, *FEW, "--jobs", jobs)
    assert status == 2
    assert "lambda u, h, p: mine(u, p, h)" in shown
    assert not Path("plapverify-report").exists()


CLASSES = """
class Scheme:
    static = staticmethod(sound)
    def method(self, u, h, p): return sound(u, h, p)

class Sized(Scheme):
    def __init__(self, cells): ...

sized = Sized(8)
"""


@pytest.mark.parametrize("name", ["Scheme.static", "Scheme.method", "sized.method"])
def test_a_method_is_a_target(target, cli, name):
    assert cli("check", target(CLASSES, name), *FEW)[0] == 0


@pytest.mark.parametrize(
    ("code", "name", "words"),
    [
        (CLASSES, "mine.py:Sized.method", "instance = Sized(...)"),
        (CLASSES, "mine.py", "mine.py:Scheme.method"),
        ("mine = pv.Subject(operator=sound)", "mine.py:", "offers:\n    mine.py:mine\n"),
        ("", "mine.ipynb:sound", "plapverify.verify(function)"),
        ("", "mine.m", "pv.command"),
        ("cells = int(sys.argv[1])", "mine.py:sound", 'if __name__ == "__main__":'),
        ("import no_such_library", "mine.py:sound", "--python INTERPRETER"),
    ],
)
def test_a_target_that_cannot_be_loaded_is_told_what_to_type(target, cli, code, name, words):
    target(code)
    Path("mine.ipynb").write_text("{}")
    Path("mine.m").write_text("disp(1)")
    status, shown = cli("check", name)
    assert status == 2
    assert words in shown


def test_a_script_that_runs_on_import_is_told_to_guard_it(target, cli, monkeypatch):
    monkeypatch.setattr(supervisor, "IMPORT_SECONDS", 1.0)
    status, shown = cli("check", target("time.sleep(120)", "sound"), "--timeout", 1)
    assert status == 2
    assert "__main__" in shown


def test_an_exception_in_another_dimension_is_shown(target, cli):
    name = target("def mine(u, h, p):\n    return sound(u, h, p) if u.ndim == 1 else u.no_such")
    status, shown = cli("check", name, *FEW[2:])
    assert status == 0
    assert re.search(r"2-D.* line \d+ of mine.py raised AttributeError", " ".join(shown.split()))
    assert json.loads(Path("plapverify-report/report.json").read_text())["verdict"] == "pass"
    assert cli("check", name, "--dim", 2, *FEW[2:])[0] == 1
