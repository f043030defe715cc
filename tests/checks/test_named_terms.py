"""`check` names the wrong term of a stated equation, and offers the formula that fits."""

import pytest

import plapverify as pv
from tests.subjects import FAULTY
from tests.subjects.stated import Law, regularised, subject


def first_cause(subject):
    return pv.verify(subject, select=["consistency"], seed=0).diagnoses[0].message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cubic-operator-scaled", "0.9 × the stated reaction"),
        ("cubic-evolve-scaled", "0.9 × the stated reaction"),
        ("epsilon-operator-not-squared", "0.1 for 0.01, as when ε is not squared"),
        ("ice-operator-one-short", "the power of u is one short"),
    ],
)
def test_the_wrong_term_is_named_with_its_number(name, words):
    assert words in first_cause(FAULTY[f"stated-{name}"].subject)


@pytest.mark.parametrize("entry", ["operator", "evolve"])
@pytest.mark.parametrize(
    ("law", "field", "formula"),
    [
        (Law(regularised(0.01)), "diffusivity", "(s^2 + 0.1^2)^((p-2)/2)"),
        (Law(c=lambda u, x, t: 3 * (u - 0.5)), "reaction", "3*u - 1.5"),
    ],
)
def test_the_formula_that_fits_is_offered_and_passes(entry, law, field, formula):
    assert f'`{field}="{formula}"`' in first_cause(subject(entry, law))
    declared = pv.verify(subject(entry, law, **{field: formula}), select=["consistency"], seed=0)
    assert not declared.counts["fail"]
