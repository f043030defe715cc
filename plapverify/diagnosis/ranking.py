"""Merges the causes that single checks found into a short list, most likely first."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from plapverify.causes import Kind, Rank
from plapverify.diagnosis.thresholds import SAME_FACTOR
from plapverify.evidence.outcome import Diagnosis
from plapverify.evidence.sentences import exponent_name, shown_factor
from plapverify.report.model import CheckResult, full_name
from plapverify.wording import grouped

_OTHERWISE = "Replay the case under a debugger, and start where the error is largest."
_FACTORS: dict[str, Callable[[float], float]] = {
    "p": lambda p: p,
    "(p − 1)": lambda p: p - 1,
    "p/2": lambda p: p / 2,
    "2^((p−2)/2)": lambda p: 2 ** (p / 2 - 1),
    "2^(p−2)": lambda p: 2 ** (p - 2),
    "2^(p−1)": lambda p: 2 ** (p - 1),
    "2^p": lambda p: 2**p,
}


def advised(result: CheckResult) -> CheckResult:
    """`result`, with advice on where to look for the bug if it is a failure."""
    if result.status != "fail" or result.advice:
        return result
    advice = result.kind.traits.advice if result.kind else ""
    return replace(result, advice=advice or ("" if result.traceback else _OTHERWISE))


def diagnose(results: Iterable[CheckResult]) -> tuple[Diagnosis, ...]:
    checks = list(results)
    failed = [check for check in checks if check.status == "fail" and check.kind]
    # A wrong equation breaks guarantees too, which tells nothing new once its cause is known.
    known = {
        (c.entry, c.dim) for c in failed if c.question != "guarantees" and _rank(c) < Rank.SYMPTOM
    }
    told = (c for c in failed if c.question != "guarantees" or (c.entry, c.dim) not in known)
    groups = grouped(told, lambda check: check.kind).values()

    def order(found: Sequence[CheckResult]) -> tuple[int, ...]:
        about_equation = any(check.question != "guarantees" for check in found)
        # A NaN, or a broken symmetry or balance, says more than that the equation is wrong somehow.
        telling = about_equation or found[0].kind in (Kind.NON_FINITE, Kind.BOUNDARY)
        return not telling, _rank(found[0]), -len({check.place for check in found})

    return tuple(_merged(found, checks) for found in sorted(groups, key=order))


def _rank(check: CheckResult) -> Rank:
    return check.kind.traits.rank if check.kind else Rank.SYMPTOM


def _merged(found: Sequence[CheckResult], checks: Sequence[CheckResult]) -> Diagnosis:
    """The commonest wording, with the values of p and the dimensions that it holds for."""
    said = {check.place: check.cause.message for check in reversed(found) if check.cause}
    votes = Counter(reversed(said.values()))
    message = max(votes, key=lambda text: votes[text])
    first = next(check for check in found if said[check.place] == message)
    ps, dims = {check.p for check in found}, {check.dim for check in found}
    factors, exponents = (
        {c.p: c.figures[name] for c in reversed(found) if name in c.figures}
        for name in ("factor", "exponent")
    )
    general = _factor_by_p(factors) if first.kind is Kind.FACTOR else ""
    if len(votes) > 1 and (name := exponents and exponent_name(exponents)):
        general = f"Its diffusivity goes like |∇u|^(q−2) with q = {name}"
    peers = [c for c in checks if c.entry == first.entry and c.question == first.question]
    wrong = {c.place for c in peers if c.status in ("fail", "xfail")}
    right = [c for c in peers if c.place not in wrong and _would_have_seen(c, first)]
    if votes[message] <= len(said) / 2 and not (general or factors) and not first.traceback:
        message += f" (at p = {first.p:g})"
    else:
        failing = {p for _, dim, p in wrong if dim in dims}
        spared = {c.p for c in right if c.dim in dims} - failing
        message = (general or message) + (_scope(first, ps, spared, failing) if spared else "")
    if {c.dim for c in right if c.p in ps} - {dim for _, dim, _ in wrong}:
        message += ", in " + " and ".join(f"{dim}-D" for dim in sorted(dims)) + " only"
    message = f"{message.removesuffix('.')}.{_other_signs(first, checks)}"
    return Diagnosis(kind=str(first.kind), message=message)


def _would_have_seen(check: CheckResult, failed: CheckResult) -> bool:
    """Whether `check` is the one that `failed` elsewhere, and passed sharply enough to see that."""
    same = full_name(check.id, check.entry) == full_name(failed.id, failed.entry)
    size = abs(failed.figures.get("factor", math.inf) - 1)
    return same and check.status == "pass" and (check.resolution or 1.0) < size


def _other_signs(first: CheckResult, checks: Sequence[CheckResult]) -> str:
    """What the broken guarantees add to a cause that says only what was seen."""
    if first.question == "guarantees" or _rank(first) < Rank.SYMPTOM:
        return ""
    kinds = {c.kind for c in checks if c.status == "fail" and c.place[:2] == first.place[:2]}
    kind = next((k for k in (Kind.NON_SYMMETRIC, Kind.NON_CONSERVATIVE) if k in kinds), None)
    return f" It is not {kind.claim} either. {kind.traits.advice}" if kind else ""


def _factor_by_p(factors: Mapping[float, float]) -> str:
    """How the factor depends on p; empty if it does not."""

    def agree(a: float, b: float) -> bool:
        return abs(math.log(a / b)) < min(SAME_FACTOR, abs(math.log(b)) / 3) + 1e-4

    values = list(factors.values())
    if all(agree(value, values[0]) for value in values):
        return ""
    for name, formula in _FACTORS.items():
        if all(agree(factor, formula(p)) for p, factor in factors.items()):
            return f"It behaves as {name} × Δ_p"
        if all(agree(1 / factor, formula(p)) for p, factor in factors.items()):
            return f"It behaves as Δ_p divided by {name}"
    alike = grouped(sorted(factors), lambda p: shown_factor(factors[p]))
    listed = (f"{c} at p = {', '.join(f'{p:g}' for p in ps)}" for c, ps in alike.items())
    return f"It behaves as c × Δ_p with a factor c that depends on p: {'; '.join(listed)}"


def _scope(first: CheckResult, ps: set[float], spared: set[float], failing: set[float]) -> str:
    """The cause was found at `ps`. No check of its question failed at the `spared` values."""
    # A misread datum is misread at any p, so a pass elsewhere only means that it was not seen.
    of_a_datum = first.kind in (Kind.SOURCE, Kind.FLUX, Kind.BOUNDARY, Kind.START)
    if spared == {2} and not of_a_datum:
        return "" if first.kind is Kind.NONLINEAR else " (p = 2 hides it)"
    if (
        len(ps) > 1
        and not any(p.is_integer() for p in failing)
        and all(map(float.is_integer, spared))
    ):
        return ", for non-integer p only"
    if max(spared) < min(failing) == min(ps) and not of_a_datum:
        return f" (from p = {min(ps):g} on; it is right up to p = {max(spared):g})"
    return " (seen for p = " + ", ".join(f"{p:g}" for p in sorted(ps)) + ")"
