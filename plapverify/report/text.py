"""Wording that the views share."""

import unicodedata
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from plapverify.report.model import CheckResult, Report, Status

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

QUESTIONS = {
    "equation": "Does it solve the right equation?",
    "guarantees": "Does it keep the guarantees it claims?",
}
ANSWERS = {"pass": "yes", "fail": "no", "inconclusive": "not settled", None: "not judged"}
OUTCOMES: dict[Status, str] = {
    "pass": "passed",
    "fail": "failed",
    "inconclusive": "inconclusive",
    "xfail": "failed as expected",
    "skipped": "skipped",
}
# A broken contract or a wrong equation explains the failures that follow it.
QUESTION_ORDER = ("contract", "equation", "guarantees")


def plain(text: str) -> str:
    """`text` with control codes, direction overrides and lone surrogates spelled out."""
    if text.isprintable():
        return text
    return "".join(
        char
        if char.isprintable() or char in "\n\t" or unicodedata.category(char) == "Zs"
        else char.encode("unicode_escape").decode()
        for char in text.replace("\r\n", "\n")
    )


def one_line(text: str) -> str:
    return " ".join(plain(text).split())


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items under each key, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def findings(report: Report, *statuses: Status) -> list[list[CheckResult]]:
    """The results with these statuses, a list for each check, the most telling first."""
    found = [check for check in report.checks if check.status in statuses]
    found.sort(key=lambda c: (statuses.index(c.status), QUESTION_ORDER.index(c.question)))
    groups = grouped(found, lambda check: (check.status, check.check)).values()
    return [sorted(group, key=lambda check: check.replay is None) for group in groups]


def warnings(report: Report) -> dict[str, list[CheckResult]]:
    """Each distinct warning, with the checks that gave it."""
    given: dict[str, list[CheckResult]] = {}
    for check in report.checks:
        for warning in dict.fromkeys(check.warnings):
            given.setdefault(warning, []).append(check)
    return given


def places(checks: list[CheckResult]) -> str:
    """Such as "operator; d = 1, 2; p = 2.5, 4"."""
    entries = ", ".join(dict.fromkeys(check.entry for check in checks))
    dims = ", ".join(str(dim) for dim in sorted({check.dim for check in checks}))
    ps = ", ".join(f"{p:g}" for p in sorted({check.p for check in checks}))
    return f"{entries}; d = {dims}; p = {ps}"


def tally(report: Report) -> str:
    """Such as "40 checks judged (38 passed, 2 failed), 6 skipped"."""
    counts = report.counts
    skipped = counts.pop("skipped", 0)
    parts = ", ".join(f"{counts[s]} {word}" for s, word in OUTCOMES.items() if counts[s])
    judged = f"{counted(counts.total(), 'check')} judged"
    return f"{judged} ({parts}), {skipped} skipped" if parts else f"{judged}, {skipped} skipped"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def settings(report: Report) -> str:
    """What a verdict is conditional on."""
    tolerance = report.declaration.tolerance
    accepted = f", tolerance {tolerance:g}" if tolerance else ""
    return f"{report.profile} profile, seed {report.seed}{accepted}"


def caveat(report: Report) -> str:
    """Why the run is no pass, where no single check says so."""
    if not report.complete:
        return "The run stopped early, so this report is partial."
    if report.verdict != "inconclusive" or report.counts["inconclusive"]:
        return ""
    if report.counts["skipped"] == len(report.checks):
        return "No check was judged."
    return "The equation was not judged for every entry point in every dimension."
