"""The result of a run. Every output is a view of it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from plapverify.subject.declaration import Declaration

Status = Literal["pass", "fail", "inconclusive", "skipped", "xfail"]
Verdict = Literal["pass", "fail", "inconclusive"]
Question = Literal["contract", "equation", "guarantees"]

# The concrete input of one trial: numbers, strings, lists of them and float arrays, by name.
Case = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Series:
    """Relative errors under refinement. An error at or under its `floor` is noise."""

    label: str
    h: tuple[float, ...]
    error: tuple[float, ...]
    floor: tuple[float, ...]
    order: float | None = None
    expected_order: float | None = None


@dataclass(frozen=True, kw_only=True)
class Picture:
    """A counterexample to draw: named values at `points`, and the indices that violate."""

    points: tuple[tuple[float, ...], ...]  # one or two coordinates each; 3-D data are sliced
    values: Mapping[str, tuple[float, ...]]
    marked: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """A likely cause, in one sentence."""

    kind: str
    message: str


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """One check of one entry point, in one dimension, at one p."""

    id: str
    check: str
    question: Question
    entry: str
    dim: int
    p: float
    status: Status
    message: str  # what was seen, what was allowed and where; or why it was skipped
    advice: str = ""  # how to drop the claim, or what would settle the matter
    cause: Diagnosis | None = None
    warnings: tuple[str, ...] = ()
    traceback: str = ""
    trials: int = 0
    used: float | None = None  # the largest share of the bound that any trial used
    resolution: float | None = None  # the least error in a factor on Δ_p that would have failed
    revision: int = 1  # the revision of the harness in which this check last changed
    figures: Mapping[str, float] = field(default_factory=dict)
    series: tuple[Series, ...] = ()
    picture: Picture | None = None
    case: str | None = None  # the saved counterexample, relative to the report's folder
    replay: str | None = None
    counterexample: Case | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What `verify` found. `verdict` is "pass", "fail" or "inconclusive"."""

    declaration: Declaration
    target: str | None
    profile: str
    seed: int
    versions: Mapping[str, str]
    checks: tuple[CheckResult, ...]
    diagnoses: tuple[Diagnosis, ...] = ()
    notes: tuple[str, ...] = ()
    complete: bool = True

    @property
    def verdict(self) -> Verdict:
        found = _verdict(self.checks)
        if found == "pass" and (not self.complete or self.answers["equation"] == "inconclusive"):
            return "inconclusive"
        return found

    @property
    def answers(self) -> dict[str, Verdict | None]:
        """Does it solve the right equation, and keep its guarantees? None where not asked."""
        broken = [c for c in self.checks if c.question == "contract" and c.status != "pass"]
        equation = [c for c in self.checks if c.question == "equation"]
        guarantees = [c for c in self.checks if c.question == "guarantees"]
        # Each entry point needs its own evidence in each dimension.
        places = {(c.entry, c.dim) for c in equation}
        proven = places == {(c.entry, c.dim) for c in equation if c.status in ("pass", "xfail")}
        answers = {
            "equation": _verdict(equation + broken) if equation or broken else None,
            "guarantees": _verdict(guarantees) if _judged(guarantees) else None,
        }
        if answers["equation"] == "pass" and not proven:
            answers["equation"] = "inconclusive"
        return answers

    @property
    def counts(self) -> Counter[Status]:
        """The number of checks with each status."""
        return Counter(check.status for check in self.checks)


def full_name(id: str, entry: str) -> str:
    """The check's name in `id`, with its variant if it has one: convergence.barenblatt."""
    return id.rpartition(f"-{entry}-")[0]


def _judged(checks: Iterable[CheckResult]) -> bool:
    return any(check.status != "skipped" for check in checks)


def _verdict(checks: Iterable[CheckResult]) -> Verdict:
    statuses = {check.status for check in checks} - {"skipped"}
    if "fail" in statuses:
        return "fail"
    return "inconclusive" if "inconclusive" in statuses or not statuses else "pass"
