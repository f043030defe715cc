"""From the results of the tasks to the report: coverage, advice and the ranked diagnoses."""

from collections.abc import Sequence

from plapverify.adapters import ADAPTERS
from plapverify.adapters.solver import Solver
from plapverify.diagnosis import advised, diagnose
from plapverify.engine.coverage import coverage
from plapverify.engine.options import Options
from plapverify.engine.plan import Task
from plapverify.engine.selection import excused, stale_excuses
from plapverify.report.model import REVISION, CheckResult, Report, versions_in_use
from plapverify.subject.declaration import Declaration


def assemble(
    declaration: Declaration,
    options: Options,
    tasks: Sequence[Task],
    results: Sequence[CheckResult],
    notes: Sequence[str],
) -> Report:
    expected = options.expected_failures
    checks = tuple(excused(advised(result), expected) for result in results)
    unjudged = _unjudged_order(declaration, checks)
    unjudged += [] if options.ps else _unjudged_ps(declaration, checks)
    return Report(
        declaration=declaration,
        target=None,
        profile=options.profile,
        seed=options.seed,
        versions=versions_in_use("numpy", "scipy", "sympy", "hypothesis"),
        checks=checks,
        diagnoses=diagnose(checks),
        notes=(*notes, *stale_excuses(checks, expected), *unjudged),
        revision=REVISION,
        coverage=coverage(tasks, checks, declaration, bool(options.select)),
    )


def _unjudged_ps(declaration: Declaration, checks: Sequence[CheckResult]) -> list[str]:
    """The equation is hardest near p = 1, where the profiles stop short."""
    low, least = declaration.p_range[0], min((check.p for check in checks), default=0.0)
    note = (
        f"No p under {least:g} was checked. To try the lowest that is declared, add `--p {low:g}`."
    )
    return [note] if low < least else []


def _unjudged_order(declaration: Declaration, checks: Sequence[CheckResult]) -> list[str]:
    """An order is judged on smooth solutions, and some declarations allow one at p = 2 only."""
    studies = (check for check in checks if check.check == "convergence")
    solves = [check for check in studies if issubclass(ADAPTERS[check.entry], Solver)]
    judged = {c.p for c in solves if "declared order" in c.figures}
    passed = {c.p for c in solves} - {2} and all(c.status == "pass" for c in solves)
    if not (declaration.order and passed) or judged - {2}:
        return []
    how = "was judged at p = 2 only" if judged else "was not judged"
    return [f"The declared order {how}, since no other smooth solution suits the declaration."]
