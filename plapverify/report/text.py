"""Wording that the views share."""

import os
import re
import shlex
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import groupby

from plapverify.evidence.outcome import Status
from plapverify.report.model import CheckResult, Coverage, Report
from plapverify.wording import counted, grouped, listed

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


def command_line(words: Iterable[str], *, windows: bool = os.name == "nt") -> str:
    """The command with these arguments, quoted for this system's shell."""
    return " ".join(map(_quoted_for_windows if windows else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """Double quotes are the only kind that both cmd.exe and PowerShell accept."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are literal, except before a quote.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', r"\"")
    return f'"{escaped}"'


def passages(paragraphs: Iterable[str]) -> Iterator[tuple[bool, str]]:
    """Each run of lines, and whether it is a command or code to copy, which is never wrapped.

    A line is prose if it is not indented and ends as a sentence does.
    """

    def to_copy(line: str) -> bool:
        return line.startswith((" ", "\t", "plapverify ")) or not line.endswith(tuple(".:?!"))

    for paragraph in paragraphs:
        lines = [line.rstrip() for line in plain(paragraph).splitlines() if line.strip()]
        for copied, run in groupby(lines, to_copy):
            yield copied, textwrap.dedent("\n".join(run))


def code_spans(text: str) -> list[tuple[bool, str]]:
    """The parts of `text`, and for each whether it stood between single backticks."""
    parts = re.split(r"(?<!`)`([^`\n]+)`(?!`)", text)
    return [(index % 2 == 1, part) for index, part in enumerate(parts)]


def findings(report: Report, *statuses: Status) -> list[list[CheckResult]]:
    """The results with these statuses, a list for each check, in reading order."""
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


def places(found: Iterable[CheckResult | Coverage]) -> str:
    """Such as "operator, 1-D and 2-D, p = 2.5, 4; operator, 3-D, p = 4"."""
    dims: dict[tuple[str, str], list[int]] = {}
    for (entry, dim), alike in grouped(found, lambda one: (one.entry, one.dim)).items():
        ps = ", ".join(f"{p:g}" for p in sorted({one.p for one in alike}))
        dims.setdefault((entry, ps), []).append(dim)
    return "; ".join(
        f"{entry}, {listed([f'{dim}-D' for dim in sorted(shared)])}, p = {ps}"
        for (entry, ps), shared in dims.items()
    )


def abridged(names: Iterable[str]) -> list[str]:
    """The `names`, with ids that differ only in p joined: "mass-step-1d at p = 3, 4"."""
    parts = grouped((name.partition("d-p") for name in names), lambda part: part[:2])
    return [
        f"{stem}d at p = {', '.join(p for _, _, p in alike)}" if is_id else stem
        for (stem, is_id), alike in parts.items()
    ]


def tally(report: Report) -> str:
    """Such as "40 checks judged (38 passed, 2 failed), 6 skipped"."""
    counts = report.counts
    skipped = counts.pop("skipped", 0)
    parts = ", ".join(f"{counts[s]} {word}" for s, word in OUTCOMES.items() if counts[s])
    judged = f"{counted(counts.total(), 'check')} judged"
    return f"{judged} ({parts}), {skipped} skipped" if parts else f"{judged}, {skipped} skipped"
