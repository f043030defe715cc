"""Equations that differ from a stated one in a number, which is left open to be fitted."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

from plapverify.arrays import Array, Variables
from plapverify.equation.equation import ORIGIN, Equation
from plapverify.equation.formula import (
    DIFFUSIVITY_VARIABLES,
    NO_REACTION,
    POWER_LAW,
    REACTION_VARIABLES,
    chain,
    syntax_tree,
)

UNKNOWN = "unknown_"
_MOST_PARTS = 8  # of one formula: the numbers or terms that are tried, since each costs a search


@dataclass(frozen=True)
class Variant(Equation):
    """An equation whose formulas name `UNKNOWN`, which has this `value`."""

    value: float = 0.0

    @classmethod
    def of(cls, stated: Equation, **formulas: str) -> "Variant":
        kept = {"diffusivity": stated.diffusivity, "reaction": stated.reaction} | formulas
        fields = (*stated.fields, UNKNOWN)
        return cls(stated.p, kept["diffusivity"], kept["reaction"], stated.u_range, fields)

    def term(self, name: str, at: Variables = ORIGIN, slope: Array | float = 1.0) -> Array:
        return super().term(name, {**at, UNKNOWN: self.value}, slope)


@dataclass(frozen=True)
class Number:
    """A number in the formula of the "diffusivity" or the "reaction"."""

    term: str
    value: float
    formula: str  # with `UNKNOWN` in its place
    base: str | None  # what is raised to a power in which this number stands
    variant: Variant

    @property
    def is_power(self) -> bool:
        return self.base is not None


def numbers_in(stated: Equation) -> Iterator[Number]:
    """Those of the formulas that are not the default."""
    for term, default in (("diffusivity", POWER_LAW), ("reaction", NO_REACTION)):
        if (text := getattr(stated, term)) == default:
            continue
        tree = _tree(text, stated.fields)
        for node, base in islice(_constants(tree, None), _MOST_PARTS):
            value, node.value = node.value, UNKNOWN
            formula = _written(tree).replace(repr(UNKNOWN), UNKNOWN)
            node.value = value
            assert isinstance(value, int | float)
            yield Number(term, value, formula, base, Variant.of(stated, **{term: formula}))


@cache
def summands(text: str, fields: tuple[str, ...] = ()) -> list[str]:
    """The terms of a sum, each with its sign."""
    tree = _tree(text, fields)
    if not (isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub)):
        return [text]
    terms = (ast.UnaryOp(ast.USub(), term) if minus else term for minus, term in chain(tree))
    return [_written(term) for term in islice(terms, _MOST_PARTS)]


def _tree(text: str, fields: tuple[str, ...]) -> ast.expr:
    return syntax_tree(text, DIFFUSIVITY_VARIABLES + REACTION_VARIABLES + fields)


def _constants(node: ast.AST, base: str | None) -> Iterator[tuple[ast.Constant, str | None]]:
    if isinstance(node, ast.Constant) and node.value:
        yield node, base
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and child is node.right:
            yield from _constants(child, _written(node.left))
        else:
            yield from _constants(child, base)


def _written(tree: ast.expr) -> str:
    return ast.unparse(tree).replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/")
