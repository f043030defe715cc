"""The data u0 and f: checking and sampling them, and measuring their Hölder constants."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array, mesh, sup
from plapverify.errors import InputError
from plapverify.reference.arguments import ROUND_OFF, number
from plapverify.reference.stencil import Stencil

Function = Callable[..., ArrayLike]

_TIME_NAMES = ("t", "time")
# The fractions of T at which a source is compared with itself. Multiples of the golden ratio
# fill the interval evenly, and share no period with the source.
_PROBE_TIMES = (0.0, 1.0, *(np.arange(1, 31) * (5**0.5 - 1) / 2 % 1))
_STEADY_ONLY = (
    "The scheme takes a source f(x) that does not depend on time. "
    "To freeze it on purpose, pass f=lambda *x: f(*x, t=0.0)"
)


@dataclass(frozen=True)
class Datum:
    """u0 or f, with the Hölder constant that the caller gave for it, if any."""

    name: str
    function: Function
    L: float | None

    @classmethod
    def checked(cls, name: str, given: Function | float, L: float | None, dim: int) -> "Datum":
        L = None if L is None else number(f"L_{name}", L, least=0)
        if isinstance(given, Real):
            constant = number(name, given)
            return cls(name, lambda *x: constant, L)
        if not callable(given):
            wanted = "a function of the coordinates or a number"
            raise InputError(f"{name} must be {wanted}, not {given!r}")
        try:
            _signature(given).bind(*range(dim))
        except TypeError as error:
            call = f"{name}({', '.join('xyz'[:dim])})"
            remedy = f". {_STEADY_ONLY}" if name == "f" and _time_names(given, 0) else ""
            raise InputError(f"{name} is called as {call}, which fails: {error}{remedy}") from None
        return cls(name, given, L)

    def evaluate(self, axes: Sequence[Array], **time: float) -> Array:
        """The values on the grid, finite or not."""
        name, shape = self.name, tuple(map(len, axes))
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(*mesh(axes), **time))
        if values.dtype.kind not in "biuf":
            raise InputError(f"{name} must return real numbers, not values of type {values.dtype}")
        if values.shape not in (shape, ()):
            raise InputError(f"{name} returned shape {values.shape} for a grid of shape {shape}")
        return np.array(np.broadcast_to(values, shape), dtype=np.float64, order="C")

    def sample(self, axes: Sequence[Array]) -> Array:
        """The values on the grid, where they have to be finite."""
        values = self.evaluate(axes)
        if not np.isfinite(values).all():
            node = tuple(np.argwhere(~np.isfinite(values))[0])
            x = ", ".join(f"{axis[k]:g}" for axis, k in zip(axes, node, strict=True))
            raise InputError(
                f"{self.name} is {values[node]} at x = ({x}); the data must be finite on all of "
                "space, outside the bounds too"
            )
        return values

    def require_steady(self, values: Array, axes: Sequence[Array], T: float) -> None:
        """If the function takes an optional time, it must give `values` throughout [0, T]."""
        for name in _time_names(self.function, len(axes)):
            for t in T * np.array(_PROBE_TIMES):
                try:
                    change = sup(self.evaluate(axes, **{name: t}) - values)
                except TypeError:  # its **keywords do not include this name
                    break
                if not change <= ROUND_OFF * sup(values):
                    seen = f"{self.name} changes by {change:.3g} at {name} = {t:.3g}"
                    raise InputError(f"{seen}. {_STEADY_ONLY}")

    def holder_constant(self, u: Array, stencil: Stencil, a: float) -> float:
        """The constant over the pairs of nodes that the scheme compares, or `L` if that holds."""
        measured = 0.0
        half = stencil.offsets[len(stencil.offsets) // 2 :]
        for offset in np.unique(np.vstack([half, np.eye(u.ndim, dtype=int)]), axis=0):
            here = tuple(slice(max(-k, 0), -k if k > 0 else None) for k in offset)
            there = tuple(slice(max(k, 0), k if k < 0 else None) for k in offset)
            distance = stencil.h * float(np.linalg.norm(offset))
            measured = max(measured, sup(u[there] - u[here]) / distance**a)
        if self.L is None:
            return measured
        in_values = 8 * np.finfo(float).eps * sup(u)  # the round-off of a few operations
        if measured > self.L * (1 + ROUND_OFF) + in_values / stencil.h**a:
            raise InputError(
                f"L_{self.name}={self.L!r} is too small: with a={a:g}, {self.name} has a Hölder "
                f"constant of at least {measured:.10g}"
            )
        return self.L


def _signature(function: Function) -> inspect.Signature:
    """That of `function` itself, or one of any positional arguments if it has none."""
    with suppress(TypeError, ValueError):
        return inspect.signature(function, follow_wrapped=False)
    return inspect.signature(lambda *x: x)


def _time_names(function: Function, dim: int) -> list[str]:
    """The keywords by which `function` may take a time, after `dim` coordinates."""
    signature = _signature(function)
    frozen = function.keywords if isinstance(function, partial) else {}  # on purpose
    names = []
    for name in _TIME_NAMES:
        with suppress(TypeError):
            signature.bind_partial(*range(dim), **{name: 0.0})
            names += [] if name in frozen else [name]
    return names
