"""The folder that a run leaves behind."""

import hashlib
import os
import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from plapverify.errors import InputError
from plapverify.report import cases, disk, junit, markdown, page, store
from plapverify.report.disk import StrPath
from plapverify.report.model import Case, CheckResult, Report

_VIEWS = {"report.html": page, "junit.xml": junit, "summary.md": markdown}


def write_report(report: Report, folder: StrPath) -> Report:
    """Write the cases, report.json and its views. Returns `report` with `case` and `replay` set.

    The cases of earlier runs stay: they are what a user replays after a fix.
    """
    checks = tuple(_with_case(check, Path(folder), report.target) for check in report.checks)
    report = replace(report, checks=checks)
    store.save(report, Path(folder, "report.json"))
    write_views(report, folder)
    return report


def write_views(report: Report, folder: StrPath) -> None:
    """Write report.html, junit.xml and summary.md."""
    for name, view in _VIEWS.items():
        disk.write_atomically(Path(folder, name), view.render(report).encode())


def _with_case(check: CheckResult, folder: Path, target: str | None) -> CheckResult:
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
    return replace(check, case=case, replay=shlex.join(["plapverify", "replay", *words]))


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
