"""Caps on the size of a run, so that a slip in h or T is refused and does not exhaust a machine."""

import math

from plapverify.errors import InputError

MAX_NODES = 5 * 10**7  # with the margin; the snapshots together get as many again
MAX_STEPS = 10**8
MAX_TERMS = 10**13  # nodes × neighbours × steps
_LARGEST_LOG = 700  # beyond this, exp leaves the range of a float


def require_within(cap: int, what: str, count: int, remedy: str) -> None:
    if count > cap:
        size = from_log(math.log(count))
        raise InputError(f"{what} come to {size}, over the cap of {cap:,}; {remedy}")


def from_log(log_value: float) -> str:
    """exp(`log_value`) as text, also where that overflows."""
    if abs(log_value) < _LARGEST_LOG:
        return f"{math.exp(log_value):.6g}"
    return f"10^{log_value / math.log(10):.0f}"
