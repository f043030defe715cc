import gc
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import plapverify as pv
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Calls

U = np.array([0.1, 1 / 3, -2.5e-120, 4.0, 7e30])
PROBLEM = pv.Problem(
    p=3.0,
    bounds=((0.0, 1.0), (-1.0, 1.0)),
    cells=(2, 4),
    T=0.25,
    _initial=lambda x, t: x[0] + 10 * x[1],
    _source=lambda x, t: x[0] * t,
    _boundary=lambda x, t: x[1] - t,
)
LOOP = """
import os, sys, time
def say(*words, end=""):
    print(*words, end=end, flush=True)
for head in sys.stdin:
    data = input()
"""


def speaker(body, entry="operator", **declaration):
    """A subject that runs `body` for each request, with its two lines in `head` and `data`."""
    return pv.command([sys.executable, "-ISc", f"{LOOP}    {body}"], entry, **declaration)


def fault_of(subject):
    with pytest.raises(SubjectFault) as caught:
        Calls(subject).on_array("operator", U, 0.5, 3.0)
    return caught.value


def is_running(pid):
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return False
    return True


ECHO = "say('@pv1 values', data, '@end')"
PID = "say('@pv1 values', os.getpid(), '@end')"


def test_arrays_make_the_round_trip_exactly():
    u = np.random.default_rng(0).normal(size=(30, 40, 20))
    assert (speaker(ECHO).operator(u, 0.1, 3.0) == u).all()


def test_requests_have_the_documented_form(capfd):
    subject = speaker(f"say(head + data, input(), end=chr(10)); {ECHO}", "step")
    subject.step(np.arange(6.0).reshape(2, 3), 0.5, 3, 0.125, f=np.ones((2, 3)))
    speaker("say(head + data, '@pv1 mesh 0 0 0 @end')", "evolve").evolve(PROBLEM)
    assert " ".join(capfd.readouterr().err.split()) == (
        "pv1 step 2 3.0 0.5 0.125 2 3 1 0.0 1.0 2.0 3.0 4.0 5.0 1.0 1.0 1.0 1.0 1.0 1.0 "
        "pv1 evolve 2 3.0 0.5 0.25 3 5 1 0.0 1.0 -1.0 1.0"
    )


def test_the_solver_gets_data_at_its_own_points_and_returns_its_own_mesh():
    asks = "; ".join(f"say('@pv1 {n} 2 0.5 1 @end'); {n} = input()" for n in ("u0", "f", "g"))
    subject = speaker(f"{asks}; say('@pv1 mesh 0 -1', u0, '1 0', f, '1 1', g, '@end')", "steady")
    solution = Calls(subject).solve("steady", PROBLEM)
    assert solution.points.tolist() == [[0, -1], [1, 0], [1, 1]]
    assert solution.values.tolist() == [10.5, 1.0, -1.0]


def test_trimming_and_single_precision_are_understood():
    subject = speaker("say('@pv1 values single 1.5D0 -nan 2.0+001 @end')")
    values, eps = Calls(subject).on_array("operator", U, 0.5, 3.0)
    np.testing.assert_array_equal(values, [np.nan, 1.5, np.nan, 20, np.nan])
    assert eps == np.finfo(np.float32).eps


@pytest.mark.parametrize(
    "noise",
    [
        "say('iteration 3: 1e-5')",
        "say('me@pv1: @end @ @p')",
        "os.write(1, b'\\xff\\0' * 200000)",
        "os.write(2, b'@pv1 values 1 @end' * 20000)",
    ],
)
def test_the_solvers_own_printing_is_passed_on_and_does_no_harm(noise, capfdbinary):
    subject = speaker(f"{noise}; {ECHO}; {noise}")
    for _ in range(2):
        assert (subject.operator(U, 0.5, 3.0) == U).all()
    assert capfdbinary.readouterr().err


def test_a_message_may_arrive_a_byte_at_a_time():
    subject = speaker("[(say(c), time.sleep(0.002)) for c in 'a@pv1 values\\r\\n7 @end']")
    assert subject.operator(U, 0.5, 3.0).tolist() == [7]


@pytest.mark.parametrize(
    ("body", "kind", "words"),
    [
        ("sys.exit(4)", "crash", "exited with status 4"),
        ("os.kill(os.getpid(), 9)", "crash", "signal 9"),
        ("say('@pv1 values 1 2'); sys.exit()", "crash", "status 0"),
        ("say('@pv1 error no convergence @end')", "exception", "no convergence"),
        ("say('@pv1 values 1 2 @end')", "shape", "2 values for 5 nodes"),
        ("say('@pv1 values 1 **** 3 @end')", "shape", "'****' is not a number"),
        ("say('@pv1 u0 0 1 @end')", "shape", "expected one of values"),
        ("say('@pv1 @end')", "shape", "expected one of values"),
        ("say('@pv2 values 1 @end')", "shape", "speaks pv1 only"),
        ("say('@pv1 values', '1 ' * 9000)", "output", "no @end"),
    ],
)
def test_a_fault_names_its_cause_and_carries_the_last_output(body, kind, words, monkeypatch):
    monkeypatch.setattr("plapverify.subject.child.MAX_MESSAGE_BYTES", 1000)
    fault = fault_of(speaker(f"os.write(2, b'last words'); {body}"))
    assert fault.kind == kind
    assert words in fault.message
    assert "last words" in fault.traceback


def test_one_child_serves_until_it_dies_and_then_another():
    subject = speaker(f"'9.0' in head and sys.exit(1); {PID}")
    first = subject.operator(U, 0.5, 3.0)
    assert subject.operator(U, 0.5, 3.0) == first
    with pytest.raises(SubjectFault):
        subject.operator(U, 0.5, 9.0)
    assert subject.operator(U, 0.5, 3.0) != first


def test_threads_take_turns():
    subject = speaker(ECHO)
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda k: subject.operator(np.full(999, k), 0.5, 3.0)[0], range(40))
    assert list(answers) == list(range(40))


def test_a_pickled_copy_has_its_own_child_which_ends_with_it():
    subject = speaker(PID, dims=(1,))
    (first,) = subject.operator(U, 0.5, 3.0)
    copy = cloudpickle.loads(cloudpickle.dumps(subject))
    (second,) = copy.operator(U, 0.5, 3.0)
    assert copy.dims == (1,)
    del copy
    gc.collect()
    assert is_running(first)
    assert not is_running(second)


def test_a_child_that_ignores_the_end_of_its_input_is_ended_at_exit():
    child = [sys.executable, "-c", f"{LOOP}    {PID}; time.sleep(60)"]
    script = (
        f"import numpy, plapverify; s = plapverify.command({child!r}, 'operator');"
        "print(s.operator(numpy.ones(1), 1, 2)[0])"
    )
    assert not is_running(float(subprocess.check_output([sys.executable, "-c", script])))


def test_nothing_starts_before_the_first_call_and_no_shell_reads_the_arguments(tmp_path):
    subject = pv.command(["touch", "a b; $c"], "operator", cwd=tmp_path)
    assert not list(tmp_path.iterdir())
    assert fault_of(subject).kind == "crash"
    assert [path.name for path in tmp_path.iterdir()] == ["a b; $c"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["./absent"], "operator"), "cannot run './absent'"),
        (("solver --serve", "operator"), "must be a list"),
        (([], "operator"), "must be a list"),
        (([sys.executable],), "one or more of"),
        (([sys.executable], "solve"), "'solve'"),
    ],
)
def test_a_wrong_call_is_refused(arguments, words):
    with pytest.raises(pv.InputError, match=words):
        pv.command(*arguments)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_fortran_speaks_the_protocol(tmp_path):
    source = Path(__file__).with_name("speaker.f90")
    subprocess.run(["gfortran", source, "-o", "speaker"], cwd=tmp_path, check=True)
    subject = pv.command(["./speaker"], "step", "evolve", cwd=tmp_path)
    u, f = np.array([1e-120, 1.0, 3.0, 2.0]), np.full(4, 10.0)
    assert subject.step(u, 1.0, 3.0, 0.5, f=f).tolist() == [1e-120, 7.5, 5.5, 2.0]
    problem = pv.Problem(p=3, bounds=((1, 3),), cells=(2,), T=0.5, _initial=lambda x, t: x[0] ** 2)
    assert subject.evolve(problem).tolist() == [1, 4 + 0.5 * (25 - 9), 9]


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("k 0 0.5 1 1 0.5", [2.5, 3.0]),
        ("flux 2 0.5 1 1 0.5", [1.0, 2.0, 2.0, 1.0]),
        ("dirichlet 0 0 0.5 1 0.5", [1, 0]),
        ("steps", [12]),
        ("alpha", [0.7]),
        ("robin y- 2 0.5 -1 1 -1", [3.0, 4.0]),
    ],
)
def test_a_program_can_ask_for_the_wider_data(question, answer):
    problem = replace(
        PROBLEM,
        steps=12,
        alpha=0.7,
        _robin=lambda x, t: np.add.outer(np.arange(4), t * x[0]),
        _coefficient=lambda x, t: 2 + x[0],
        _flux=lambda x, t: t * np.array(x),
        _dirichlet_sides=((0, 0),),
    )
    body = f"say('@pv1 {question} @end'); say('@pv1 values', *(input().split() * 15)[:15], '@end')"
    values = speaker(body, "evolve").evolve(problem)
    assert values.ravel()[: len(answer)].tolist() == answer
