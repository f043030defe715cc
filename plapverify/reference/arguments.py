"""Checks of the arguments that callers pass to the reference solver."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array
from plapverify.errors import InputError

# The relative error accepted in a number that the caller computed, such as a sum of many steps.
ROUND_OFF = 1e-9


def number(name: str, value: object, *, least: float = -math.inf) -> float:
    """`value` as a finite float of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return checked


def holder_exponent(a: object) -> float:
    """`a` as a float in (0, 1]."""
    checked = positive("a", a)
    if checked > 1:
        raise InputError(f"the Hölder exponent a must lie in (0, 1], not {a!r}")
    return checked


def snapshot_times(times: Iterable[float], T: float) -> tuple[float, ...]:
    """`times` as floats in [0, T]. One that is past T by round-off becomes T."""
    if not np.iterable(times):
        raise InputError(f"times must be a sequence of numbers, not {times!r}")
    checked = [number("each of times", t, least=0) for t in times]
    if max(checked, default=0) > T * (1 + ROUND_OFF):
        raise InputError(f"times must not pass T={T!r}, but one is {max(checked)!r}")
    return tuple(min(t, T) for t in checked)


def grid_function(u: ArrayLike, dim: int, least: int) -> Array:
    """`u` as float64, if it has `dim` axes with at least `least` nodes along each."""
    u = np.asarray(u, dtype=np.float64)
    if u.ndim != dim or min(u.shape) < least:
        raise InputError(
            f"this stencil needs a {dim}-D array with at least {least} nodes "
            f"along each axis, not one of shape {u.shape}"
        )
    return u
