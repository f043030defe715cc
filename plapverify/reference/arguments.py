"""Checks of the numbers that callers hand to the scheme."""

import math
from numbers import Real

from plapverify.errors import InputError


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
