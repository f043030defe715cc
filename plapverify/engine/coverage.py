"""How sharply each planned place was compared with the equation, and advice where it was not."""

from collections.abc import Sequence
from dataclasses import replace

from plapverify.adapters import ADAPTERS
from plapverify.engine.plan import Task
from plapverify.report.model import CheckResult, Coverage, coverage_of
from plapverify.subject.declaration import Declaration


def coverage(
    tasks: Sequence[Task], results: Sequence[CheckResult], declaration: Declaration, selected: bool
) -> tuple[Coverage, ...]:
    places = [task.place for task in tasks if task.definition.compares]
    return tuple(
        each
        if each.sufficient
        else replace(each, advice=_remedy(each, results, declaration, selected))
        for each in coverage_of(results, places)
    )


def _remedy(
    gap: Coverage, results: Sequence[CheckResult], declaration: Declaration, selected: bool
) -> str:
    here = [result for result in results if result.place == gap.place]
    if any(result.status in ("fail", "xfail", "inconclusive") for result in here):
        return "Settle the checks that did not pass there first."
    setup = ADAPTERS[gap.entry].declared_setup(declaration, gap.dim, gap.p)
    if setup.steady and not setup.takes_source and gap.resolution is None:
        if gap.dim == 1 or setup.boundary.closed:
            return 'With no source, every p has the same solutions here. Declare `source="steady"`.'
        if not setup.boundary.takes_values:
            return (
                'With f = g = 0 the solution is zero. Declare `source="steady"` or '
                '`boundary="steady"`, whichever the solver accepts.'
            )
    if selected and gap.resolution is None:
        return "Select `consistency` or all of `convergence` too, which state a resolution."
    if gap.resolution is not None and declaration.tolerance > gap.resolution / 4:
        return "Declare a smaller `tolerance`, and make the solver meet it."
    return "Run with `--profile full`, or leave this p out of `p_range` or `--p`."
