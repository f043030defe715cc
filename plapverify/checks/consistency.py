"""The operator tends to Δ_p u, as sympy derives it, on C² functions.

An operator is local, so a small patch is refined over many octaves and the error extrapolated to
h = 0. The functions are smooth or barely C², turned in several directions, with slopes of either
sign from 1e-4 to 1e4. At critical points, where the error is O(h^(p−2)), only decay is asked for.
A step is read as (step(u) − u)/τ. A claimed order is judged on the smooth functions.
An evolution on a uniform grid is read likewise, over a fraction of a step from a smooth bump.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import sup
from plapverify.check import (
    LOWER_ORDER,
    ON_ARRAYS,
    SETTLE_IT,
    TOO_FEW,
    Check,
    Method,
    Outcome,
    Request,
)
from plapverify.diagnosis.operators import explain_operator
from plapverify.equation.functions import CRITICAL, Probe
from plapverify.equation.scales import fitting_slope, natural_step
from plapverify.evidence import early_rate, refinement
from plapverify.evidence.refinement import Level
from plapverify.evidence.truncation import Sample, curvature, samples
from plapverify.profiles import PROFILES
from plapverify.report.model import Case, Diagnosis, Series
from plapverify.report.pictures import picture

# The least error held against a subject. A step may hide an iteration that stops at some point.
_RESOLUTION = {"operator": 1e-6, "step": 3e-5}
_COARSE_RESOLUTION = 1e-3  # where the error falls slowly, or the data are far from size 1


def cases(stepper: Stepper, request: Request) -> Iterator[Case]:
    def case(function: str, slope: float, angle: float, **more: float) -> Case:
        widest = request.profile.widest[stepper.dim]
        defaults = {"offset": 0.0, "source": 0.0, "h": COARSEST, "widest": widest, "coarse": False}
        return {"function": function, "slope": slope, "angle": angle} | defaults | more

    yield case("convex", 1.3, 0.4)
    yield case("concave", 1.9, 2.1)
    if stepper.takes_source:
        yield case("concave", 1.3, 3.6, source=0.7)
        yield case("convex", 1.9, 5.2, source=-0.7)
    exact = not stepper.declaration.tolerance
    direct = exact and stepper.entry == "operator" and not stepper.widens
    for k, wanted in enumerate((1e4, 1e-4, -1e2, -1e-2)[: 2 if stepper.widens else 4]):
        # A declared tolerance speaks of slopes from 1 up: a regularisation swamps smaller ones.
        if exact or abs(wanted) > 1:
            h = COARSEST / 64 if direct and stepper.fits(COARSEST / 2048) else COARSEST
            finest = next((x for x in (h / 64, h / 8) if stepper.fits(x)), h)
            slope = np.sign(wanted) * fitting_slope(
                stepper.p, finest, stepper.moderate(abs(wanted)), stepper.eps
            )
            name = ("convex", "concave")[k % 2]
            yield case(name, float(slope), 3.5 + 2.2 * k, h=h, coarse=not direct)
    if stepper.p >= 2:
        yield case("bowl", 1.3, 0.4)
    if stepper.widens:
        return
    yield case("rough", 1.3, 4.0, coarse=True)
    yield case("plane", 1.9, 5.3)
    if stepper.p >= 2:
        yield case("saddle", 1.9, 0.0)
    if stepper.dim > 1:
        yield case("convex", 1.3, 0.0, coarse=True)
        yield case("concave", -1.3, np.pi / 2, coarse=True)
    if stepper.halo(COARSEST) <= 4:
        yield case("convex", 1.9, 3.6, offset=3.0)
        yield case("concave", 1.3, 0.9, offset=-3.0)
    if direct and stepper.fits(COARSEST / 2**17):
        yield case("convex", 0.7, 2.7, h=COARSEST / 2**13)


def judge(stepper: Stepper, case: Case) -> Outcome:
    outcome = _judge(stepper, case)
    # How far a step feels the edge can depend on the data, as when it takes substeps.
    doubtful = outcome.status in ("fail", "inconclusive") and stepper.entry == "step"
    cleared = doubtful and not stepper.widens and _judge(stepper.roomier(), case).status == "pass"
    return Outcome("pass", "the error vanishes away from the edge") if cleared else outcome


def _judge(stepper: Stepper, case: Case) -> Outcome:
    if stepper.edges(COARSEST).circulant:
        return Outcome("skipped", "the operator is not local; convergence judges it")
    name, p = case["function"], stepper.p
    probe = Probe(name, case["slope"], case["angle"], curvature(p), case["offset"])
    resolution = _COARSE_RESOLUTION if case["coarse"] else _RESOLUTION[stepper.entry]
    floor = resolution + stepper.declaration.tolerance
    ladder = samples(stepper, probe, case["h"], case["widest"], floor, case["source"])
    if name in CRITICAL and p > 2:
        return _judge_critical(stepper, case, ladder)
    taken: list[Sample] = []
    for sample in ladder:
        taken.append(sample)
        levels = _levels(taken)
        if refinement.at_floor(levels) if stepper.widens else refinement.settled(levels):
            break
    if len(taken) < 3 and not (taken and refinement.settled(_levels(taken))):
        return Outcome("skipped", TOO_FEW)
    return _verdict(stepper, case, taken)


def fails_at_once(stepper: Stepper) -> bool:
    """Whether the first function already shows a wrong limit."""
    outcome = judge(stepper, next(cases(stepper, Request(PROFILES["quick"], ""))))
    return outcome.status == "fail" and (outcome.cause is None or outcome.cause.kind != "order")


def _verdict(stepper: Stepper, case: Case, taken: Sequence[Sample]) -> Outcome:
    levels, claimed = _levels(taken), stepper.declaration.order
    smooth = case["function"] in ("convex", "concave") and not case["coarse"]
    series = _series(case, levels, claimed if smooth else None)
    fate = refinement.judged(levels, stepper.widens, stepper.p, stepper.dim)
    last, (limit, _) = levels[-1], refinement.limit(levels)
    seen = f"on {series.label} the relative error is {last.error:.3g} at h = {last.h:.3g}"
    if fate == "persists":
        message = f"{seen} and does not vanish; allowed {last.floor:.1g}"
        return _failure(message, explain_operator(stepper, case), taken[-1], series)
    if fate == "unresolved" or (fate == "unclear" and stepper.widens and case["coarse"]):
        return Outcome("skipped", TOO_FEW)
    if fate == "unclear":
        return Outcome(
            "inconclusive", f"{seen}, with no clear trend", advice=SETTLE_IT, series=(series,)
        )
    orders = refinement.last_orders(series.h, series.error, series.floor)
    if smooth and claimed and not stepper.widens and refinement.misses_order(orders, claimed):
        message = f"the order is {orders[-1]:.2f}, but {claimed:g} is claimed"
        cause = Diagnosis(kind="order", message=message)
        failure = _failure(f"on {series.label} {message}", cause, taken[-1], series)
        return replace(failure, advice=LOWER_ORDER)
    if case["function"] != "convex" or case["angle"] != 0.4:
        return Outcome("pass", seen)
    trend = f"falls like h^{series.order:.2f}" if series.order else "is at round-off"
    figures = {} if stepper.widens else {"limit": limit}
    warnings = _checkerboard_warning(stepper)
    return Outcome(
        "pass", f"the error {trend}", series=(series,), figures=figures, warnings=warnings
    )


def _judge_critical(stepper: Stepper, case: Case, ladder: Iterator[Sample]) -> Outcome:
    taken = [sample for _, sample in zip(range(4 if stepper.widens else 5), ladder, strict=False)]
    if len(taken) < 3:
        return Outcome("skipped", TOO_FEW)
    first, last = taken[0].level, taken[-1].level
    # A quarter of the true rate; a regularisation or a widening stencil need only stay bounded.
    lenient = stepper.widens or stepper.declaration.tolerance
    decay = 2.0 if lenient else (last.h / first.h) ** (min(stepper.p - 2, 1) / 4)
    allowed = max(decay * first.error, _COARSE_RESOLUTION * (10 if lenient else 1)) + last.floor
    if last.error <= allowed:
        return Outcome("pass", "the error decays at a critical point")
    series = _series(case, _levels(taken), None)
    message = f"at a critical point the error is {last.error:.3g} at h = {last.h:.3g}"
    cause = explain_operator(stepper, case)
    return _failure(f"{message}; allowed {allowed:.2g}", cause, taken[-1], series)


def _checkerboard_warning(stepper: Stepper) -> tuple[str, ...]:
    h = COARSEST
    x = stepper.patch(h, (3,) * stepper.dim)
    ripple = 0.01 * h * (-1.0) ** np.indices(x[0].shape).sum(axis=0)
    plain, rippled = stepper.rates([x[0], x[0] + ripple], h, 1.1)
    damping = sup(rippled - plain) / sup(ripple) * natural_step(h, stepper.p, stepper.dim)
    if damping > 1e-3 or stepper.widens:
        return ()
    return ("it is blind to a checkerboard, as central differences applied twice are",)


def _levels(taken: Sequence[Sample]) -> list[Level]:
    return [sample.level for sample in taken]


def _series(case: Case, levels: Sequence[Level], expected: float | None) -> Series:
    label = f"the {case['function']} function with slope {case['slope']:.3g}"
    if case["offset"]:
        label += f" and offset {case['offset']:g}"
    return refinement.series(label + (" and a source" if case["source"] else ""), levels, expected)


def _failure(message: str, cause: Diagnosis | None, last: Sample, series: Series) -> Outcome:
    values = {"subject": last.found, "exact": last.exact}
    wrong = abs(last.level.signed) > last.level.floor
    return Outcome(
        "fail",
        message,
        cause=cause,
        series=(series,),
        picture=lambda: picture(last.points, values, wrong),
    )


CHECK = Check(
    name="consistency",
    question="equation",
    doc=__doc__,
    methods=(Method(entries=ON_ARRAYS, judge=judge, cases=cases, ps="all_ps"), early_rate.METHOD),
)
