"""Looks for the weaker declaration that is true of a subject, by trying it.

Only `claims`, `tolerance` and `halo` are changed, and only for failures that right code can have.
An amendment is returned only if every check has passed under it.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from plapverify.causes import Kind
from plapverify.checks import CHECKS
from plapverify.report.model import CheckResult, Report

Overrides = Mapping[str, Any]
# Runs the checks with these ids, or all for None, under a changed declaration. It may stop at the
# first failure if it is told to.
Attempt = Callable[[Overrides, Sequence[str] | None, bool], Report]

_TOLERANCES = [float(f"1e{power}") for power in range(-12, 0)]
# No cause earns a larger tolerance, under which a wrong weight could pass.
_MOST_TOLERANCE = 1e-2
# What an iteration may leave, if that was not measured.
_UNMEASURED = 1e-4
# An evolution that skips its iterations loses its tolerance in every step.
_FOR_STANDSTILL = 1e-6
# A fitted ε may be 20 % too small.
_EPSILON_MARGIN = 1.4
# A guarantee that is missed by more than an iteration leaves is dropped, not tolerated.
_MOST_FOR_GUARANTEES = 1e-5
_NEEDS = {check.name: check.claims for check in CHECKS}
_OF_ORDER = ("monotonicity", "comparison", "stability", "cfl-law")  # which no ε makes fail
_ROUNDS = 4  # one for each field, and one for what a new tolerance uncovers


def amendment(report: Report, attempt: Attempt) -> Overrides:
    """The fields to change so that the subject passes; none if there is no such change."""
    changes: Overrides = {}
    # A tolerance would hide a small loss of monotonicity, but would not mend it.
    if any(c.check in _OF_ORDER and _is_claim_alone(c) for c in _unsettled(report)):
        changes = {"claims": tuple(c for c in report.declaration.claims if c != "monotone")}
        report = _without(report, changes["claims"])
    for _ in range(_ROUNDS):
        if not _unsettled(report) or not (step := _next_change(report, changes, attempt)):
            break
        changes = {**changes, **step}
        # No check waits for a guarantee, so one that is dropped leaves the others as they were.
        dropped = step.get("claims")
        report = attempt(changes, None, False) if dropped is None else _without(report, dropped)
    passes = report.own_verdict == report.answers["equation"] == "pass"
    return changes if passes else {}


def _next_change(report: Report, changes: Overrides, attempt: Attempt) -> Overrides:
    declared, unsettled = report.declaration, _unsettled(report)
    for field in ("halo", "tolerance"):  # which the contract check has measured
        needed = [c.figures[key] for c in unsettled if (key := f"{field} needed") in c.figures]
        if needed:
            return {field: int(max(needed)) if field == "halo" else max(needed)}

    def least_tolerance(checks: Sequence[CheckResult], most: float) -> Overrides:
        def cures(tolerance: float) -> bool:
            ids = [check.id for check in checks]
            return not _unsettled(attempt({**changes, "tolerance": tolerance}, ids, True))

        ladder = sorted(each for each in {*_TOLERANCES, most} if declared.tolerance < each <= most)
        if not ladder or not cures(ladder[-1]):
            return {}
        # One step more than the least leaves room for other seeds and for the full profile.
        least = bisect_left(ladder, True, hi=max(len(ladder) - 2, 0), key=cures)
        return {"tolerance": ladder[min(least + 1, len(ladder) - 1)]}

    if of_equation := [check for check in unsettled if check.question != "guarantees"]:
        return least_tolerance(of_equation, _explained_tolerance(of_equation))
    if not all(map(_is_claim_alone, unsettled)):
        return {}
    # Of a check that needs two claims, the first is to blame only if neither fails by itself.
    broken = {_NEEDS[c.check][0] for c in unsettled if len(_NEEDS[c.check]) == 1}
    broken |= {_NEEDS[c.check][0] for c in unsettled if not broken & set(_NEEDS[c.check])}
    kept = tuple(claim for claim in declared.claims if claim not in broken)
    return least_tolerance(unsettled, _MOST_FOR_GUARANTEES) or {"claims": kept}


def _is_claim_alone(check: CheckResult) -> bool:
    """Whether it failed as a correct scheme without that guarantee would."""
    kind = check.kind
    return bool(_NEEDS[check.check] and (kind in (None, Kind.TIME_STEP) or (kind and kind.claim)))


def _without(report: Report, kept: tuple[str, ...]) -> Report:
    """The report that the subject would get if it claimed only these."""
    checks = tuple(check for check in report.checks if set(_NEEDS[check.check]) <= set(kept))
    return replace(report, checks=checks, declaration=replace(report.declaration, claims=kept))


def _unsettled(report: Report) -> list[CheckResult]:
    return [check for check in report.checks if check.status in ("fail", "inconclusive")]


def _explained_tolerance(checks: Sequence[CheckResult]) -> float:
    """The largest tolerance that the causes of these failures explain; 0 if one is a bug."""

    def explained(check: CheckResult) -> float:
        if "epsilon" in check.figures:  # (s² + ε²)^((p−2)/2) is off by about this at s = 1
            return _EPSILON_MARGIN * max(check.p / 2 - 1, 1) * check.figures["epsilon"] ** 2
        stands_still = check.kind is Kind.UNCONVERGED and check.entry != "steady"
        return check.figures.get("tolerance", _FOR_STANDSTILL if stands_still else _UNMEASURED)

    if any(check.kind and not check.kind.traits.tolerable for check in checks):
        return 0.0
    # A wrong result that has no known cause may be a bug of any size.
    unexplained = _UNMEASURED * all(check.status == "inconclusive" for check in checks)
    most = max((explained(check) for check in checks if check.kind), default=unexplained)
    return min(float(f"{most:.0e}"), _MOST_TOLERANCE)
