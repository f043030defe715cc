"""Homogeneity of degree p − 1: data multiplied by λ evolve alike, λ^(p−2) times as fast."""

from typing import Any

from plapverify.arrays import sup
from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims import steady
from plapverify.claims.experiment import Experiment, agree, round_off
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome

# Of the change. A guard against 0/0, far under any slope that matters, is no breach of the claim.
_GUARD = 1e-6


def measure(run: Experiment[Any]) -> Outcome:
    ((u, F),), (flow,), factor, p = run.data, run.evolve(), run.scaling, run.adapter.p
    (scaled,) = run.evolve([(factor * u, factor * F)], pace=factor ** (2 - p))
    slack = round_off(flow, p) + flow.step_error + _GUARD * sup(flow.states[-1] - flow.states[0])
    what = f"The difference made by scaling the data by {factor:.3g}"
    return agree(what, scaled.states[-1] / factor, flow.states[-1], slack, flow)


CHECK = Check(
    name="homogeneity",
    question="guarantees",
    doc=__doc__,
    claims=("homogeneous",),
    methods=(*methods(measure, kind=Kind.NON_HOMOGENEOUS, examples=4), steady.HOMOGENEITY),
)
