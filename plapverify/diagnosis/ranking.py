"""Merges the causes that single checks found into a short list, most likely first."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from plapverify.report.model import CheckResult, Diagnosis, full_name

_WITH_SOURCE = {"forced", "torsion", "manufactured", "plane"}
_SMOOTH_WITHOUT_SOURCE = {"decay", "wave", "harmonic"}  # on which an order is judged too
# These say what was seen rather than why, so any fitted cause goes before them.
_SYMPTOMS = ("order",)
# In a convergence study these are read off the error, or may be the effect of another fault.
_INFERRED = ("boundary", "unconverged", "exception", "non-finite", "timeout")

Found = tuple[CheckResult, Diagnosis]


def diagnose(results: Iterable[CheckResult]) -> tuple[Diagnosis, ...]:
    checks = list(results)
    failed = [check for check in checks if check.status == "fail"]
    wrong = {_cell(check) for check in failed if check.question != "guarantees"}
    # A wrong equation breaks claims too, which is no news.
    telling = [c for c in failed if c.question != "guarantees" or _cell(c) not in wrong]
    by_kind: dict[str, list[Found]] = defaultdict(list)
    for check in telling:
        if cause := _cause(check, checks):
            by_kind[cause.kind].append((check, cause))

    def rank(kind: str) -> tuple[bool, bool, bool, int]:
        found = [check for check, _ in by_kind[kind]]
        about_equation = any(check.question != "guarantees" for check in found)
        inferred = kind in _INFERRED and all(check.check == "convergence" for check in found)
        cells = {_cell(check) for check in found}
        return not about_equation, kind in _SYMPTOMS, inferred, -len(cells)

    return tuple(_merged(by_kind[kind], checks) for kind in sorted(by_kind, key=rank))


def _cell(check: CheckResult) -> tuple[str, int, float]:
    return check.entry, check.dim, check.p


def _problem(check: CheckResult) -> str:
    """The name of a convergence check's problem; empty for any other check."""
    name, _, problem = full_name(check.id, check.entry).partition(".")
    return problem if name == "convergence" else ""


def _cause(check: CheckResult, checks: Sequence[CheckResult]) -> Diagnosis | None:
    """The check's own cause, weighed against which other convergence problems fail."""
    cause = check.cause
    if not _problem(check) or (cause and cause.kind not in ("boundary", *_SYMPTOMS)):
        return cause
    peers = [c for c in checks if (c.entry, c.dim) == (check.entry, check.dim) and _problem(c)]
    failed = {_problem(c) for c in peers if c.status == "fail"}
    if any(c.status == "fail" and _problem(c) == "barenblatt" and c.p > 2 for c in peers):
        # That solution never touches the boundary and has no source.
        return cause if cause and cause.kind in _SYMPTOMS else None
    if cause and cause.kind == "boundary":
        return cause
    passed = {_problem(c) for c in peers if c.status == "pass"} - failed
    # A fault in the source shows at every p.
    every_p = all(c.status != "pass" for c in peers if _problem(c) == _problem(check))
    controls = passed & _SMOOTH_WITHOUT_SOURCE if cause else passed - {"plane"}
    if failed <= _WITH_SOURCE and controls and every_p:
        problems = " and ".join(sorted(failed))
        return Diagnosis(
            kind="source", message=f"is wrong only with the source of the {problems} problem"
        )
    return cause


def _merged(found: Sequence[Found], checks: Sequence[CheckResult]) -> Diagnosis:
    """The commonest wording, with the values of p and the dimensions that it holds for."""
    by_cell = {_cell(check): cause.message for check, cause in reversed(found)}
    votes = Counter(reversed(by_cell.values()))
    message = max(votes, key=lambda text: votes[text])
    first, cause = next((c, cause) for c, cause in found if cause.message == message)
    ps, dims = {c.p for c, _ in found}, {c.dim for c, _ in found}
    peers = [c for c in checks if (c.check, c.entry) == (first.check, first.entry)]
    right = [c for c in peers if c.status == "pass" and _problem(c) == _problem(first)]
    if votes[message] <= len(by_cell) / 2 and f"p={first.p:g}" not in message:
        message = f"at p = {first.p:g} {message}"
    if spared := {c.p for c in right if c.dim in dims} - ps:
        message += _scope(ps, spared)
    if {c.dim for c in right if c.p in ps} - dims:
        message += ", in " + " and ".join(f"{dim}-D" for dim in sorted(dims)) + " only"
    return Diagnosis(kind=cause.kind, message=message)


def _scope(ps: set[float], spared: set[float]) -> str:
    if spared == {2}:
        return " (p = 2 hides it)"
    if not any(p.is_integer() for p in ps) and all(p.is_integer() for p in spared):
        return ", for non-integer p only"
    return " (seen for p = " + ", ".join(f"{p:g}" for p in sorted(ps)) + ")"
