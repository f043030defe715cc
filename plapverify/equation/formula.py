"""The syntax of users' formulas. They are parsed and walked, and never run as Python.

This module needs no sympy, so that a worker can validate a declaration. `algebra` gives the
meaning of what is accepted here.
"""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Collection

from plapverify.equation.boundary import AXES
from plapverify.errors import InputError

POWER_LAW, NO_REACTION = "s^(p-2)", "0"
ALL_VALUES = (-math.inf, math.inf)
DIFFUSIVITY_VARIABLES = ("s", "u", *AXES, "p")
REACTION_VARIABLES = ("u", *AXES, "t", "p")
LONGEST_TERM = 1000  # characters of D or c, which are differentiated and evaluated very often
LONGEST = 20_000  # characters; a manufactured source from a computer algebra system fits
# Levels of parentheses, calls and powers. The cost of a derivative grows quickly with them.
_DEEPEST = 60
CONSTANTS = {"pi": "pi", "Pi": "pi", "π": "pi", "e": "E", "E": "E"}  # with their names in sympy
CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
# Each function with its number of arguments, or with 0 if it takes two or more.
FUNCTIONS = {
    **{prefix + name: 1 for name in CIRCULAR for prefix in ("", "a", "arc")},
    **dict.fromkeys(("exp", "log", "ln", "log2", "log10", "sqrt", "cbrt"), 1),
    **dict.fromkeys(("abs", "sign", "floor", "ceil", "heaviside"), 1),
    **dict.fromkeys(("atan2", "arctan2", "pow", "mod"), 2),
    **dict.fromkeys(("hypot", "min", "max"), 0),
    "where": 3,
}
_SUMS, _PRODUCTS = (ast.Add, ast.Sub), (ast.Mult, ast.Div)
_RELATIONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_TOO_DEEP = "is nested too deeply, or has too large a number"


def syntax_tree(text: str, variables: Collection[str], longest: int = LONGEST) -> ast.expr:
    """The tree of `text`. An `InputError` completes a sentence that begins with the formula."""
    if len(text) > longest:
        raise InputError(f"is longer than {longest:,} characters")
    source = re.sub(r"\s+", " ", text).strip().replace("^", "**").replace("\N{MINUS SIGN}", "-")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
        _validate(tree, variables, _DEEPEST)
    except InputError:
        raise
    except (SyntaxError, ValueError):
        raise InputError("is no formula; write it like 2*sin(pi*x)^2, with every *") from None
    except (RecursionError, MemoryError, OverflowError):
        raise InputError(_TOO_DEEP) from None
    return tree


def variables_in(text: str, variables: Collection[str]) -> set[str]:
    """Those of the `variables` that `text` names."""
    nodes = ast.walk(syntax_tree(text, variables))
    return {node.id for node in nodes if isinstance(node, ast.Name)} & set(variables)


def chain(node: ast.BinOp) -> list[tuple[bool, ast.expr]]:
    """The terms of a sum or the factors of a product, each with whether it is inverted."""
    family = _SUMS if isinstance(node.op, _SUMS) else _PRODUCTS
    links, rest = [], node
    while True:
        links.append((isinstance(rest.op, family[1]), rest.right))
        if not (isinstance(rest.left, ast.BinOp) and isinstance(rest.left.op, family)):
            return [(False, rest.left), *reversed(links)]
        rest = rest.left


def _validate(node: ast.expr, variables: Collection[str], levels_left: int) -> None:
    if not levels_left:
        raise InputError(_TOO_DEEP)
    for part in _operands(node, variables):
        _validate(part, variables, levels_left - 1)


def _operands(node: ast.expr, variables: Collection[str]) -> list[ast.expr]:
    if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
        float(node.value)  # which overflows for too long an integer
        return []
    if isinstance(node, ast.Name) and (node.id in variables or node.id in CONSTANTS):
        return []
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, (ast.UAdd, ast.USub)):
        return [node.operand]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return [node.left, node.right]
    if isinstance(node, ast.BinOp) and isinstance(node.op, _SUMS + _PRODUCTS):
        return [part for _, part in chain(node)]
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and isinstance(node.ops[0], _RELATIONS):
        return [node.left, *node.comparators]
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        name, given = node.func.id, len(node.args)
        if (count := FUNCTIONS.get(name.lower())) is not None:
            if given != (count or max(given, 2)):
                raise InputError(f"gives {name} {given} arguments, not {count or 2}")
            return node.args
    raise InputError(
        f"cannot contain {ast.unparse(node)[:40]!r}; use numbers, {', '.join(variables)}, pi, "
        "+ - * / ^ and functions such as sin, exp, sqrt, abs and max"
    )
