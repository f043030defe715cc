"""Continuous dependence on the data: ‖U(t) − V(t)‖∞ ≤ ‖u0 − v0‖∞ + t‖f − g‖∞."""

from typing import Any

from plapverify.arrays import sup
from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    (u, F), (v, G) = run.data
    # Centred on each other, the data cross, and the bound is attained on both sides.
    pair = run.evolve_pair([(u, G), (v - run.free_shift((v - u).max() / 2), F)])
    one, other = pair.one, pair.other
    allowed = sup(one.u0 - other.u0) + one.t * sup(one.f - other.f)
    return within("The distance |U − V|", abs(one.states - other.states), allowed, pair.slack, one)


CHECK = Check(
    name="dependence",
    question="guarantees",
    doc=__doc__,
    relies=(Property.FREE_OF_U,),
    claims=("monotone",),
    methods=methods(measure, kind=Kind.NON_MONOTONE, paired=True),
)
