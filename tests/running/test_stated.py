"""A stated equation and a condition for each side, from the declaration to the report."""

import json
import math
import shlex
from pathlib import Path

import pytest

import plapverify as pv
from plapverify.report import store
from tests.subjects import FAULTY, SOUND

CUBIC = """
def mine(u, h, p):
    return sound(u, h, p) - {} * (u**3 - u)[1:-1]
"""


def written():
    return json.loads(Path("plapverify-report/report.json").read_text())


def skipped(report):
    return {check.check: check.message for check in report.checks if check.status == "skipped"}


def passed(report):
    return {check.check for check in report.checks if check.status == "pass"}


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"diffusivity": "grad^2"}, "cannot contain 'grad'; use numbers, s, u"),
        ({"reaction": "s*u"}, "cannot contain 's'"),
        ({"reaction": "__import__('os').getcwd()"}, "cannot contain"),
        ({"reaction": "u+" * 600 + "u"}, "longer than 1,000 characters"),
        ({"reaction": "sin(" * 70 + "u" + ")" * 70}, "nested too deeply"),
        ({"reaction": 3}, "a formula in a string"),
        ({"u_range": (1, 0)}, "low < high"),
        ({"operator": print, "diffusivity": "s^x"}, "names x, which `operator` is not given"),
        ({"steady": print, "reaction": "t*u"}, "names t, which `steady` is not given"),
        ({"boundary": {"left": "zero"}}, "a mapping from"),
        ({"boundary": {"*": "mixed"}}, "a mapping from"),
        ({"boundary": {"x": "zero"}}, 'give y- or "\\*" a kind'),
        ({"boundary": {"x-": "periodic", "*": "zero"}}, "periodic on both sides of x"),
        ({"evolve": None, "step": print, "boundary": "robin"}, "needs the entry point evolve"),
    ],
)
def test_a_wrong_declaration_names_its_cause(declared, words):
    with pytest.raises(pv.InputError, match=words):
        pv.Subject(**{"evolve": print} | declared)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"diffusivity": "u^3 * s"}, "is negative at .*narrow `u_range`"),
        ({"diffusivity": "sqrt(u)"}, "is not finite"),
        ({"diffusivity": "1/(1 + s^2)"}, "falls with s"),
        ({"reaction": "log(u)"}, "is not finite"),
        ({"u_range": (1, 2)}, 'boundary="steady"'),
    ],
)
def test_an_ill_posed_equation_is_refused_before_any_call(declared, words):
    with pytest.raises(pv.InputError, match=words):
        pv.verify(pv.Subject(evolve=pytest.fail, **declared))


def test_a_regularised_scheme_is_still_held_to_comparison():
    report = pv.verify(SOUND["stated-epsilon-operator"])
    assert {"monotonicity", "comparison", "modulus", "mass"} <= passed(report)
    assert skipped(report)["homogeneity"] == "The stated equation is not homogeneous in u."


def test_data_stay_inside_the_range():
    sound, least = SOUND["stated-ice-step"], [math.inf]

    def step(u, *arguments):
        least.append(u.min())
        return sound.step(u, *arguments)

    report = pv.verify(pv.Subject(**vars(sound) | {"step": step}))
    assert report.verdict == "pass"
    assert "convergence.halfar-step-1d-p4" in {c.id for c in report.checks if c.status == "pass"}
    assert min(least) >= 0


def test_a_failure_names_the_side():
    report = pv.verify(FAULTY["stated-sides-steady-2d-alpha"].subject, select=["boundary"])
    assert "the side x+" in next(c.message for c in report.checks if c.status == "fail")


@pytest.mark.parametrize("jobs", [1, 2])
def test_flags_state_the_equation_and_are_replayed(target, cli, jobs):
    flags = "--dim", 1, "--p", 3, "--jobs", jobs, "--reaction", "-u+u^3", "--u-range", "-inf,5"
    assert cli("check", target(CUBIC.format(0.9)), *flags)[0] == 1
    replay = shlex.split(next(c["replay"] for c in written()["checks"] if "replay" in c))[1:]
    assert cli(*replay)[0] == 1
    target(CUBIC.format(1))
    assert cli(*replay)[0] == 0


def test_keys_state_it_and_a_baseline_keeps_it(target, cli):
    name = target(CUBIC.format(1))
    keys = '[tool.plapverify]\nreaction = "u^3 - u"\ndims = [1]\nps = [3]\nu-range = [{}, inf]'
    Path("pyproject.toml").write_text(keys.format("-inf"))
    assert cli("check", name, "--out", "base")[0] == 0
    assert cli("check", name, "--baseline", "base/report.json")[0] == 0
    Path("pyproject.toml").write_text(keys.format(0))
    status, screen = cli("check", name, "--baseline", "base/report.json")
    assert (status, "u_range was" in screen) == (1, True)


def test_a_kind_for_each_side_is_stored(tmp_path):
    report = pv.verify(SOUND["stated-sides-steady"], select=["boundary"])
    store.save(report, tmp_path / "report.json")
    stored = store.load(tmp_path / "report.json")
    assert stored.declaration == report.declaration
    assert stored.declaration.boundary["x+"] == "robin"
