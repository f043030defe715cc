"""Merges the causes that single checks found into a short list, most likely first."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from plapverify.causes import Kind, Rank
from plapverify.evidence.outcome import Diagnosis
from plapverify.evidence.sentences import exponent_name, shown_factor
from plapverify.report.model import CheckResult, full_name
from plapverify.wording import grouped

_SAME_FACTOR = 0.03  # factors that are fitted at two values of p agree to this share

Found = tuple[CheckResult, Diagnosis]


def diagnose(results: Iterable[CheckResult]) -> tuple[Diagnosis, ...]:
    checks = list(results)
    failed = [check for check in checks if check.status == "fail"]
    # A wrong equation breaks guarantees too, which tells nothing new once its cause is known.
    wrong = {(c.entry, c.dim) for c in failed if c.question != "guarantees" and _tells_why(c)}
    by_kind: dict[Kind, list[Found]] = defaultdict(list)
    for check in failed:
        follows = check.question == "guarantees" and (check.entry, check.dim) in wrong
        if check.cause and not follows:
            by_kind[Kind.named(check.cause.kind)].append((check, check.cause))

    def rank(kind: Kind) -> tuple[int, ...]:
        found = [check for check, _ in by_kind[kind]]
        about_equation = any(check.question != "guarantees" for check in found)
        return not about_equation, kind.traits.rank, -len({check.place for check in found})

    return tuple(_merged(by_kind[kind], checks) for kind in sorted(by_kind, key=rank))


def _tells_why(check: CheckResult) -> bool:
    """Whether a broken guarantee would add nothing to this failure."""
    return check.check == "consistency" or (
        check.cause is not None and Kind.named(check.cause.kind).traits.rank < Rank.SYMPTOM
    )


def _merged(found: Sequence[Found], checks: Sequence[CheckResult]) -> Diagnosis:
    """The commonest wording, with the values of p and the dimensions that it holds for."""
    found = _with_one_exponent(found)
    by_place = {check.place: cause.message for check, cause in reversed(found)}
    votes = Counter(reversed(by_place.values()))
    message = max(votes, key=lambda text: votes[text])
    first, cause = next((c, cause) for c, cause in found if cause.message == message)
    ps, dims = {c.p for c, _ in found}, {c.dim for c, _ in found}
    name = full_name(first.id, first.entry)
    peers = [c for c in checks if c.entry == first.entry and full_name(c.id, c.entry) == name]
    wrong = {c.place for c in checks if c.status == "fail" and c.question == first.question}
    right = [c for c in peers if c.status == "pass" and c.place not in wrong]
    factors = {c.p: c.figures["factor"] for c, _ in reversed(found) if "factor" in c.figures}
    if cause.kind == "factor" and (varying := _factor_by_p(factors)):
        message = varying
    spared = {c.p for c in right if c.dim in dims} - ps
    if votes[message] <= len(by_place) / 2 and len(votes) > 1 and not factors:
        message += f" (at p = {first.p:g})" * (f"p={first.p:g}" not in message)
    elif spared and (cause.kind, spared) != ("nonlinear", {2}):
        message += _scope(ps, spared)
    if {c.dim for c in right if c.p in ps} - dims:
        message += ", in " + " and ".join(f"{dim}-D" for dim in sorted(dims)) + " only"
    return Diagnosis(kind=cause.kind, message=f"{message.removesuffix('.')}.")


def _with_one_exponent(found: Sequence[Found]) -> Sequence[Found]:
    """Several formulas give the same q at one p, so only one that fits every p is kept."""
    fitted = {c.p: c.figures["exponent"] for c, _ in reversed(found) if "exponent" in c.figures}

    def renamed(check: CheckResult, cause: Diagnosis) -> Diagnosis:
        if (q := check.figures.get("exponent")) is None:
            return cause
        old, new = (f"q = {exponent_name(qs) or format(q, 'g')}" for qs in ({check.p: q}, fitted))
        return replace(cause, message=cause.message.replace(old, new))

    return [(check, renamed(check, cause)) for check, cause in found]


def _factor_by_p(factors: Mapping[float, float]) -> str:
    """How the factor depends on p; empty if it does not."""

    def agree(a: float, b: float) -> bool:
        return abs(math.log(a / b)) < min(_SAME_FACTOR, abs(math.log(b)) / 3) + 1e-4

    values = list(factors.values())
    if all(agree(value, values[0]) for value in values):
        return ""
    formulas: dict[str, Callable[[float], float]] = {
        "p": lambda p: p,
        "(p − 1)": lambda p: p - 1,
        "p/2": lambda p: p / 2,
        "2^((p−2)/2)": lambda p: 2 ** (p / 2 - 1),
        "2^(p−2)": lambda p: 2 ** (p - 2),
        "2^(p−1)": lambda p: 2 ** (p - 1),
        "2^p": lambda p: 2**p,
    }
    for name, formula in formulas.items():
        if all(agree(factor, formula(p)) for p, factor in factors.items()):
            return f"It behaves as {name} × Δ_p"
        if all(agree(1 / factor, formula(p)) for p, factor in factors.items()):
            return f"It behaves as Δ_p divided by {name}"
    alike = grouped(sorted(factors), lambda p: shown_factor(factors[p]))
    listed = (f"{c} at p = {', '.join(f'{p:g}' for p in ps)}" for c, ps in alike.items())
    return f"It behaves as c × Δ_p with a factor c that depends on p: {'; '.join(listed)}"


def _scope(ps: set[float], spared: set[float]) -> str:
    if spared == {2}:
        return " (p = 2 hides it)"
    if len(ps) > 1 and not any(p.is_integer() for p in ps) and all(p.is_integer() for p in spared):
        return ", for non-integer p only"
    if max(spared) < min(ps):
        return f" (from p = {min(ps):g} on; it is right up to p = {max(spared):g})"
    return " (seen for p = " + ", ".join(f"{p:g}" for p in sorted(ps)) + ")"
