"""The largest monotone step, found by search, and its power of r against 2 + (1−a)(p−2).

The search runs at the tip of the cone −L|x|^a, for a = 1 and a = 1/2, on three grids. For
Lipschitz data the power is 2 for every p. A declared `max_step` must not exceed what is found.
"""

import math
from collections.abc import Iterator

import numpy as np

from plapverify.adapters.stepper import LONGEST_STEP, Stepper
from plapverify.causes import Cause, Kind
from plapverify.check import TOO_FEW, Check, Method, Request
from plapverify.equation.equation import Property
from plapverify.equation.scales import COARSEST
from plapverify.errors import SubjectFault
from plapverify.evidence.orders import fitted_order
from plapverify.evidence.outcome import Case, Outcome
from plapverify.reference.cfl import exponent

_BRACKET = 1.004  # the search ends when it knows the limit to this factor
_ALLOWED = 1.02  # five brackets; the finite nudge adds to it


def cases(stepper: Stepper, _: Request) -> Iterator[Case]:
    grids = list(stepper.ladder(COARSEST, {1: 32, 2: 8, 3: 4}[stepper.dim]))[:5:2]
    for a in (1.0, 0.5):
        # Large enough for a regularisation not to matter.
        slopes = [1.3 * h ** (a - 1) for h in grids]
        usable = [h for h, s in zip(grids, slopes, strict=True) if stepper.fits(h, s)]
        yield {"a": a, "L": 1.3, "h": usable}


def _nudge(stepper: Stepper) -> float:
    return float(max(stepper.nudge, stepper.declaration.tolerance**0.5))


def largest_step(stepper: Stepper, h: float, a: float, L: float) -> float:
    """The step at which lowering the cone's tip starts to raise it; infinite if none is near."""
    cone = stepper.cone(h, a, L)
    tip = np.flatnonzero(cone.ravel() == 0)[0]
    nudge = L * h**a * (cone == 0) * _nudge(stepper)
    data = [(cone, 0 * cone), (cone - nudge, 0 * cone)]

    def keeps_order(tau: float) -> bool:
        try:
            upper, lower = stepper.flows(data, h, tau, steps=1)
        except SubjectFault as fault:
            if fault.kind not in (Kind.EXCEPTION, Kind.NON_FINITE):
                raise
            return False  # a step may refuse to go past its limit
        return bool(upper.states[1, tip] >= lower.states[1, tip])

    explicit = 1 / stepper.stiffness(h, a, L)
    low, high = explicit / LONGEST_STEP, explicit * LONGEST_STEP
    if keeps_order(high):
        return math.inf
    while high > _BRACKET * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if keeps_order(middle) else (low, middle)
    return math.sqrt(low * high)


def judge(stepper: Stepper, case: Case) -> Outcome:
    a, L, grids = case["a"], case["L"], case["h"]
    if len(grids) < 2:
        return Outcome("skipped", TOO_FEW)
    found = [largest_step(stepper, h, a, L) for h in grids]
    declared = [stepper.declared_step(h, a, L) for h in grids] if stepper.declares_step else []
    figures = {"step_limit": declared[0]} if declared and a == 1 else {}
    if math.inf in found:
        message = f"The tip keeps its order at {LONGEST_STEP:g} times the explicit limit."
        return Outcome("pass" if declared else "skipped", message, figures=figures)
    radii = [h * stepper.halo(h) for h in grids]
    power, law = fitted_order(radii, found, [0.0] * len(found)) or 0.0, exponent(stepper.p, a)
    figures |= {f"exponent, a={a:g}": power, f"limit, a={a:g}, L={L:g}, h={grids[0]:g}": found[0]}
    message = f"For a = {a:g} the limit goes like r^{power:.3g}; the law gives r^{law:.3g}."
    if not declared:
        message = "No `max_step` is declared, so the limit is measured but not judged."
        return Outcome("skipped", message, figures=figures)
    share, h = max((d / f, h) for d, f, h in zip(declared, found, grids, strict=True))
    if share <= _ALLOWED + 3 * stepper.p * _nudge(stepper):
        return Outcome("pass", message, used=min(share, 1.0), figures=figures)
    excess = f"`max_step` is too large: it is {share:.3g} × the largest monotone step"
    return Outcome(
        "fail",
        f"{excess} at h = {h:.3g}.",
        used=share,
        figures=figures,
        cause=Cause(Kind.TIME_STEP, excess),
    )


CHECK = Check(
    name="cfl-law",
    question="guarantees",
    doc=__doc__,
    relies=(Property.P_LAPLACIAN,),
    claims=("monotone",),
    methods=(
        Method(
            needs=Stepper,
            judge=judge,
            cases=cases,
            data=lambda case: f"the cone −{case['L']:g} |x|^{case['a']:g}",
            revision=2,
        ),
    ),
)
