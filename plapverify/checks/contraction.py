"""L¹ contraction: Σ|U(t) − V(t)| ≤ Σ|u0 − v0| + t Σ|f − g|.

By Crandall and Tartar's lemma it holds for schemes that are both monotone and conservative, so it
needs both claims.
"""

from plapverify.check import Check, Outcome
from plapverify.claims.evolution import NO_LATTICE, NotApplicable, Run, methods, within


def measure(run: Run) -> Outcome:
    one, other = run.evolve()
    if not one.lattice:
        raise NotApplicable(NO_LATTICE)
    distance = abs(one.states - other.states).sum(axis=1, keepdims=True)
    allowed = abs(one.u0 - other.u0).sum() + one.t * abs(one.f - other.f).sum()
    moved = max(abs(flow.states[-1] - flow.states[0]).sum() for flow in (one, other))
    slack = one.noise * len(one.points) + one.drift_share * moved
    return within("Σ|U − V|", distance, allowed, slack, one)


CHECK = Check(
    name="contraction",
    question="guarantees",
    doc=__doc__,
    claims=("monotone", "conservative"),
    methods=methods(measure, kind="non-monotone", paired=True),
)
