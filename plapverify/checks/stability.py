"""The maximum principle: min u0 + t·min f ≤ U(t) ≤ max u0 + t·max f.

It implies the paper's ‖U(t)‖∞ ≤ ‖u0‖∞ + t‖f‖∞. A steady solution with f ≥ 0 must not fall
under its boundary data, nor rise above them when f = 0.
"""

from plapverify.check import Check, Outcome
from plapverify.claims import steady_claims
from plapverify.claims.evolution import Run, methods, within


def measure(run: Run) -> Outcome:
    (flow,) = run.evolve()
    low = flow.u0.min() + flow.t * flow.f.min()
    high = flow.u0.max() + flow.t * flow.f.max()
    excursion = abs(flow.states - (high + low) / 2)
    what = "the distance from the middle of the data's range"
    return within(what, excursion, (high - low) / 2, flow.noise, flow)


CHECK = Check(
    name="stability",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=(*methods(measure, kind="non-monotone", examples=12), steady_claims.STABILITY),
)
