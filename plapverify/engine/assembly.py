"""From the results of the tasks to the report: coverage, advice and the ranked diagnoses."""

import math
from collections.abc import Sequence
from dataclasses import replace

from plapverify.adapters import ADAPTERS
from plapverify.adapters.base import equation_of
from plapverify.adapters.solver import Solver
from plapverify.checks import CHECKS
from plapverify.diagnosis import advised, diagnose
from plapverify.engine.options import Options
from plapverify.engine.plan import Task
from plapverify.engine.selection import excused, stale_excuses
from plapverify.report.model import (
    REVISION,
    CheckResult,
    Coverage,
    Report,
    coverage_of,
    versions_in_use,
)
from plapverify.report.summary import orders_on_smooth_data
from plapverify.subject.declaration import Declaration
from plapverify.wording import listed

_FIRST_ORDER = 1.3  # schemes of second order show 1.5 or more on the grids in use


def assemble(
    declaration: Declaration,
    options: Options,
    tasks: Sequence[Task],
    results: Sequence[CheckResult],
    notes: Sequence[str],
    needs_every_datum: bool = True,
) -> Report:
    expected = options.expected_failures
    checks = tuple(excused(result, expected) for result in advised(results))
    unjudged = _unjudged_order(declaration, checks)
    unjudged += _first_order(declaration, checks)
    unjudged += [] if options.select else _unjudged_claims(declaration, checks)
    unjudged += [] if options.ps else _unjudged_ps(declaration, checks)
    # A selection leaves checks out on purpose, and with them the data that only they would see.
    strict = needs_every_datum and not options.select
    covered = _coverage(tasks, checks, declaration, bool(options.select), strict)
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
        coverage=covered,
    )


def _unjudged_ps(declaration: Declaration, checks: Sequence[CheckResult]) -> list[str]:
    """The equation is hardest near p = 1, where the profiles stop short."""
    low, least = declaration.p_range[0], min((check.p for check in checks), default=0.0)
    note = (
        f"No p under {least:g} was checked. To try the lowest that is declared, add `--p {low:g}`."
    )
    return [note] if low < least and "p" in equation_of(declaration, low).uses("D", "c") else []


def _unjudged_claims(declaration: Declaration, checks: Sequence[CheckResult]) -> list[str]:
    """A pass would otherwise seem to confirm them. A failure leaves checks out anyway."""
    needs = {check.name: check.claims for check in CHECKS}
    judged = {claim for c in checks if c.status != "skipped" for claim in needs[c.check]}
    apply = [c for c in CHECKS if any(map(c.method_for, declaration.entries))]
    unjudged = {claim for check in apply for claim in check.claims} - judged
    claims = [f'"{claim}"' for claim in declaration.claims if claim in unjudged]
    if not claims or any(check.status == "fail" for check in checks):
        return []
    return [f"Claimed, but not judged, since no check applies here: {listed(claims)}."]


def _first_order(declaration: Declaration, checks: Sequence[CheckResult]) -> list[str]:
    """Many a slip costs only the order, and passes unless one is declared."""
    if declaration.order or any(check.status == "fail" for check in checks):
        return []
    inside = max(orders_on_smooth_data(checks), default=math.inf)
    whole = min((c.figures.get("order on smooth data", math.inf) for c in checks), default=math.inf)
    if min(inside, whole) > _FIRST_ORDER:
        return []
    seen = f"On smooth data it converges with order {min(inside, whole):.1f} only"
    if _FIRST_ORDER < inside < math.inf:
        seen += ", though with more in the interior, so a wall or a time step lowers it"
    return [f"{seen}. If it is meant to do better, declare its `order`, and read the cause."]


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


def account(result: CheckResult) -> str:
    (result,) = advised([result])
    causes = [f"Likely cause: {diagnosis.message}" for diagnosis in diagnose([result])[:1]]
    parts = f"{result.status.upper()} {result.id}: {result.message}", *causes, result.advice
    return "\n".join(filter(None, (*parts, *result.warnings, result.traceback)))


def _coverage(
    tasks: Sequence[Task],
    results: Sequence[CheckResult],
    declaration: Declaration,
    selected: bool,
    needs_every_datum: bool,
) -> tuple[Coverage, ...]:
    places = dict.fromkeys(task.place for task in tasks if task.definition.compares)
    data = {place: ADAPTERS[place[0]].declared_data(declaration, *place[1:]) for place in places}

    def completed(place: Coverage) -> Coverage:
        unseen = tuple(name for name, value in (place.data or {}).items() if value is None)
        place = replace(place, unseen=unseen if needs_every_datum else ())
        advice = "" if place.sufficient else _remedy(place, results, declaration, selected)
        return replace(place, advice=advice)

    return tuple(map(completed, coverage_of(results, data)))


def _remedy(
    gap: Coverage, results: Sequence[CheckResult], declaration: Declaration, selected: bool
) -> str:
    here = [result for result in results if result.place == gap.place]
    if any(result.status in ("fail", "xfail", "inconclusive") for result in here):
        return "Settle the checks that did not pass there first."
    spec = ADAPTERS[gap.entry].declared_spec(declaration, gap.dim, gap.p)
    if spec.steady and not spec.takes_source and gap.resolution is None:
        if gap.dim == 1 or spec.boundary.closed:
            return 'With no source, every p has the same solutions here. Declare `source="steady"`.'
        if not spec.boundary.takes_values:
            return (
                'With f = g = 0 the solution is zero. Declare `source="steady"` or '
                '`boundary="steady"`, whichever the solver accepts.'
            )
    if gap.is_sharp and gap.unseen == ("coefficient",) and spec.steady and not spec.takes_source:
        return (
            "With no source, a constant k has no effect on a steady solution. Declare "
            '`source="steady"` if the solver accepts one, and otherwise no `coefficient`.'
        )
    if selected and gap.resolution is None:
        return "Select `consistency` or all of `convergence` too, which state a resolution."
    if gap.resolution is not None and declaration.tolerance > gap.resolution / 4:
        return "Declare a smaller `tolerance`, and make the solver meet it."
    return "Run with `--profile full`, or leave this p out of `p_range` or `--p`."
