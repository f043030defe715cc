"""Derivatives by sympy, compiled to NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy
from sympy.printing.numpy import NumPyPrinter

from plapverify.arrays import Array

# Builds a sympy expression from the coordinates and one positive parameter.
Formula = Callable[[Sequence[Any], Any], Any]


@dataclass(frozen=True)
class Jet:
    """The gradient (d, ...) and Hessian (d, d, ...) of a function at some points."""

    gradient: Array
    hessian: Array

    @property
    def slope(self) -> Array:
        return np.asarray(np.sqrt((self.gradient**2).sum(axis=0)))

    @property
    def along_gradient(self) -> Array:
        """e·D²u e, with e the direction of the gradient."""
        e = self.gradient / np.where(self.slope > 0, self.slope, 1)
        return np.asarray(np.einsum("i...,ij...,j...->...", e, self.hessian, e))

    def normalised(self, p: float) -> Array:
        """Δu + (p−2) e·D²u e."""
        return np.asarray(np.trace(self.hessian) + (p - 2) * self.along_gradient)

    def orthotropic(self, p: float) -> Array:
        """Σ_k ∂_k(|∂_k u|^(p−2) ∂_k u), which is often written in place of Δ_p."""
        diagonal = np.einsum("ii...->i...", self.hessian)
        return np.asarray((p - 1) * (abs(self.gradient) ** (p - 2) * diagonal).sum(axis=0))

    def p_laplacian(self, p: float) -> Array:
        """The expanded form of Δ_p u. At a critical point it takes its limit, for p ≥ 2."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.slope ** (p - 2) * self.normalised(p))


@dataclass(frozen=True)
class Compiled:
    """A formula and its first two derivatives as NumPy functions."""

    _value: Callable[..., Any]
    _derivatives: Callable[..., Any]

    def value(self, x: Sequence[Array], parameter: float = 1.0) -> Array:
        return np.asarray(self._value(*x, parameter) + np.zeros_like(x[0]))

    def jet(self, x: Sequence[Array], parameter: float = 1.0) -> Jet:
        dim, shape = len(x), np.shape(x[0])
        rows = np.empty((dim + dim**2, *shape))
        for k, derivative in enumerate(self._derivatives(*x, parameter)):
            rows[k] = derivative
        return Jet(rows[:dim], rows[dim:].reshape(dim, dim, *shape))


@cache
def compiled(formula: Formula, dim: int) -> Compiled:
    x, parameter = sympy.symbols(f"x:{dim}", real=True), sympy.Symbol("q", positive=True)
    u = formula(x, parameter)
    gradient = [u.diff(xk) for xk in x]
    hessian = [g.diff(xk) for g in gradient for xk in x]
    # |s|^a has no singular part in its second derivative for a > 2; sympy keeps a 0·δ(s).
    derivatives = [d.replace(sympy.DiracDelta, lambda _: 0) for d in gradient + hessian]

    def to_numpy(expression: Any) -> Any:
        # A bare namespace: "numpy" would import every optional part of NumPy.
        namespace = [{"numpy": np}]
        printer = NumPyPrinter({"fully_qualified_modules": True})
        return sympy.lambdify([*x, parameter], expression, namespace, printer, docstring_limit=0)

    return Compiled(to_numpy(u), to_numpy(derivatives))
