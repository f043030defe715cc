"""The options of a run, wherever they come from."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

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
    python: str | os.PathLike[str] | None = None
    claims: Collection[str] | None = None
    tolerance: float | None = None
    halo: int | None = None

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
        if self.python is not None:
            named = isinstance(self.python, str | os.PathLike) and bool(os.fspath(self.python))
            self._require("python", named, "the name or path of a Python interpreter")
            object.__setattr__(self, "python", os.fspath(self.python))
        self._validate_overrides()

    @property
    def overrides(self) -> dict[str, Any]:
        """The fields of the declaration that these options replace."""
        given = {name: getattr(self, name) for name in ("claims", "tolerance", "halo")}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def replay_flags(self) -> list[str]:
        """The flags with which `replay` meets the same subject as this run."""
        given = ({"python": self.python} if self.python else {}) | self.overrides
        if self.claims is not None:
            given["claims"] = ",".join(self.claims) or "none"
        return [word for name, value in given.items() for word in (f"--{name}", str(value))]

    @property
    def flags(self) -> list[str]:
        """The flags with which `check` repeats this run."""
        lists = {"dim": self.dims or (), "p": self.ps or ()}
        given = [(name, ",".join(f"{x:g}" for x in xs)) for name, xs in lists.items() if xs]
        given += [("select", pattern) for pattern in self.select or ()]
        for name in ("profile", "seed", "timeout"):
            if (value := getattr(self, name)) != getattr(Options, name):
                given.append((name, str(value)))
        return [word for name, value in given for word in (f"--{name}", value)] + self.replay_flags

    def _validate_overrides(self) -> None:
        if self.claims is not None:
            from plapverify.subject.declaration import CLAIMS

            claims: object = self.claims
            if isinstance(claims, str):
                claims = [word.strip() for word in claims.split(",")]
            names = list(claims) if isinstance(claims, Iterable) else [claims]
            known = names == ["none"] or all(name in CLAIMS for name in names)
            self._require("claims", known, f"none, or some of {', '.join(CLAIMS)}")
            object.__setattr__(self, "claims", tuple(name for name in CLAIMS if name in names))
        if self.tolerance is not None:
            relative = _is(self.tolerance, Real) and 0 <= self.tolerance < 1
            self._require("tolerance", relative, "a relative error in [0, 1)")
            object.__setattr__(self, "tolerance", float(self.tolerance))
        if self.halo is not None:
            self._require("halo", _is(self.halo, Integral) and self.halo >= 0, "a count of nodes")
            object.__setattr__(self, "halo", int(self.halo))

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name}={getattr(self, name)!r}: must be {wanted}")


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
