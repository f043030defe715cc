"""The table of fields behind `Subject`, `Declaration` and the options."""

import subprocess
import sys
from dataclasses import fields

import pytest

import plapverify as pv
from plapverify.subject.declaration import ENTRIES, RULES, Declaration

UNUSABLE = {
    "name": [3],
    "p_range": [(1, 2), (3, 2), 3, (2, 3, 4), ("a", "b")],
    "order": [0, "2"],
    "source": ["moving", None],
    "boundary": ["open", "flux"],
    "coefficient": ["constant"],
    "time_order": [1],
    "dims": [(), (4,), 2],
    "claims": ["monotone", "", ["stable"]],
    "tolerance": [1, -1e-3, "0.1"],
    "halo": [-1, 1.5],
    "max_step": [0.1],
    "bounds": [(), (1, 0), (0, 1)],
}


@pytest.mark.parametrize(("name", "value"), [(n, v) for n in UNUSABLE for v in UNUSABLE[n]])
def test_a_value_that_an_operator_cannot_have_is_named(name, value):
    with pytest.raises(pv.InputError, match=f"^{name}=.*: must be "):
        pv.Subject(operator=print, **{name: value})


def test_the_declaration_keeps_every_field_of_the_subject():
    assert {field.name for field in fields(Declaration)} == {*RULES, "entries"} - {*ENTRIES}


@pytest.mark.parametrize("model", [pv.Subject, pv.Problem, Declaration])
def test_fields_are_keyword_only(model):
    assert all(field.kw_only for field in fields(model))


def test_the_flags_are_known_before_numpy_is_imported():
    code = "import sys, plapverify.cli.parser, plapverify.cli.check; exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bounds_set_the_dimension():
    assert pv.Subject(steady=print, bounds=[(0, 1)] * 3).dims == (3,)
