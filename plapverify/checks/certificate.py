"""If the subject has the paper's form, whether its weights meet the theorem's hypotheses.

The weights are read from the response to an impulse and tried on rough data. The check fails only
if their consistency defect does not vanish as h shrinks; a weight that is negative or not
symmetric is reported, since such a scheme may still converge. The defect covers every direction
at once, which is what a wide stencil with its noisy errors needs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import Array
from plapverify.check import ON_ARRAYS, TOO_FEW, Check, Method, Outcome, Request
from plapverify.diagnosis.operators import explain_operator
from plapverify.evidence import refinement
from plapverify.evidence.refinement import Level
from plapverify.evidence.weights import misfit, recover
from plapverify.reference.audit import audit
from plapverify.reference.stencil import ball
from plapverify.report.model import Case, Diagnosis


def cases(stepper: Stepper, request: Request) -> Iterator[Case]:
    yield {"widest": request.profile.widest[stepper.dim]}


def judge(stepper: Stepper, case: Case) -> Outcome:
    p, floor = stepper.p, max(1e-6, 1e3 * stepper.eps) + stepper.declaration.tolerance
    if p < 2:
        return Outcome("skipped", "the paper's theorem needs p ≥ 2")
    if not _has_form(stepper, floor):
        return Outcome("skipped", "it does not have the paper's form Σ ω J_p(u(x+y) − u(x))")
    grids = list(stepper.ladder(COARSEST, case["widest"]))
    grids = grids if stepper.widens else grids[::2]
    stencils = [recover(stepper, h) for h in grids]
    if not all(len(weights) for _, weights in stencils):
        return Outcome("skipped", "it does not respond to an impulse at every h")
    audits = [audit(*stencil, h=h, p=p) for stencil, h in zip(stencils, grids, strict=True)]
    levels = [
        Level(h, np.array([found.defect]), floor, stepper.halo(h))
        for h, found in zip(grids, audits, strict=True)
    ]
    last = audits[-1]
    figures = {"M": last.M, "defect": last.defect, "CFL limit / h²": last.max_step / grids[-1] ** 2}
    outcome = partial(Outcome, figures=figures, series=(refinement.series("defect", levels),))
    seen = f"the defect is {last.defect:.3g} at h = {grids[-1]:.3g}"
    if not last.symmetric:
        return outcome("pass", "the theorem does not apply: the weights are not symmetric")
    if stepper.widens and (factor := _ball_factor(stencils, p, floor)):
        scaled = Diagnosis(kind="factor", message=f"behaves as {factor:.3f} × Δ_p")
        return outcome("fail", f"the ball's weights are {factor:.3f} × the paper's", cause=scaled)
    fate = refinement.judged(levels, stepper.widens, stepper.p, stepper.dim)
    if fate == "persists":
        fixed = (
            f"a stencil of fixed width is not consistent at this p: its defect is {last.defect:.3g}"
        )
        stuck = (
            Diagnosis(kind="stencil", message=fixed)
            if stepper.dim > 1 and not stepper.widens
            else None
        )
        cause = explain_operator(stepper, {}) or stuck
        return outcome("fail", f"{seen} and does not vanish; allowed {floor:.1g}", cause=cause)
    if fate == "unresolved":
        return outcome("skipped", f"{seen}; {TOO_FEW}")
    if fate == "unclear":
        advice = "Run the full profile, which follows wider stencils."
        return outcome("inconclusive", f"{seen}, with no clear trend", advice=advice)
    if not last.non_negative:
        return outcome("pass", f"the theorem does not apply: a weight is negative; {seen}")
    return outcome("pass", f"the theorem's hypotheses hold: M = {last.M:.3g} and {seen}")


def _has_form(stepper: Stepper, floor: float) -> bool:
    offsets, weights = recover(stepper, COARSEST)
    return bool(len(weights)) and misfit(stepper, COARSEST, offsets, weights) <= min(floor, 1e-3)


def _ball_factor(stencils: Sequence[tuple[Array, Array]], p: float, floor: float) -> float | None:
    """The constant by which equal weights on a ball miss the paper's, if it is not 1.

    Lattice noise hides a constant that is a few per cent off. The ball's radius, though, is pinned
    between its outermost offset and the next lattice point, and with it the right weight.
    """
    low, high = 0.0, math.inf
    for offsets, weights in stencils[-5:]:
        dim, inner = offsets.shape[1], float(np.linalg.norm(offsets, axis=1).max())
        around = ball(dim, 1.0, p, inner + 1.5)
        if np.ptp(weights) > 1e-4 * weights.max() or (around.lengths <= inner).sum() != len(
            weights
        ):
            return None
        outer = float(around.lengths[around.lengths > inner].min())
        ratio = weights.mean() / around.weights[0]
        low = max(low, ratio * (inner / (inner + 1.5)) ** (p + dim))
        high = min(high, ratio * (outer / (inner + 1.5)) ** (p + dim))
    # One constant must explain all five levels, which weights normalised on the lattice do not.
    wrong = low <= high and (low > 1.02 + floor or high < 0.98 - floor)
    return math.sqrt(low * high) if wrong and len({len(w) for _, w in stencils[-5:]}) >= 4 else None


CHECK = Check(
    name="certificate",
    question="equation",
    doc=__doc__,
    methods=(Method(entries=ON_ARRAYS, judge=judge, cases=cases),),
)
