"""The result of a run. Every output is a view of it."""

import math
import platform
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Literal

from plapverify.causes import Kind
from plapverify.evidence.outcome import (
    COARSEST_RESOLUTION,
    Case,
    Diagnosis,
    Picture,
    Series,
    Status,
)
from plapverify.legacy.reports import equation_without_coverage
from plapverify.subject.declaration import Declaration

Verdict = Literal["pass", "fail", "inconclusive"]
Question = Literal["contract", "equation", "guarantees"]

Place = tuple[str, int, float]  # an entry point, a dimension and p

# Raise this when a check or a problem changes, so that a baseline does not blame the subject.
REVISION = 3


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
    advice: str = ""  # where to look for the bug, or what would settle the matter
    cause: Diagnosis | None = None
    warnings: tuple[str, ...] = ()
    traceback: str = ""
    trials: int = 0
    used: float | None = None  # the largest share of the bound that any trial used
    resolution: float | None = None  # the least error in a factor on Δ_p that would have failed
    data: Mapping[str, float] = field(default_factory=dict)  # the same for each datum
    revision: int = 1  # the revision of the harness in which this check last changed
    figures: Mapping[str, float] = field(default_factory=dict)
    series: tuple[Series, ...] = ()
    picture: Picture | None = None
    case: str | None = None  # the saved counterexample, relative to the report's folder
    replay: str | None = None
    # A field that is not compared is not written to report.json either.
    counterexample: Case | None = field(default=None, compare=False, repr=False)
    seconds: float = field(default=0.0, compare=False, repr=False)

    @property
    def place(self) -> Place:
        return self.entry, self.dim, self.p

    @property
    def kind(self) -> Kind | None:
        """That of its cause. A stored report may name one that this release does not know."""
        return next((kind for kind in Kind if self.cause and kind == self.cause.kind), None)

    @property
    def gave_up(self) -> bool:
        """Whether it failed because the subject raised an exception, crashed or hung."""
        return self.status == "fail" and bool(self.kind and self.kind.gives_no_result)


@dataclass(frozen=True)
class Coverage:
    """How sharply one entry point was compared with the equation, in one dimension, at one p."""

    entry: str
    dim: int
    p: float
    resolution: float | None  # None if nothing was compared with the equation
    advice: str = ""  # what to declare or run if the resolution is not sufficient
    # For each declared datum, the least relative error in it that would have failed, if any would.
    data: Mapping[str, float | None] | None = None  # None in a report of schema 2
    unseen: tuple[str, ...] = ()  # the data without a resolution that stand in the way of a pass

    @property
    def place(self) -> Place:
        return self.entry, self.dim, self.p

    @property
    def sufficient(self) -> bool:
        return self.is_sharp and not self.unseen

    @property
    def is_sharp(self) -> bool:
        return self.resolution is not None and self.resolution <= COARSEST_RESOLUTION


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The exponent that fits a user's results best, and the best c in c·Δ_p at the stated p."""

    p: float | None = None
    p_error: float | None = None
    factor: float | None = None
    factor_error: float | None = None


@dataclass(frozen=True)
class Change:
    """A difference from the baseline. `where` is a check's id or a part of the report."""

    where: str
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A report against its baseline. With a reason in `incomparable`, it has no regressions."""

    regressions: tuple[Change, ...] = ()
    improvements: tuple[Change, ...] = ()
    notes: tuple[Change, ...] = ()  # changes that are neither, or that cannot be ranked
    incomparable: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return "inconclusive" if self.incomparable else "fail" if self.regressions else "pass"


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
    revision: int = 1  # of the harness that wrote it
    advice: tuple[str, ...] = ()  # paragraphs; `text.passages` finds the lines to copy
    fit: Fit | None = None
    comparison: Comparison | None = None  # with the baseline, if one was given
    coverage: tuple[Coverage, ...] | None = None  # None in a report of schema 1

    @property
    def verdict(self) -> Verdict:
        """The outcome of the whole run, which the exit status follows."""
        verdicts = {self.own_verdict, self.comparison.verdict if self.comparison else "pass"}
        return _worst(verdicts)

    @property
    def own_verdict(self) -> Verdict:
        """The verdict without the comparison with a baseline."""
        judged = [check for check in self.checks if check.status != "skipped"]
        if self.coverage is not None:
            enough = any(check.question != "contract" for check in judged) and not self.gaps
        else:
            enough = bool(judged) and self._equation() != "inconclusive"
        statuses: set[str] = {check.status for check in judged}
        return _worst(statuses if enough and self.complete else {*statuses, "inconclusive"})

    @property
    def answers(self) -> dict[str, Verdict | None]:
        """Does it solve the right equation, and keep its guarantees? None where not judged.

        An excused failure leaves the verdict a pass, but the answer to its question is "fail".
        A subject that only gave up fails, but leaves that answer "inconclusive".
        """
        equation = self._equation()
        guarantees = self.statuses("guarantees")
        answers = {"equation": equation, "guarantees": _worst(guarantees) if guarantees else None}
        return {
            question: "fail" if answer in ("pass", None) and self.excused(question) else answer
            for question, answer in answers.items()
        }

    @property
    def gaps(self) -> tuple[Coverage, ...]:
        """The places that have neither a sufficient resolution nor a failure of the equation."""
        failed = {
            check.place
            for check in self.checks
            if check.question == "equation" and check.status in ("fail", "xfail")
        }
        return tuple(c for c in self.coverage or () if not c.sufficient and c.place not in failed)

    def statuses(self, question: str) -> set[Status]:
        """The statuses of the judged checks. A broken contract counts against the equation."""
        checks = (check for check in self._asking(question) if check.status != "skipped")
        return {"inconclusive" if check.gave_up else check.status for check in checks}

    def given_up(self, question: str) -> list[CheckResult]:
        return [check for check in self._asking(question) if check.gave_up]

    def _asking(self, question: str) -> list[CheckResult]:
        asked = ("contract", "equation") if question == "equation" else (question,)
        return [check for check in self.checks if check.question in asked]

    def excused(self, question: str) -> bool:
        """Whether checks of this question failed, and all of those failures were expected."""
        return self.statuses(question) & {"fail", "xfail"} == {"xfail"}

    def _equation(self) -> Verdict | None:
        if self.coverage is None:
            return equation_without_coverage(self.checks)
        found = _worst(self.statuses("equation"))
        if found == "fail":
            return found
        if not self.coverage:
            return None
        return "inconclusive" if self.gaps else found

    @property
    def inspected(self) -> bool:
        """Whether it is about a user's own result files, with no subject to call."""
        return self.profile == "inspect"

    @property
    def counts(self) -> Counter[Status]:
        """The number of checks with each status."""
        return Counter(check.status for check in self.checks)


def versions_in_use(*libraries: str) -> dict[str, str]:
    """For `Report.versions`: those of Python, plapverify and these libraries."""
    names = ("plapverify", *libraries)
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def full_name(id: str, entry: str) -> str:
    """The check's name in `id`, with its variant if it has one: convergence.barenblatt."""
    return id.rpartition(f"-{entry}-")[0]


def coverage_of(
    checks: Sequence[CheckResult], places: Mapping[Place, Iterable[str]]
) -> tuple[Coverage, ...]:
    """For each place and the data that count there, the best resolutions of its passing checks."""

    def best(resolutions: Iterable[float | None], limit: float) -> float | None:
        return min(
            (each for each in resolutions if each is not None and each < limit), default=None
        )

    def at(place: Place) -> Coverage:
        passed = [check for check in checks if check.place == place and check.status == "pass"]
        # An error of the datum's whole size is to leave it out. If that would pass, it is unseen.
        data = {
            name: best((check.data.get(name) for check in passed), 1.0) for name in places[place]
        }
        return Coverage(*place, best((check.resolution for check in passed), math.inf), data=data)

    return tuple(map(at, places))


def _worst(statuses: Collection[str]) -> Verdict:
    if "fail" in statuses:
        return "fail"
    return "inconclusive" if "inconclusive" in statuses else "pass"
