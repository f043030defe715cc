"""The options of a run, wherever they come from."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from plapverify.errors import InputError
from plapverify.profiles import PROFILES

TIMEOUT = 60.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to check, and how. `verify` explains each field."""

    profile: str = "quick"
    seed: int = 0
    dims: Collection[int] | None = None
    ps: Collection[float] | None = None
    select: Collection[str] | None = None
    expected_failures: Mapping[str, str] | None = None
    cases: str | os.PathLike[str] | None = None
    timeout: float = TIMEOUT
    fail_fast: bool = False

    def __post_init__(self) -> None:
        self._require("profile", self.profile in [*PROFILES], " or ".join(PROFILES))
        self._require("seed", _is(self.seed, Integral) and self.seed >= 0, "a whole number ≥ 0")
        object.__setattr__(self, "seed", int(self.seed))
        lists = ("dims", Integral, int), ("ps", Real, float), ("select", str, str)
        for name, kind, plain in lists:
            if (given := getattr(self, name)) is not None:
                listed = isinstance(given, Iterable) and not isinstance(given, str)
                members = list(given) if listed else []
                usable = bool(members) and all(_is(member, kind) for member in members)
                self._require(name, usable, f"a list of at least one {plain.__name__}")
                object.__setattr__(self, name, tuple(dict.fromkeys(map(plain, members))))
        self._require("dims", set(self.dims or ()) <= {1, 2, 3}, "out of 1, 2, 3")
        excuses = self.expected_failures or {}
        reasoned = isinstance(excuses, Mapping) and all(
            isinstance(text, str) and text.strip() for pair in excuses.items() for text in pair
        )
        self._require("expected_failures", reasoned, "a mapping from checks to reasons")
        object.__setattr__(self, "expected_failures", dict(excuses))
        self._require("cases", isinstance(self.cases, str | os.PathLike | None), "a folder")
        seconds = _is(self.timeout, Real) and 0 < self.timeout < math.inf
        self._require("timeout", seconds, "a positive number of seconds")
        self._require("fail_fast", isinstance(self.fail_fast, bool), "true or false")

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name}={getattr(self, name)!r}: must be {wanted}")


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
