"""The entry points `pointwise` and `energy`."""

from dataclasses import replace

import numpy as np
import pytest

import plapverify as pv
from plapverify.equation.equation import Equation
from plapverify.report.compare import compare
from plapverify.studies.energies import Hill
from tests.subjects import FAULTY, SOUND, closed_forms
from tests.trust.resolution import scaled, survivors

RESIDUAL, PAIR = SOUND["residual"], SOUND["energy-with-its-gradient"]


@pytest.mark.parametrize("name", closed_forms.SOUND)
def test_a_sound_one_passes_and_its_resolution_holds(name):
    report = pv.verify(SOUND[name], ps=[3], dims=SOUND[name].dims[:2], select=["consistency"])
    assert report.verdict == "pass"
    assert list(survivors(SOUND[name], report)) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("residual-nan-at-a-critical-point", "where the gradient vanishes"),
        ("residual-over-the-batch", "depends on the others"),
        ("residual-one-in-a-million-high", "1.000001 × Δ_p"),
        ("residual-epsilon-not-squared", "ε is not squared"),
        ("energy-without-1/p", "3.000 × Δ_p"),
        ("energy-without-the-volume", "lacks the volume"),
        ("energy-orthotropic", "orthotropic"),
    ],
)
def test_the_cause_is_named(name, words):
    report = pv.verify(FAULTY[name].subject, ps=[3], dims=[2])
    assert words in report.diagnoses[0].message


@pytest.mark.parametrize("beyond", [1.5, -1.5])
@pytest.mark.parametrize("name", ["residual-stated", "energy-stated"])
def test_the_resolution_of_the_reaction_holds(name, beyond):
    subject, options = replace(SOUND[name], operator=None), {"ps": [3], "dims": [1]}
    (place,) = pv.verify(subject, **options).coverage
    other = replace(subject, reaction=f"(u^3 - u) * {1 + beyond * place.data['reaction']!r}")
    assert pv.verify(other, fail_fast=True, **options).verdict == "fail"


def test_the_function_needs_nothing_but_indexing_and_arithmetic_with_floats():
    class Bare:
        def __getitem__(self, key):
            assert key in ((..., 0), (..., 1))
            return self

        def _combined(self, other):
            assert type(other) in (Bare, float)
            return self

        __add__ = __sub__ = __mul__ = _combined

    def pointwise(u, x, p):
        assert isinstance(u(Bare()), Bare)
        assert (type(x), x.ndim, type(p)) == (np.ndarray, 2, float)
        return RESIDUAL.pointwise(u, x, p)[:, None]

    assert pv.verify(pv.Subject(pointwise=pointwise), ps=[3], dims=[2]).verdict == "pass"


def test_an_energy_is_compared_with_the_true_integral():
    hill, h = Hill(dim=1, base=0.0, slope=1.3, height=0.8, aspect=1.0), 1e-5
    u, equation = hill.sampled(h, 2), Equation(3.0, reaction="u^2")
    assert hill.diffusion(equation) == pytest.approx(h * np.sum(abs(np.diff(u) / h) ** 3) / 3, 1e-5)
    assert hill.reaction(equation) == pytest.approx(h * np.sum(u**3) / 3, 1e-5)


def test_a_factor_between_the_operator_and_the_gradient_is_named():
    twice = replace(PAIR, operator=lambda *arguments: 2 * PAIR.operator(*arguments))
    report = pv.verify(twice, ps=[3], select=["gradient"])
    assert "2.000 × (−∂E/∂u over h^d)" in report.diagnoses[0].message


@pytest.mark.parametrize("subject", [RESIDUAL, PAIR])
def test_a_baseline_objects_to_a_change_only(subject):
    old, same = (pv.verify(subject, ps=[3], dims=[2], seed=seed) for seed in (0, 1))
    assert compare(old, same).regressions == ()
    assert compare(old, pv.verify(scaled(subject, 1.01), ps=[3], dims=[2])).regressions


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"pointwise": lambda u, x, p: x}, "one value for each point"),
        ({"pointwise": lambda u, x: 1 / 0}, r"does not fit the call pointwise\(u, x, p\)"),
        ({"energy": lambda u, h, p: u**2}, "Return one number"),
        ({"energy": lambda u, h, p: None}, "Return one number"),
        ({"energy": print, "diffusivity": "u^2"}, "gradient flow of no `energy`"),
        ({"energy": print, "reaction": "x*u"}, "names x, which `energy` is not given"),
        ({"pointwise": print, "reaction": "t*u"}, "names t, which `pointwise` is not given"),
    ],
)
def test_a_wrong_call_says_what_to_change(fields, words):
    with pytest.raises(pv.InputError, match=words):
        pv.verify(pv.Subject(**fields), ps=[3], dims=[2])


@pytest.mark.parametrize("entry", ["pointwise", "energy"])
def test_state_and_a_changed_input_break_the_contract(entry):
    right, calls = getattr(RESIDUAL, entry) or PAIR.energy, []

    def drifts(*arguments):
        calls.append(None)
        return right(*arguments) * (1 + len(calls))

    def overwrites(*arguments):
        result = right(*arguments)
        arguments[entry == "pointwise"][...] = 0
        return result

    for code, kind in ((drifts, "state"), (overwrites, "mutation")):
        report = pv.verify(pv.Subject(**{entry: code}), ps=[3], dims=[2])
        assert report.diagnoses[0].kind == kind


@pytest.mark.parametrize("factor", [0.0, -1.0, 1e200])
@pytest.mark.parametrize("subject", [RESIDUAL, replace(PAIR, operator=None)])
def test_a_result_that_is_far_off_fails(subject, factor):
    assert pv.verify(scaled(subject, factor), ps=[2.5, 3], dims=[2]).verdict == "fail"


def test_a_command_has_neither():
    with pytest.raises(pv.InputError, match="must be one or more of"):
        pv.command(["true"], "energy")
