"""`pytest_checks`, in a suite of its own."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import plapverify as pv

SUITE = """
import plapverify as pv
from mine import sound, wrong

known = {"consistency": "units are off"}
test_sound = pv.pytest_checks(sound)
test_wrong = pv.pytest_checks(wrong)
test_known = pv.pytest_checks(wrong, expected_failures=known)
test_mended = pv.pytest_checks(sound, expected_failures=known)
test_crash = pv.pytest_checks("mine.py:mine")
nothing_to_solve = pv.Subject(steady=lambda problem: 0 * problem.axes[0], dims=(1,))
test_unproven = pv.pytest_checks(nothing_to_solve, select=["convergence"])
energy = lambda u, h, p: h * (abs(u[1:] - u[:-1]) ** p).sum() / h**p / p
no_residual = lambda u, x, p: 0 * u(x)
test_others = pv.pytest_checks(pv.Subject(energy=energy, pointwise=no_residual))
"""


def outcomes(target, *flags):
    """What each test function's items came to, as (check, outcome), and the text of it all."""
    target("def mine(u, h, p):\n    ctypes.string_at(0)")
    Path("pyproject.toml").write_text("[tool.plapverify]\ndims=[1]\nps=[3]\nselect=['consistency']")
    Path("test_it.py").write_text(SUITE)
    command = sys.executable, "-m", "pytest", "--junitxml=items.xml", *flags
    shown = subprocess.run(command, capture_output=True, text=True).stdout
    found = {}
    for item in ElementTree.parse("items.xml").iter("testcase"):
        function, _, task = item.get("name").partition("[")
        outcome = item[0].get("type", item[0].tag).removeprefix("pytest.") if len(item) else "pass"
        found.setdefault(function, set()).add((re.match("[a-z]+", task)[0], outcome))
    return found, shown


def test_one_item_per_check_under_xdist(target):
    found, shown = outcomes(target, "-n", "1")
    usual = {("contract", "pass"), ("coverage", "pass")}
    assert found == {
        "test_sound": {*usual, ("consistency", "pass")},
        "test_wrong": {*usual, ("consistency", "failure")},
        "test_known": {*usual, ("consistency", "xfail")},
        "test_mended": {*usual, ("consistency", "failure")},
        "test_crash": {("contract", "failure"), ("consistency", "skip"), ("coverage", "failure")},
        "test_others": {*usual, ("consistency", "pass"), ("consistency", "failure")},
        "test_unproven": {("contract", "pass"), ("convergence", "pass"), ("coverage", "failure")},
    }
    assert "[XPASS(strict)] units are off" in shown


def test_k_cannot_hide_a_broken_contract(target):
    found, shown = outcomes(target, "-k", "consistency and (sound or crash)")
    assert found == {
        "test_sound": {("consistency", "pass")},
        "test_crash": {("consistency", "failure")},
    }
    assert "SIGSEGV" in shown


def test_an_unknown_option_is_refused():
    with pytest.raises(pv.InputError, match="'sead'"):
        pv.pytest_checks("reference", sead=1)
