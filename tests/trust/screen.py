"""What a report says must agree with the rest of its screen, and its offer must hide no bug."""

import ast
import re
from dataclasses import replace

import plapverify as pv

NUMBER = r"\d+(?:\.\d+)?"
# Faults of these kinds solve the right equation, and only fall short of their declaration.
OF_THE_DECLARATION = ("regularised", "unconverged", "step-count", "time-step", None)
# So do these, which have no listed kind: a cut-off at tiny slopes, a source that is split off in
# ten steps, and two capped iterations.
LEAVE_A_SMALL_ERROR = (
    "gentle-slopes-dropped",
    "batch-1-source-outside-substeps-faulty",
    "batch-2-silent-iteration-cap-faulty",
    "batch-3-unconverged-iterate-accepted-faulty",
)


def contradictions(report):
    """A line for each statement of a cause that another figure of `report` refutes."""
    failed = [c for c in report.checks if c.status == "fail"]
    wrong = [c for c in failed if c.question != "guarantees" and not c.gave_up]
    if report.answers["equation"] == "fail" and not (wrong or report.counts["xfail"]):
        yield "the equation is called wrong, although no result was"
    for diagnosis in report.diagnoses:
        places = {(c.entry, c.dim) for c in failed if c.cause and c.cause.kind == diagnosis.kind}
        ps = {c.p for c in wrong if (c.entry, c.dim) in places}
        own = {c.p for c in failed if c.cause and c.cause.kind == diagnosis.kind}
        for reason in _refutations(diagnosis.message, ps | own, report):
            yield f"{reason}: {diagnosis.message}"
    if report.advice and not report.inspected:
        for check in wrong:
            if (
                check.kind
                and not check.kind.traits.tolerable
                and "halo needed" not in check.figures
            ):
                yield f"the equation is called right, beside the cause {check.kind}"


def _refutations(message, failing, report):
    def numbers(pattern):
        return [float(found) for found in re.findall(pattern.format(f"({NUMBER})"), message)]

    if any(p <= limit for limit in numbers("right up to p = {}") for p in failing):
        yield "it fails at a p that is called right"
    if 2 in failing and re.search("p = 2 hides it|goes away at p = 2", message):
        yield "it fails at p = 2"
    if 2 not in failing and "even at p = 2" in message:
        yield "it does not fail at p = 2"
    if "non-integer p only" in message and any(float(p).is_integer() for p in failing):
        yield "it fails at an integer p"
    if 1 in numbers("(?:takes|as|has|until|with) {} ×") + numbers("source times {}"):
        yield "a factor of 1 is no fault"
    if re.search(r"^It behaves as [\d.]+ × [^.]*p = 2 hides it", message) and len(failing) > 1:
        yield "p = 2 hides no constant factor"
    if re.search("in the interior, on the side", message):
        yield "the place is both inside and on a side"
    fit = report.fit
    for q in numbers(r"q = {}(?![\d.p/]| [+−])") + numbers(r"q = {}\.$"):
        if (
            fit
            and fit.p_error
            and "times" not in message
            and abs(q - fit.p) > 2 * fit.p_error + 0.02
        ):
            yield f"the best fit is p = {fit.p:.3g} ± {fit.p_error:.2g}"


def offered(report):
    """The fields that the report offers to declare."""
    lines = (line for text in report.advice for line in text.splitlines() if line.startswith("  "))
    calls = (ast.parse(f"f({line})").body[0].value for line in lines)
    return {word.arg: ast.literal_eval(word.value) for call in calls for word in call.keywords}


def hidden_bugs(name, fault, report):
    """Follows the offer. A pass by it must not rest on a tolerance for a wrong equation."""
    fields = offered(report)
    if not fields or pv.verify(replace(fault.subject, **fields)).verdict != "pass":
        yield from [f"it does not pass with the offered {fields}"] * bool(fields)
    elif fault.kind not in OF_THE_DECLARATION or (
        "tolerance" in fields and not (fault.kind or name in LEAVE_A_SMALL_ERROR)
    ):
        yield f"it passes with the offered {fields}"
