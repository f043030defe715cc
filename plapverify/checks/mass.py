"""Mass balance: ΣU(t) = Σu0 + t Σf, on a torus or before anything reaches the boundary."""

from plapverify.check import Check, Outcome
from plapverify.claims.evolution import NO_LATTICE, NotApplicable, Run, methods, within


def measure(run: Run) -> Outcome:
    (flow,) = run.evolve()
    if not flow.lattice:
        raise NotApplicable(NO_LATTICE)
    created = abs(flow.states.sum(axis=1, keepdims=True) - flow.u0.sum() - flow.t * flow.f.sum())
    slack = flow.noise * len(flow.points) ** 0.5 + flow.leak
    return within("the mass created or lost", created, 0.0, slack, flow)


CHECK = Check(
    name="mass",
    question="guarantees",
    doc=__doc__,
    claims=("conservative",),
    methods=methods(measure, kind="non-conservative"),
)
