"""The entry point `operator`, which the harness steps by forward Euler."""

from plapverify.adapters.stepper import Stepper
from plapverify.evidence.thresholds import OPERATOR_FLOOR


class Operator(Stepper):
    entry = "operator"
    rate_floor = OPERATOR_FLOOR
    has_own_step = False
