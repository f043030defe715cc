"""The folder that a run leaves behind."""

import hashlib
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote

from plapverify.errors import InputError
from plapverify.evidence.outcome import Case
from plapverify.report import cases, disk, junit, markdown, page, store, tables, text
from plapverify.report.disk import StrPath
from plapverify.report.model import CheckResult, Report

_VIEWS = {
    "report.html": page.render,
    "junit.xml": junit.render,
    "summary.md": markdown.render,
    "studies.csv": tables.as_csv,
    "studies.tex": tables.as_latex,
}
_Writers = dict[Path, Callable[[Path], None]]


def write_report(report: Report, folder: StrPath, flags: Sequence[str] = ()) -> Report:
    """Write the cases, report.json and its views. Returns `report` with `case` and `replay` set.

    `flags` end each command that replays a case. The cases of earlier runs stay: they are what a
    user replays after a fix.
    """
    checks = tuple(_with_case(c, Path(folder), report.target, flags) for c in report.checks)
    report = replace(report, checks=checks)
    _replace({Path(folder, "report.json"): partial(store.save, report)}, _views(report, folder))
    return report


def write_views(report: Report, folder: StrPath) -> None:
    """Write report.html, junit.xml, summary.md, studies.csv and studies.tex."""
    _replace({}, _views(report, folder))


def _views(report: Report, folder: StrPath) -> _Writers:
    return {
        Path(folder, name): partial(disk.write_atomically, data=render(report).encode())
        for name, render in _VIEWS.items()
    }


def _replace(data: _Writers, views: _Writers) -> None:
    """Write every file that can be written, and never leave files of two runs side by side."""
    for path in views:
        disk.remove(path)
    errors = []
    for path, write in (data | views).items():
        try:
            write(path)
        except InputError as error:
            errors.append(error)
            disk.remove(path)
    if errors:
        raise errors[0]


def _with_case(
    check: CheckResult, folder: Path, target: str | None, flags: Sequence[str]
) -> CheckResult:
    if check.counterexample is None:
        return check
    case = f"cases/{quote(check.id, safe='+')}.json"
    path = folder / case
    try:
        _keep_earlier(path, check.counterexample)
        cases.save_case(check, path)
    except (InputError, OSError) as error:  # the verdict matters more than one of its cases
        return replace(check, warnings=(*check.warnings, f"The case was not saved: {error}"))
    words = [_not_an_option(word) for word in (str(path), target or "TARGET")]
    command = text.command_line(["plapverify", "replay", *words, *flags])
    return replace(check, case=case, replay=command)


def _keep_earlier(path: Path, inputs: Case) -> None:
    """Move aside an earlier, different counterexample to the same check."""
    if not path.is_file():
        return
    with suppress(InputError):
        if cases.same_inputs(cases.load_case(path).inputs, inputs):
            return
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    path.replace(path.with_suffix(f".{digest[:8]}.json"))


def _not_an_option(path: str) -> str:
    return os.path.join(os.curdir, path) if path.startswith("-") else path
