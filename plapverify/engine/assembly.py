"""From the results of the tasks to the report: coverage, advice and the ranked diagnoses."""

import platform
from collections.abc import Sequence
from importlib.metadata import version

from plapverify.diagnosis import advised, diagnose
from plapverify.engine.coverage import coverage
from plapverify.engine.options import Options
from plapverify.engine.plan import Task
from plapverify.engine.selection import excused, stale_excuses
from plapverify.report.model import REVISION, CheckResult, Report
from plapverify.subject.declaration import Declaration

_LIBRARIES = ("plapverify", "numpy", "scipy", "sympy", "hypothesis")


def assemble(
    declaration: Declaration,
    options: Options,
    tasks: Sequence[Task],
    results: Sequence[CheckResult],
    notes: Sequence[str],
) -> Report:
    expected = options.expected_failures
    checks = tuple(excused(advised(result), expected) for result in results)
    return Report(
        declaration=declaration,
        target=None,
        profile=options.profile,
        seed=options.seed,
        versions={"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        checks=checks,
        diagnoses=diagnose(checks),
        notes=(*notes, *stale_excuses(checks, expected)),
        revision=REVISION,
        coverage=coverage(tasks, checks, declaration, bool(options.select)),
    )
