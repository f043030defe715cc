"""Continuous dependence on the data: ‖U(t) − V(t)‖∞ ≤ ‖u0 − v0‖∞ + t‖f − g‖∞."""

from plapverify.arrays import sup
from plapverify.check import Check, Outcome
from plapverify.claims.evolution import Run, methods, within


def measure(run: Run) -> Outcome:
    (u, F), (v, G) = run.data
    # Centred on each other, the data cross, and the bound is attained on both sides.
    one, other = run.evolve([(u, G), (v - run.free_shift((v - u).max() / 2), F)])
    allowed = sup(one.u0 - other.u0) + one.t * sup(one.f - other.f)
    slack = one.noise + max(one.drift, other.drift)
    return within("|U − V|", abs(one.states - other.states), allowed, slack, one)


CHECK = Check(
    name="dependence",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=methods(measure, kind="non-monotone", paired=True),
)
