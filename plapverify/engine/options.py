"""The options of a run, wherever they come from."""

import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from plapverify.profiles import PROFILES
from plapverify.subject.declaration import FLAGS, RULES
from plapverify.subject.rules import require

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
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of fields of the declaration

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
        given = ((name, self.overrides.get(name)) for name in FLAGS)
        checked = {name: _override(name, value) for name, value in given if value is not None}
        object.__setattr__(self, "overrides", checked)

    def overriding(self, changes: Mapping[str, Any]) -> "Options":
        """These options, with further fields of the declaration replaced."""
        return replace(self, overrides={**self.overrides, **changes})

    @property
    def replay_flags(self) -> list[str]:
        """The flags with which `replay` meets the same subject as this run."""
        words = ["--python", str(self.python)] if self.python else []
        for name, value in self.overrides.items():
            text = ",".join(map(str, value)) or "none" if isinstance(value, tuple) else str(value)
            words += [f"--{name.replace('_', '-')}", text]
        return words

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

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        require(holds, name, getattr(self, name), wanted)


def _override(name: str, value: Any) -> Any:
    """`value` as the declaration holds it."""
    rule = RULES[name]
    require(not (callable(value) or isinstance(value, bool)), name, value, rule.wanted)
    if FLAGS[name].type is list:
        value = [word.strip() for word in value.split(",")] if isinstance(value, str) else value
        value = () if value in (["none"], ("none",), {"none"}) else value
    return rule.plain(rule.accepted(name, value))


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
