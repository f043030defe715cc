"""L¹ contraction: Σ|U(t) − V(t)| ≤ Σ|u0 − v0| + t Σ|f − g|.

By Crandall and Tartar's lemma it holds for schemes that are both monotone and conservative, so it
needs both claims.
"""

from typing import Any

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    pair = run.evolve_pair()
    one, other = pair.one, pair.other
    one.require_lattice()
    distance = abs(one.states - other.states).sum(axis=1, keepdims=True)
    allowed = abs(one.u0 - other.u0).sum() + one.t * abs(one.f - other.f).sum()
    slack = one.noise * len(one.points) + 2 * pair.mismatch.sum()
    return within("The distance Σ|U − V|", distance, allowed, slack, one)


CHECK = Check(
    name="contraction",
    question="guarantees",
    doc=__doc__,
    claims=("monotone", "conservative"),
    methods=methods(measure, kind=Kind.NON_MONOTONE, paired=True),
)
