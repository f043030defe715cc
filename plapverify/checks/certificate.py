"""If the subject has the paper's form, its weights meet the hypotheses of the paper's theorem.

The weights are read from the response to an impulse and tried on rough data. The check fails only
if their consistency defect does not vanish as h shrinks. A negative weight is reported, since such
a scheme may still converge. The defect covers every direction at once, which is what a wide stencil
with its scattered errors needs. Equal weights on a ball are also compared with the paper's.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array
from plapverify.causes import Cause, Kind
from plapverify.check import TOO_FEW, Check, Method, Request, all_ps
from plapverify.equation.equation import Property
from plapverify.equation.scales import COARSEST
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.refinement import Study
from plapverify.evidence.thresholds import LEVELS_AVERAGED, OPERATOR_FLOOR, ROUGH_FLOOR
from plapverify.reference.audit import audit
from plapverify.reference.stencil import ball
from plapverify.studies.outcomes import UNSETTLED
from plapverify.studies.weights import misfit, recover

_BALL_FLOOR = 0.02  # a ball's weight may be scaled to its lattice points by this much
_EQUAL = 1e-4  # weights that differ by less than this share count as equal
_FEWEST_BALLS = 4  # of different sizes, to show that the radius grows
_SHARP, _BISECTIONS = 1.15, 8  # a range of constants that is wider than this is narrowed so often

Range = tuple[float, float]
Weights = tuple[Array, Array]  # offsets and weights


def cases(stepper: Stepper, request: Request) -> Iterator[Case]:
    yield {"widest": request.profile.widest[stepper.dim]}


def judge(stepper: Stepper, case: Case) -> Outcome:
    p, floor = stepper.p, max(OPERATOR_FLOOR, 1e3 * stepper.eps) + stepper.declaration.tolerance
    if p < 2:
        raise NotApplicable("The paper's theorem needs p ≥ 2.")
    if not _has_form(stepper, floor):
        raise NotApplicable("The scheme does not have the paper's form Σ ω J_p(u(x+y) − u(x)).")
    grids = list(stepper.ladder(COARSEST, case["widest"]))
    grids = grids if stepper.widens else grids[::2]
    stencils = [recover(stepper, h) for h in grids]
    if not all(len(weights) for _, weights in stencils):
        raise NotApplicable("The scheme does not respond to an impulse at every h.")
    audits = [audit(*stencil, h=h, p=p) for stencil, h in zip(stencils, grids, strict=True)]
    if not (last := audits[-1]).symmetric:
        raise NotApplicable("The theorem does not apply, since the weights are not symmetric.")

    defects = zip(grids, np.array([[found.defect] for found in audits]), strict=True)
    study = Study(tuple(stepper.level(h, defect, floor) for h, defect in defects), final=True)
    figures = {"M": last.M, "defect": last.defect, "CFL limit / h²": last.max_step / grids[-1] ** 2}
    outcome = partial(Outcome, figures=figures, series=(study.series("defect"),))
    seen = f"The defect is {last.defect:.3g} at h = {grids[-1]:.3g}"
    if stepper.widens and (factors := _ball_factors(stepper, grids, stencils)):
        (low, high), allowed = factors, _BALL_FLOOR + floor
        if low > 1 + allowed or high < 1 - allowed:
            times = f"{math.sqrt(low * high):.3f} ×"
            scaled = Cause(Kind.FACTOR, f"It behaves as {times} Δ_p")
            return outcome("fail", f"The ball's weights are {times} the paper's.", cause=scaled)
        resolution = max((1 + allowed) / low - 1, 1 - (1 - allowed) / high)
        return outcome("pass", f"The weights are the paper's ball. {seen}.", resolution=resolution)
    if study.fate == "persists":
        fixed = (
            f"A stencil of fixed width is not consistent at this p: its defect is {last.defect:.3g}"
        )
        stuck = Cause(Kind.STENCIL, fixed)
        message = f"{seen} and does not vanish; {floor:.1g} is allowed."
        return outcome(
            "fail", message, cause=stuck if stepper.dim > 1 and not stepper.widens else None
        )
    if study.says_nothing:
        return outcome("skipped", TOO_FEW)
    if study.fate == "unclear":
        return outcome("inconclusive", f"{seen}, with no clear trend.", advice=UNSETTLED)
    holds = f"The theorem's hypotheses hold, with M = {last.M:.3g}"
    negative = "The weights are consistent, but the theorem does not apply: a weight is negative"
    message = f"{holds if last.non_negative else negative}. {seen}."
    return outcome("pass", message, resolution=study.resolution(1.0))


def _has_form(stepper: Stepper, floor: float) -> bool:
    offsets, weights = recover(stepper, COARSEST)
    allowed = min(floor, ROUGH_FLOOR)
    return bool(len(weights)) and misfit(stepper, COARSEST, offsets, weights) <= allowed


def _ball_factors(stepper: Stepper, grids: list[float], stencils: list[Weights]) -> Range | None:
    """The range of constants by which equal weights on a growing ball may differ from the paper's.

    Lattice scatter hides a constant that is a few per cent off. The ball's radius, though, lies
    between its outermost offset and the next lattice point, and that pins the right weight.
    """
    factors, sizes = (0.0, math.inf), []
    # One constant must explain the finest levels, which weights scaled to the lattice do not.
    for stencil in reversed(stencils):
        if (narrower := _narrowed(factors, stencil, stepper.p)) is None:
            break
        factors = narrower
        sizes.append(len(stencil[1]))
    if len(sizes) < LEVELS_AVERAGED or len(set(sizes[:LEVELS_AVERAGED])) < _FEWEST_BALLS:
        return None
    # The radius is known best at an h where the ball gains points, which bisection finds.
    coarse, fine = grids[-LEVELS_AVERAGED], grids[-1]
    for _ in range(_BISECTIONS * (factors[1] > _SHARP * factors[0])):
        stencil = recover(stepper, h := math.sqrt(coarse * fine))
        factors = _narrowed(factors, stencil, stepper.p) or factors
        coarse, fine = (coarse, h) if len(stencil[1]) == sizes[0] else (h, fine)
    return factors if factors[0] > 0 else None


def _narrowed(factors: Range, stencil: Weights, p: float) -> Range | None:
    """Those of the `factors` that could have given this stencil; None if it is no such ball."""
    offsets, weights = stencil
    dim, inner = offsets.shape[1], float(np.linalg.norm(offsets, axis=1).max())
    around = ball(dim, 1.0, p, inner + 1.5)
    if (around.lengths <= inner).sum() != len(weights) or np.ptp(weights) > _EQUAL * weights.max():
        return None
    outer = float(around.lengths[around.lengths > inner].min())
    ratio = weights.mean() / around.weights[0]
    least, most = (ratio * (radius / (inner + 1.5)) ** (p + dim) for radius in (inner, outer))
    low, high = max(factors[0], least), min(factors[1], most)
    return (low, high) if low <= high * (1 + _EQUAL) else None


CHECK = Check(
    name="certificate",
    question="equation",
    doc=__doc__,
    relies=(Property.P_LAPLACIAN,),
    compares=True,
    methods=(
        Method(
            needs=Stepper,
            judge=judge,
            cases=cases,
            data=lambda case: "one raised node",
            ps=all_ps,
            revision=2,
        ),
    ),
)
