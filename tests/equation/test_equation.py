"""What follows from a stated equation, against differences and against the theory."""

import math

import numpy as np
import pytest

from plapverify import InputError
from plapverify.equation.algebra import derivative, numeric, parse, symbol
from plapverify.equation.equation import Equation, Property, state
from plapverify.equation.formula import FUNCTIONS
from plapverify.equation.functions import Probe

P = Property
EVERY = set(P)
USUAL = {P.NONSINGULAR, P.RESTS_AT_ZERO}
THICKNESS = {"u_range": (0, math.inf)}
EQUATIONS = {
    "Δ_p": ({}, EVERY, 2),
    "Δ_p, spelled otherwise": ({"diffusivity": "(s^2)^(p/2 - 1)"}, EVERY, 2),
    "regularised": (
        {"diffusivity": "(s^2 + 0.01)^((p-2)/2)"},
        EVERY - {P.P_LAPLACIAN, P.POWER_LAW, P.HOMOGENEOUS},
        None,
    ),
    "variable p": (
        {"diffusivity": "s^(p - 2 + sin(x + y)/4)"},
        USUAL | {P.FREE_OF_U, P.ODD, P.ORDER_PRESERVING, P.CONSERVATIVE},
        None,
    ),
    "shallow ice": (
        {"diffusivity": "u^(p+1) * s^(p-2)", **THICKNESS},
        USUAL | {P.HOMOGENEOUS, P.FREE_OF_X, P.CONSERVATIVE},
        6,
    ),
    "absorption": (
        {"reaction": "abs(u)^(p-2) * u"},
        USUAL | {P.POWER_LAW, P.HOMOGENEOUS, P.FREE_OF_X, P.ODD, P.ORDER_PRESERVING},
        2,
    ),
    "Allen–Cahn": ({"reaction": "u^3 - u"}, USUAL | {P.POWER_LAW, P.FREE_OF_X, P.ODD}, None),
    "fidelity": (
        {"reaction": "2*(u - sin(x))"},
        {P.POWER_LAW, P.NONSINGULAR, P.ORDER_PRESERVING},
        None,
    ),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_properties(name):
    stated, properties, degree = EQUATIONS[name]
    equation = Equation(3.0, **stated)
    assert {each for each in P if equation.has(each)} == properties
    assert equation.degree == degree


@pytest.mark.parametrize("name", EQUATIONS)
def test_the_strong_form_is_the_divergence_of_the_flux(name):
    equation, u = Equation(3.0, **EQUATIONS[name][0]), Probe("convex", 1.3, 0.4, 1.0, 0.8)
    x, step = np.array([[0.1, -0.05], [0.02, 0.2]]), 1e-5

    def flux(points):
        return equation.flux(u.jet(points).gradient.T, state(tuple(points), u(points)))

    moves = step * np.eye(2)[:, :, None]
    differences = sum((flux(x + e) - flux(x - e))[:, k] for k, e in enumerate(moves)) / (2 * step)
    found = equation.divergence(u.jet(x), state(tuple(x), u(x)))
    np.testing.assert_allclose(found, differences, rtol=1e-7)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_its_value_and_its_derivative(name):
    arguments = ["x^1.5", "0.3 + x/9", "2 - x"][: FUNCTIONS[name] or 3]
    expression = parse(f"{name}({', '.join(arguments)})", ["x"])
    x = np.array([1.2, 1.9] if name.endswith("cosh") else [0.3, 0.9])
    values = [numeric(parse(each, ["x"]))({"x": x}) for each in arguments]
    expected = {
        "ln": np.log,
        "heaviside": lambda a: np.heaviside(a, 0.5),
        "hypot": lambda *a: np.linalg.norm(a, axis=0),
        "min": lambda *a: np.min(a, axis=0),
        "max": lambda *a: np.max(a, axis=0),
    }.get(name) or getattr(np, name)
    function = numeric(expression)
    np.testing.assert_allclose(function({"x": x}), expected(*values))
    differences = (function({"x": x + 1e-6}) - function({"x": x - 1e-6})) / 2e-6
    slope = numeric(derivative(expression, symbol("x")))({"x": x})
    np.testing.assert_allclose(slope + 0 * x, differences, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("9^9^9^9", math.inf),
        ("((((4*(x+1))^999)^999)^999)^999", math.inf),
        ("1/0", math.inf),
        ("(-1)^0.5 * x", math.nan),
        ("sqrt(-x^2)", math.nan),
        ("where(x < 1, 2, 1/0) + (x >= 0.5) + (x > 0.5)", 3.0),
        ("+".join(f"x^{k}" for k in range(1, 900)), 1.0),
    ],
    ids=lambda given: str(given)[:20],
)
def test_extreme_formulas_are_evaluated_in_floating_point(text, value):
    found = numeric(parse(text, ["x"]))({"x": 0.5})
    np.testing.assert_allclose(found, value)


def test_deep_nesting_is_refused():
    with pytest.raises(InputError, match="nested too deeply"):
        parse("sin(" * 100 + "x" + ")" * 100, ["x"])
