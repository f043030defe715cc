"""The problem that the user says the files solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from plapverify.arrays import Array, Numeric, Variables
from plapverify.equation.algebra import numeric, parse
from plapverify.equation.formula import variables_in
from plapverify.errors import InputError
from plapverify.files.limits import naming

Given = str | float | Callable[..., Any]


@dataclass(frozen=True)
class Axes:
    """The coordinates that vary in the files, and the values of those that do not."""

    names: str
    fixed: Variables


@dataclass(frozen=True)
class StatedField:
    """A function of the point and the time."""

    text: str
    formula: Numeric
    uses: set[str]
    axes: Axes

    def __call__(self, points: Array, t: float = 0.0) -> Array:
        variables = {**self.axes.fixed, **dict(zip(self.axes.names, points.T, strict=True)), "t": t}
        with np.errstate(all="ignore"):
            return np.full(len(points), self.formula(variables), dtype=float)


@dataclass(frozen=True)
class Statement:
    """u_t − div(k |∇u|^(p−2) ∇u) = f, with u = g or no flux on the boundary if either is stated."""

    p: float
    f: StatedField
    k: StatedField
    g: StatedField | None
    no_flux: bool
    evolves: bool

    def __str__(self) -> str:
        operator = "Δ_p u" if self.k.text == "1" else "div(k |∇u|^(p−2) ∇u)"
        parts = [
            f"{'u_t − ' if self.evolves else '−'}{operator} = {self.f.text}",
            f"p = {self.p:g}",
        ]
        parts += [f"k = {self.k.text}"] if self.k.text != "1" else []
        parts += [f"u = {self.g.text} on the boundary"] if self.g else []
        return ", ".join(parts + ["no flux through the boundary"] * self.no_flux)


def validate(p: object, g: Given | None, no_flux: bool, **data: Given) -> None:
    """Refuse what is wrong whatever the files hold, before any of them is read."""
    if not isinstance(p, Real) or not 1 < float(p) < math.inf:
        raise InputError(f"p={p!r}: must be a number above 1")
    if no_flux and g is not None:
        raise InputError("give either g or no_flux, since each holds on the whole boundary")
    for name, given in (data | ({} if g is None else {"g": g})).items():
        datum(name, given, float(p), Axes("xyz", {}), evolves=True)


def datum(name: str, given: Given, p: float, axes: Axes, evolves: bool) -> StatedField:
    """`given` is a formula, a number, or a function of the coordinates and the keyword t."""
    if callable(given):
        return _of_function(name, given, axes)
    if not isinstance(given, str | Real):
        raise InputError(f"{name}={given!r}: must be a formula, a number or a function")
    text = " ".join(str(given).split())
    shown = text if len(text) <= 60 else f"{text[:59]}…"
    with naming(f"{name}={shown!r}"):
        variables = ("x", "y", "z", "p") + ("t",) * (name != "k")
        formula, uses = numeric(parse(text, variables)), variables_in(text, variables)
        if "t" in uses and not evolves:
            raise InputError("uses t, but the files hold one time; save the earlier times too")
        if unknown := uses - {*axes.names, *axes.fixed, "p", "t"}:
            raise InputError(
                f"uses {min(unknown)}, but the files have {', '.join(axes.names)} only"
            )
    return StatedField(shown, formula, uses, Axes(axes.names, {**axes.fixed, "p": p}))


def _of_function(name: str, function: Callable[..., Any], axes: Axes) -> StatedField:
    try:
        timed = "t" in signature(function).parameters
    except ValueError:  # a function in C need not have a signature
        timed = False

    def formula(values: Variables) -> Any:
        x = [values[axis] for axis in axes.names]
        try:
            result = function(*x, **({"t": values["t"]} if timed else {}))
            return np.broadcast_to(result, x[0].shape)
        except (TypeError, ValueError) as error:
            call = f"{name}({', '.join(axes.names)})"
            raise InputError(
                f"{call} must take arrays and return one like them: {error}"
            ) from error

    return StatedField(name, formula, {"t"} if timed else set(), axes)
