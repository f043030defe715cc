"""Sound and faulty subjects for the entry points `pointwise` and `energy`.

They were written with the checks in view. The residuals differentiate with dual numbers, which
stand for any framework: they have no NumPy functions, and give NaN where those frameworks do.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from plapverify import Subject
from tests.subjects.fault import Fault
from tests.subjects.stencils import face_averaged, midpoints, others


class Dual:
    """A value and its derivative, each of which may be a dual number of an earlier `level`."""

    __array_ufunc__ = None

    def __init__(self, value, slope, level):
        self.value, self.slope, self.level = value, slope, level

    def _parts(self, other):
        same = isinstance(other, Dual) and other.level == self.level
        return (other.value, other.slope) if same else (other, 0.0)

    def __getitem__(self, key):
        return Dual(self.value[key], self.slope[key], self.level)

    def __add__(self, other):
        value, slope = self._parts(other)
        return Dual(self.value + value, self.slope + slope, self.level)

    def __mul__(self, other):
        value, slope = self._parts(other)
        return Dual(self.value * value, self.slope * value + self.value * slope, self.level)

    def __sub__(self, other):
        return self + other * -1.0

    def __pow__(self, power):
        return Dual(self.value**power, power * self.value ** (power - 1) * self.slope, self.level)

    __radd__, __rmul__ = __add__, __mul__


def gradient(function, x):
    level, array = (x.level + 1, x.value) if isinstance(x, Dual) else (0, x)
    units = np.eye(array.shape[-1], dtype=array.dtype)
    return [function(Dual(x, unit + 0 * array, level)).slope for unit in units]


def power_law(square, u, x, p, guard=1e-30):
    return (square + guard) ** (p / 2 - 1) if p != 2 else 1.0


def residual(u, x, p, D=power_law, c=lambda u, x: 0.0, dtype=float, square=None):
    """`square(slopes, axis)` is what the flux along that axis takes for |∇u|²."""

    def flux(axis, y):
        slopes = gradient(u, y)
        size = square(slopes, axis) if square else sum(slope * slope for slope in slopes)
        return D(size, u(y), y, p) * slopes[axis]

    x = x.astype(dtype)
    return sum(gradient(partial(flux, k), x)[k] for k in range(x.shape[1])) - c(u(x), x)


def undifferentiated(u, x, p):
    """The diffusivity is detached from the graph."""
    return residual(u, x, p, lambda square, *rest: power_law(square.value, *rest))


def over_the_batch(u, x, p):
    """The norm is taken of all the points' gradients together."""
    whole = sum((slope**2).sum() for slope in gradient(u, x))
    return residual(u, x, p, lambda *_: (whole + 1e-30) ** (p / 2 - 1))


def cell_slopes(u, h):
    slopes = [np.diff(u, axis=axis) / h for axis in range(u.ndim)]
    for axis in range(u.ndim):
        for k in others(u, axis):
            slopes[k] = midpoints(slopes[k], axis)
    return slopes


def forward_slopes(u, h):
    """With wrapped ends, as in image processing."""
    return [(np.roll(u, -1, axis) - u) / h for axis in range(u.ndim)]


def energy(u, h, p, slopes=cell_slopes, density=lambda square, p: square ** (p / 2) / p, C=None):
    square = sum(slope**2 for slope in slopes(u, h))
    return h**u.ndim * (density(square, p).sum() + (C(u).sum() if C else 0))


def descent(u, h, p, epsilon=0.0, c=lambda u: 0.0):
    """Minus the gradient of the energy with `forward_slopes`."""
    slopes = forward_slopes(u, h)
    square = sum(slope**2 for slope in slopes) + epsilon**2
    D = np.where(square > 0, square, 1) ** (p / 2 - 1)
    return sum(D * s - np.roll(D * s, 1, axis) for axis, s in enumerate(slopes)) / h - c(u)


def orthotropic_energy(u, h, p):
    return h**u.ndim * sum((abs(slope) ** p).sum() for slope in forward_slopes(u, h)) / p


def pointwise(code=residual, declared=None, **law):
    common = {"dims": (1, 2, 3), "p_range": (1.5, np.inf)}
    return Subject(pointwise=partial(code, **law), **common | (declared or {}))


def regularised(square):
    return lambda s2, u, x, p: (s2 + square) ** (p / 2 - 1)


def varying(axis):
    return lambda s2, u, x, p: (1 + x[..., axis] * x[..., axis] + u * u) * power_law(s2, u, x, p)


_EPSILON = {"diffusivity": "(s^2 + 0.01)^((p-2)/2)"}
_CUBIC = {**_EPSILON, "reaction": "u^3 - u"}
_VARYING = {"diffusivity": "(1 + y^2 + u^2) * s^(p-2)", "dims": (2,), "u_range": (0, 2)}
_PLANE = {"dims": (2,), "p_range": (2, 4), "claims": ()}
_FORWARD = partial(energy, slopes=forward_slopes)
_DOUBLE_WELL = partial(
    _FORWARD,
    density=lambda square, p: (square + 0.01) ** (p / 2) / p,
    C=lambda u: (u**2 - 1) ** 2 / 4,
)
_PAIR = Subject(energy=_FORWARD, operator=descent, **_PLANE)
_STATED = Subject(energy=_DOUBLE_WELL, **_PLANE, **_CUBIC)


def _energy(kind, code=energy, **changes):
    return Fault(Subject(energy=partial(code, **changes), **_PLANE), kind)


SOUND = {
    "residual": pointwise(),
    "residual-in-float32": pointwise(dtype=np.float32, D=partial(power_law, guard=1e-12)),
    "residual-with-a-guard": pointwise(D=partial(power_law, guard=1e-12)),
    "residual-with-a-tolerance": pointwise(declared={"tolerance": 1e-6}, D=regularised(1e-8)),
    "residual-stated": pointwise(declared=_CUBIC, D=regularised(0.01), c=lambda u, x: u**3 - u),
    "residual-in-x-and-u": pointwise(declared=_VARYING, D=varying(1)),
    "energy-on-cells": Subject(energy=energy, dims=(1, 2, 3), p_range=(1.5, np.inf)),
    "energy-in-float32": Subject(energy=lambda u, h, p: energy(np.float32(u), h, p)),
    "energy-with-its-gradient": _PAIR,
    "energy-stated": replace(
        _STATED, operator=partial(descent, epsilon=0.1, c=lambda u: u**3 - u), dims=(1,)
    ),
}
FAULTY = {
    "residual-nan-at-a-critical-point": Fault(
        pointwise(D=partial(power_law, guard=0)), "non-finite"
    ),
    "residual-detached": Fault(pointwise(undifferentiated, _PLANE), "term"),
    "residual-over-the-batch": Fault(pointwise(over_the_batch), "layout"),
    "residual-orthotropic": Fault(
        pointwise(square=lambda slopes, axis: slopes[axis] * slopes[axis]), "orthotropic"
    ),
    "residual-square-for-norm": Fault(
        pointwise(D=lambda s2, u, x, p: power_law(s2, u, x, 2 * p - 2)), "exponent"
    ),
    "residual-one-in-a-million-high": Fault(
        pointwise(D=lambda *at: 1.000001 * power_law(*at)), "factor"
    ),
    "residual-hidden-epsilon": Fault(pointwise(D=regularised(1e-6)), "regularised"),
    "residual-epsilon-not-squared": Fault(
        pointwise(declared=_EPSILON, D=regularised(0.1)), "diffusivity"
    ),
    "residual-reaction-negated": Fault(
        pointwise(declared=_CUBIC, D=regularised(0.01), c=lambda u, x: u - u**3), "reaction"
    ),
    "residual-x-for-y": Fault(pointwise(declared=_VARYING, D=varying(0)), None),
    "energy-without-1/p": _energy("factor", density=lambda square, p: square ** (p / 2)),
    "energy-1%-high": _energy("factor", density=lambda square, p: 1.01 * square ** (p / 2) / p),
    "energy-square-for-norm": _energy("exponent", density=lambda square, p: square**p / (2 * p)),
    "energy-without-the-volume": _energy("spacing", lambda u, h, p: energy(u, h, p) / h**u.ndim),
    "energy-as-a-mean": _energy("spacing", lambda u, h, p: energy(u, h, p) / h**u.ndim / u.size),
    "energy-orthotropic": _energy("orthotropic", orthotropic_energy),
    "energy-with-a-cross-term": _energy(None, slopes=lambda u, h: [sum(cell_slopes(u, h))]),
    "energy-nan-on-flat-data": _energy(
        "non-finite", density=lambda square, p: square ** (p / 2 + 1) / square / p
    ),
    "energy-reaction-halved": Fault(
        replace(_STATED, energy=partial(_DOUBLE_WELL, C=lambda u: (u**2 - 1) ** 2 / 8)), "reaction"
    ),
    "energy-beside-another-scheme": Fault(replace(_PAIR, operator=face_averaged), "gradient"),
}
