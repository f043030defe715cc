"""Reports of schema 1. They have no coverage, and keep the verdict that they were written with."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plapverify.report.model import CheckResult, Verdict

UNPROVEN = "The equation was not judged for every entry point in every dimension."


def equation_without_coverage(checks: Sequence[CheckResult]) -> Verdict | None:
    """One judged check of the equation for each entry point and dimension was enough."""
    broken = [c for c in checks if c.question == "contract" and c.status != "pass"]
    equation = [c for c in checks if c.question == "equation"]
    if not equation and not broken:
        return None
    statuses = {check.status for check in equation + broken} - {"skipped"}
    if "fail" in statuses:
        return "fail"
    proven = {(c.entry, c.dim) for c in equation if c.status in ("pass", "xfail")}
    enough = statuses and proven == {(c.entry, c.dim) for c in equation}
    return "pass" if enough and "inconclusive" not in statuses else "inconclusive"
