"""The modulus of continuity is kept: |U(x,t) − U(y,t)| ≤ (L_u0 + t·L_f) |x − y|^a.

All pairs of nodes are compared at every step, against the least constants that the data have.
"""

from typing import Any

from plapverify.adapters.flow import holder_constant
from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    flow.require_lattice()
    a, periodic = run.case["a"], flow.period is not None
    L_u0, L_f = (holder_constant(data, flow.h, a, periodic) for data in (flow.u0, flow.f))
    slack = 2 * flow.noise / flow.h**a
    return within("The Hölder quotient", flow.holder_quotients(a), L_u0 + flow.t * L_f, slack, flow)


CHECK = Check(
    name="modulus",
    question="guarantees",
    doc=__doc__,
    relies=(Property.FREE_OF_X, Property.RESTS_AT_ZERO),
    claims=("monotone",),
    methods=methods(measure, kind=Kind.NON_MONOTONE, examples=12),
)
