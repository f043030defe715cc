"""Formulas in x, y, z and t. They are parsed and walked, and never run as Python."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from plapverify.errors import InputError

Variables = Mapping[str, Any]
Expression = Callable[[Variables], Any]

_LONGEST = 20_000  # characters; a manufactured source from a computer algebra system fits
_CONSTANTS = {"pi": np.pi, "Pi": np.pi, "π": np.pi, "e": np.e, "E": np.e}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_PLAIN = (*_CIRCULAR, "exp", "log", "log2", "log10", "sqrt", "cbrt", "abs", "sign", "floor", "ceil")
# Each function with its number of arguments, or with 0 if it takes two or more.
_FUNCTIONS: dict[str, tuple[Any, int]] = {
    **{name: (getattr(np, name), 1) for name in _PLAIN},
    **{a + name: (getattr(np, f"arc{name}"), 1) for name in _CIRCULAR for a in ("a", "arc")},
    "ln": (np.log, 1),
    "heaviside": (lambda x: np.heaviside(x, 0.5), 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "pow": (np.power, 2),
    "mod": (np.mod, 2),
    "where": (np.where, 3),
    "hypot": (lambda *x: reduce(np.hypot, x), 0),
    "min": (lambda *x: reduce(np.minimum, x), 0),
    "max": (lambda *x: reduce(np.maximum, x), 0),
}


def parse(text: str, variables: tuple[str, ...]) -> tuple[Expression, set[str]]:
    """The function that `text` describes, and those of the `variables` that it uses."""
    if len(text) > _LONGEST:
        raise InputError(f"is longer than {_LONGEST:,} characters")
    source = re.sub(r"\s+", " ", text).strip().replace("^", "**").replace("\N{MINUS SIGN}", "-")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        formula = _compiled(tree.body, variables)
    except InputError:
        raise
    except (SyntaxError, ValueError):
        raise InputError("is no formula; write it like 2*sin(pi*x)^2, with every *") from None
    except (RecursionError, MemoryError, OverflowError):
        raise InputError("is nested too deeply, or has too large a number") from None
    return formula, {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} & {
        *variables
    }


def _compiled(node: ast.expr, variables: tuple[str, ...]) -> Expression:
    def applied(function: Any, *arguments: ast.expr) -> Expression:
        parts = [_compiled(argument, variables) for argument in arguments]
        return lambda values: np.asarray(function(*[part(values) for part in parts]), dtype=float)

    match node:
        case ast.Constant(int() | float() as number):
            constant = float(number)
            return lambda values: constant
        case ast.Name(name) if name in variables or name in _CONSTANTS:
            return lambda values: values.get(name, _CONSTANTS.get(name))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], operand)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], left, right)
        case ast.Compare(left, [relation], [right]) if type(relation) in _OPERATORS:
            return applied(_OPERATORS[type(relation)], left, right)
        case ast.Call(ast.Name(name), arguments, []) if name.lower() in _FUNCTIONS:
            function, count = _FUNCTIONS[name.lower()]
            if len(arguments) != (count or max(len(arguments), 2)):
                raise InputError(f"gives {name} {len(arguments)} arguments, not {count or 2}")
            return applied(function, *arguments)
    raise InputError(
        f"cannot contain {ast.unparse(node)[:40]!r}; use numbers, {', '.join(variables)}, pi, "
        "+ - * / ^ and functions such as sin, exp, sqrt, abs and max"
    )
