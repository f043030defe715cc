"""The source for which a given formula solves an equation, as a short list of assignments."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import sympy

from plapverify.arrays import Array, Numeric, Variables
from plapverify.equation.algebra import Abs, Expression, derivative, numeric, symbol

Assignments = list[tuple[Expression, Expression]]

_FLAT = sympy.Float("1e-30")  # is added to s², so that a critical point gives no 0/0


def source_of(
    u: Expression, D: Expression, c: Expression, k: Expression, axes: Sequence[str]
) -> Assignments:
    """The steps to f = u_t − div(k D ∇u) + c, the last of which is f.

    With A = k D, div(A ∇u) = A Δu + A_s ∇u·D²u ∇u / s + A_u s² + ∇_x A · ∇u.
    """
    steps: Assignments = []

    def named(name: str, value: Expression) -> Expression:
        if value.is_Atom:
            return value
        steps.append((symbol(name), value if name == "u" else value.replace(_is_cut_off, _lifted)))
        return symbol(name)

    value = named("u", u)
    slopes = {a: derivative(u, symbol(a)) for a in axes}
    gradient = {a: named(f"u_{a}", slope) for a, slope in slopes.items()}
    hessian = {
        (a, b): named(f"u_{a}{b}", derivative(slopes[a], symbol(b)))
        for a, b in combinations_with_replacement(axes, 2)
    }
    squares = sympy.Add(*(part**2 for part in gradient.values()))
    s, A = symbol("s"), k * D
    steps.append((s, sympy.sqrt(squares + _FLAT)))
    along = sum((1 + (a != b)) * gradient[a] * h * gradient[b] for (a, b), h in hessian.items())
    divergence = (
        A * sum(hessian[a, a] for a in axes)
        + derivative(A, s) / s * along
        + derivative(A, symbol("u")) * squares
        + sum(derivative(A, symbol(a)) * gradient[a] for a in axes)
    )
    f = named("u_t", derivative(u, symbol("t"))) + (c - divergence).xreplace({symbol("u"): value})
    needed, kept = set(f.free_symbols), [(symbol("f"), f)]
    for name, step in reversed(steps):
        if name in needed:
            needed |= step.free_symbols
            kept.insert(0, (name, step))
    return kept


def _is_cut_off(part: Expression) -> bool:
    """Whether it is a power such as max(a, 0)^(−½), which gives ∞ · 0 in a derivative."""
    return bool(part.is_Pow and isinstance(part.base, sympy.Max | Abs) and not part.exp.is_positive)


def _lifted(power: Expression) -> Expression:
    return (power.base + _FLAT) ** power.exp


def evaluated(steps: Assignments) -> Numeric:
    """The function that carries out the `steps`, and returns the last."""
    functions = [(name.name, numeric(step)) for name, step in steps]

    def evaluate(variables: Variables) -> Array:
        known = dict(variables)
        for name, function in functions:
            known[name] = last = function(known)
        return last

    return evaluate
