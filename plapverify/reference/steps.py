"""The number of time steps, from the arguments of `pv.solve` that choose it."""

import math
from dataclasses import dataclass

from plapverify.errors import InputError
from plapverify.reference.arguments import positive
from plapverify.reference.caps import MAX_STEPS, from_log
from plapverify.reference.cfl import log_monotone_limit, log_theorem_limit
from plapverify.reference.stencil import Stencil

# The logarithms carry round-off, which must neither refuse a step at the limit nor add a step.
_ABOVE_LIMIT = 1e-12
_ABOVE_INTEGER = 1e-13


@dataclass(frozen=True)
class StepRule:
    """Equal steps to time `T`, within the `cfl` limit or of at most `tau`."""

    T: float
    a: float
    cfl: str
    tau: float | None
    allow_unstable: bool

    def __post_init__(self) -> None:
        if self.tau is not None:
            positive("tau", self.tau)
        if self.cfl not in ("monotone", "theorem"):
            raise InputError(f"cfl must be 'monotone' or 'theorem', not {self.cfl!r}")

    def count(self, stencil: Stencil, L_u0: float, L_f: float) -> int:
        T, cfl, tau = self.T, self.cfl, self.tau
        if T == 0:
            return 0
        if cfl == "theorem":
            log_step = log_theorem_limit(stencil, self.a, L_u0, L_f, T)
        else:
            log_step = log_monotone_limit(stencil, self.a, L_u0 + T * L_f)
        if tau is not None:
            log_limit, log_step = log_step, math.log(min(tau, T))
            if log_step > log_limit + _ABOVE_LIMIT and not self.allow_unstable:
                raise InputError(
                    f"tau={tau!r} is over the {cfl} limit of {from_log(log_limit)}; "
                    "pass allow_unstable=True to take it anyway"
                )
        log_count = math.log(T) - log_step
        if log_count > math.log(MAX_STEPS):
            cause = f"the {cfl} limit" if tau is None else f"tau={tau!r}"
            raise InputError(
                f"{cause} needs at least {from_log(log_count)} steps to reach T={T!r}, "
                f"over the cap of {MAX_STEPS:,}"
            )
        return max(1, math.ceil(math.exp(log_count) * (1 - _ABOVE_INTEGER)))
