"""Right code with an untrue declaration is told what to type. Wrong code is offered nothing."""

import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import plapverify as pv
from plapverify.cli import main
from tests.subjects import FAULTY, SOUND, implicit, pitfalls
from tests.subjects.stencils import three_point

REGULARISED = """
import numpy as np

def operator(u, h, p):
    slope = (u[2:] - u[:-2]) / (2 * h)
    flux = (slope**2 + 1e-8) ** (p / 2 - 1) * slope
    return (8 * (flux[3:-1] - flux[1:-3]) - (flux[4:] - flux[:-4])) / (12 * h)
"""


def offered(report):
    """The fields that the advice gives to copy."""
    (advice,) = report.advice
    (line,) = (line for line in advice.splitlines() if line.startswith("  "))
    return line.strip()


def test_the_printed_command_passes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my code.py").write_text(REGULARISED)
    assert main(["check", "my code.py:operator", "--p", "3"]) == 1
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    (command,) = (line for line in lines if line.startswith("plapverify check"))
    assert "--p 3 --claims" in command
    assert "--tolerance" in command
    assert main(shlex.split(command)[1:]) == 0


def test_only_the_claim_that_is_untrue_is_dropped():
    report = pv.verify(replace(SOUND["fourth-order"], claims=("monotone", "symmetric")), ps=[3])
    assert "monotone" not in offered(report)
    assert '"symmetric"' in offered(report)
    assert "given up: monotonicity" in report.advice[0]


def test_a_random_start_is_told_its_tolerance():
    subject = pitfalls.steady(pitfalls.RandomStart, p_range=(2, 2.5))
    report = pv.verify(subject)
    assert not report.diagnoses
    tolerance = float(offered(report).removeprefix("tolerance="))
    assert pv.verify(replace(subject, tolerance=tolerance)).verdict == "pass"


def test_a_halo_that_is_too_small_is_measured():
    subject = pv.Subject(
        operator=lambda u, h, p: np.pad(three_point(u, h, p), 1), dims=(1,), halo=0
    )
    assert offered(pv.verify(subject, ps=[3])) == "halo=1"


@pytest.mark.parametrize(
    "name",
    [
        "constant-0.1%-high",
        "tangential-slope-1%-off",
        "stops-before-it-starts",
        "ends-are-neighbours",
        "time-order-euler-1d",
        "loop-one-short",
    ],
)
def test_a_bug_is_never_offered_a_weaker_declaration(name):
    report = pv.verify(FAULTY[name].subject, ps=[3])
    assert (report.verdict, report.advice) == ("fail", ())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("limit-5%-high", "`max_step` is too large: it is 1.05 ×"),
        ("at-1.1-of-the-limit", "too long"),
    ],
)
def test_shorter_steps_are_advised_before_monotonicity_is_given_up(name, words):
    report = pv.verify(FAULTY[name].subject, ps=[3])
    (advice,) = report.advice
    assert advice.index("shorter time steps") < advice.index("claims=")
    assert words in report.diagnoses[0].message


def test_a_fixed_number_of_steps_is_named_and_told_its_tolerance():
    evolve = partial(implicit.evolve, steps=lambda problem: 30)
    subject = pv.Subject(evolve=evolve, dims=(1,), claims=(), boundary="transient")
    report = pv.verify(subject, ps=[3])
    assert report.diagnoses[0].kind == "step-count"
    assert "More time steps" in report.advice[0]
    assert offered(report) == "tolerance=0.01"


def test_nodes_that_are_skipped_on_purpose_are_told_their_halo():
    subject = FAULTY["loop-one-short"].subject
    (failure,) = (c for c in pv.verify(subject, ps=[3]).checks if c.status == "fail")
    assert "`--halo 2`" in failure.advice
    assert pv.verify(subject, ps=[3], halo=2).verdict == "pass"


def test_nothing_is_offered_where_the_equation_was_not_judged():
    subject = FAULTY["fourth-order-claims-monotone"].subject
    assert not pv.verify(subject, ps=[3], select=["monotonicity"]).advice


def test_a_breach_of_order_is_not_hidden_under_a_tolerance():
    subject = replace(SOUND["ghost-cells"], claims=("monotone",))
    assert offered(pv.verify(subject, ps=[2.5])) == "claims=()"
