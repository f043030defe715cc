"""Homogeneity of degree p − 1: data multiplied by λ evolve alike, λ^(p−2) times as fast."""

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import sup
from plapverify.check import Check, Outcome
from plapverify.claims import steady_claims
from plapverify.claims.evolution import Run, agree, methods


def measure(run: Run) -> Outcome:
    ((u, F),) = run.data
    (flow,) = run.evolve()
    model, case = run.model, run.case
    if isinstance(model, Stepper):
        # Towards slope 1 or away from it, so as to stay inside the number format.
        slope = case["L"] * case["h"] ** (case["a"] - 1)
        factor = 0.25 if slope > 4 or not model.fits(case["h"], 4 * slope) else 4.0
    else:
        factor = 4.0 ** (1 / max(model.p - 2, 1))
    (scaled,) = run.evolve([(factor * u, factor * F)], pace=factor ** (2 - model.p))
    # A guard against 0/0, far under any slope that matters, is no breach of the claim.
    slack = run.chatter(flow) + flow.drift + 1e-6 * sup(flow.states[-1] - flow.states[0])
    what = f"the difference made by scaling the data by {factor:.3g}"
    return agree(what, scaled.states[-1] / factor, flow.states[-1], slack, flow)


CHECK = Check(
    name="homogeneity",
    question="guarantees",
    doc=__doc__,
    claims=("homogeneous",),
    methods=(*methods(measure, kind="non-homogeneous", examples=4), steady_claims.HOMOGENEITY),
)
