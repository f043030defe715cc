"""From a formula to a sympy expression, its derivatives, and their values on NumPy arrays."""

import ast
import math
from collections.abc import Callable, Collection
from functools import reduce
from typing import Any

import numpy as np
import sympy

from plapverify.arrays import Array, Numeric, Variables
from plapverify.equation.formula import CIRCULAR, CONSTANTS, chain, syntax_tree

Expression = Any  # of sympy, which has no annotations

_LARGEST_WHOLE = 2**53  # beyond it, exact arithmetic would only cost time


class Abs(sympy.Abs):  # type: ignore[misc]
    """|f| for a real f. sympy's own has a complex derivative unless it can prove f real."""

    @classmethod
    def eval(cls, argument: Expression) -> None:
        return None

    def _eval_derivative(self, x: Expression) -> Expression:
        return sympy.sign(self.args[0], evaluate=False) * self.args[0].diff(x)


def symbol(name: str) -> Expression:
    return sympy.Symbol(name, real=True)


def parse(text: str, variables: Collection[str]) -> Expression:
    """The expression that `text` describes, in the `symbol` of each variable."""
    return _expression(syntax_tree(text, variables), variables)


def derivative(expression: Expression, variable: Expression) -> Expression:
    """The derivative away from any jumps, where sympy would add a δ or leave it unevaluated."""
    at_jumps = sympy.DiracDelta | sympy.Derivative | sympy.Subs
    found = expression.diff(variable).replace(
        lambda part: isinstance(part, at_jumps), lambda _: sympy.S.Zero
    )
    return sympy.powsimp(found, combine="exp")  # sympy's q u^q / u would be 0/0 at u = 0


def numeric(expression: Expression) -> Numeric:
    """The function that evaluates `expression`. Where that is not real, it gives NaN."""
    steps, last = _program(expression)

    def evaluate(variables: Variables) -> Array:
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for function, operands in steps:
                values.append(function(*[values[k] for k in operands] if operands else [variables]))
        return np.asarray(values[last], dtype=float)

    return evaluate


def _program(expression: Expression) -> tuple[list[tuple[Any, list[int]]], int]:
    """One step for each distinct subexpression: its function, and the steps that feed it."""
    steps: list[tuple[Any, list[int]]] = []
    places: dict[Expression, int] = {}

    def place(part: Expression) -> int:
        if part not in places:
            if part.is_Symbol:
                steps.append((lambda given, name=part.name: np.asarray(given[name], float), []))
            elif not part.args:
                real = part.is_extended_real
                value = float(part) if real else 1.0 if part is sympy.true else math.nan
                steps.append((lambda _: np.float64(value), []))
            else:
                steps.append((_NUMPY[type(part).__name__], [place(each) for each in part.args]))
            places[part] = len(steps) - 1
        return places[part]

    return steps, place(expression)


def _expression(node: ast.expr, variables: Collection[str]) -> Expression:
    def of(part: ast.expr) -> Expression:
        return _expression(part, variables)

    match node:
        case ast.Constant(int() | float() as number):
            return _number(number)
        case ast.Name(name):
            return symbol(name) if name in variables else getattr(sympy, CONSTANTS[name])
        case ast.UnaryOp(sign, operand):
            return -of(operand) if isinstance(sign, ast.USub) else of(operand)
        case ast.BinOp(base, ast.Pow(), exponent):
            return _applied("pow", of(base), of(exponent))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return sympy.Add(*(-of(part) if minus else of(part) for minus, part in chain(node)))
        case ast.BinOp():
            return sympy.Mul(*(_inverse(of(x)) if over else of(x) for over, x in chain(node)))
        case ast.Compare(left, [relation], [right]):
            sign_of_excess = 1 if isinstance(relation, ast.Gt | ast.GtE) else -1
            at_equality = sympy.Integer(isinstance(relation, ast.GtE | ast.LtE))
            return _applied("heaviside", sign_of_excess * (of(left) - of(right)), at_equality)
        case ast.Call(ast.Name(name), arguments):
            return _applied(name.lower(), *map(of, arguments))
    raise AssertionError(node)


def _number(value: float) -> Expression:
    whole = abs(value) < _LARGEST_WHOLE and value == int(value)
    return sympy.Integer(int(value)) if whole else sympy.Float(float(value))


def _inverse(divisor: Expression) -> Expression:
    return sympy.oo if divisor.is_Number and not divisor else 1 / divisor


def _applied(name: str, *arguments: Expression) -> Expression:
    """A function of numbers is evaluated in floating point, since 9^9^9 exactly would not end."""
    if any(argument.free_symbols for argument in arguments):
        if name == "pow" and arguments[0].is_Mul:  # sympy would raise its coefficient exactly
            coefficient, rest = arguments[0].as_coeff_Mul()
            base = rest * (coefficient if abs(coefficient) == 1 else sympy.Float(coefficient))
            return base ** arguments[1]
        return _SYMPY[name](*arguments)
    names = [f"a{k}" for k in range(len(arguments))]
    values = {key: numeric(each)({}) for key, each in zip(names, arguments, strict=True)}
    return _number(float(numeric(_SYMPY[name](*map(symbol, names)))(values)))


def _unevaluated(function: Any) -> Callable[..., Expression]:
    """sympy would try to decide the sign of each argument, which can take very long."""
    return lambda *arguments: function(*arguments, evaluate=False)


_SIGN, _FLOOR = _unevaluated(sympy.sign), _unevaluated(sympy.floor)
_SYMPY: dict[str, Callable[..., Expression]] = {
    **{name: _unevaluated(getattr(sympy, name)) for name in (*CIRCULAR, "exp", "log", "atan2")},
    **{
        prefix + name: _unevaluated(getattr(sympy, f"a{name}"))
        for name in CIRCULAR
        for prefix in ("a", "arc")
    },
    "arctan2": _unevaluated(sympy.atan2),
    "ln": _unevaluated(sympy.log),
    "log2": lambda x: sympy.log(x, evaluate=False) / math.log(2),
    "log10": lambda x: sympy.log(x, evaluate=False) / math.log(10),
    "pow": sympy.Pow,
    "sqrt": sympy.sqrt,
    "cbrt": lambda x: _SIGN(x) * sympy.cbrt(Abs(x)),
    "hypot": lambda *x: sympy.sqrt(sum(each**2 for each in x)),
    "abs": Abs,
    "sign": _SIGN,
    "floor": _FLOOR,
    "ceil": lambda x: -_FLOOR(-x),
    "mod": lambda x, period: x - period * _FLOOR(x / period),
    "heaviside": _unevaluated(sympy.Heaviside),
    "min": _unevaluated(sympy.Min),
    "max": _unevaluated(sympy.Max),
    "where": lambda test, yes, no: sympy.Piecewise(
        (yes, sympy.Ne(test, 0, evaluate=False)), (no, True), evaluate=False
    ),
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*CIRCULAR, "exp", "log", "sign", "floor")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in (*CIRCULAR, "tan2")},
    "Add": lambda *x: reduce(np.add, x),
    "Mul": lambda *x: reduce(np.multiply, x),
    "Min": lambda *x: reduce(np.minimum, x),
    "Max": lambda *x: reduce(np.maximum, x),
    "Pow": np.power,
    "Abs": np.abs,
    "ceiling": np.ceil,
    "re": np.real,
    "im": np.imag,
    "Heaviside": np.heaviside,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "ExprCondPair": lambda value, test: (np.asarray(test) != 0, value),
    "Piecewise": lambda *pairs: np.select([c for c, _ in pairs], [v for _, v in pairs], np.nan),
}
