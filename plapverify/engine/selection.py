"""Patterns that name checks: to select them, or to expect them to fail."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase

from plapverify.engine.plan import Task
from plapverify.errors import InputError
from plapverify.report.model import CheckResult, full_name


def matches(pattern: str, item: Task | CheckResult) -> bool:
    """Whether `pattern` is the name of the check or its id, with shell wildcards."""
    names = item.check, full_name(item.id, item.entry), item.id
    return any(fnmatchcase(name, pattern) for name in names)


def needed(
    tasks: Sequence[Task], patterns: Collection[str], saved: Collection[str]
) -> tuple[Task, ...]:
    """Without those that others cover, unless a case is saved or a pattern selects only such."""
    usual = [task for task in tasks if task.needed]
    special = [each for each in patterns if not any(matches(each, task) for task in usual)]
    asked = {*saved, *(task.id for task in tasks if any(matches(each, task) for each in special))}
    return tuple(task for task in tasks if task.needed or task.id in asked)


def selected(tasks: Sequence[Task], patterns: Collection[str]) -> tuple[Task, ...]:
    """The tasks that match, with the contract tasks that they wait for."""
    for pattern in patterns:
        if not any(matches(pattern, task) for task in tasks):
            names = sorted({task.check for task in tasks})
            close = get_close_matches(pattern, names + [task.id for task in tasks], n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(names)}"
            raise InputError(f"{pattern!r} selects no check of this run; {hint}")
    chosen = [task for task in tasks if any(matches(pattern, task) for pattern in patterns)]
    kept = {task.id for task in chosen} | {task.after for task in chosen}
    return tuple(task for task in tasks if task.id in kept)


def excuse(item: Task | CheckResult, expected: Mapping[str, str] | None) -> str | None:
    """The reason why this check is expected to fail, if it is."""
    return next((why for pattern, why in (expected or {}).items() if matches(pattern, item)), None)


def excused(result: CheckResult, expected: Mapping[str, str] | None) -> CheckResult:
    reason = excuse(result, expected)
    if reason and result.status == "fail":
        return replace(result, status="xfail", message=f"Expected ({reason}): {result.message}")
    return result


def stale_excuses(results: Sequence[CheckResult], expected: Mapping[str, str] | None) -> list[str]:
    """A note for each expected failure that passes, or that names nothing."""
    notes = []
    for pattern, reason in (expected or {}).items():
        named = [result for result in results if matches(pattern, result)]
        if not named:
            notes.append(f"The expected failure {pattern!r} names no check of this run.")
        elif passed := [result.id for result in named if result.status == "pass"]:
            notes.append(f"Expected to fail ({reason}), but passed: {', '.join(passed)}.")
    return notes
