"""The maximum principle: min u0 + t·min f ≤ U(t) ≤ max u0 + t·max f.

It implies the paper's ‖U(t)‖∞ ≤ ‖u0‖∞ + t‖f‖∞. A reaction counts as a source, at the least and the
greatest value of u0. A steady solution with f ≥ 0 must not fall under its boundary data, nor rise
above them when f = 0.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims import steady
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Outcome
from plapverify.wording import place


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    low, high, sink, source = flow.u0.min(), flow.u0.max(), flow.f.min(), flow.f.max()
    if not run.adapter.equation.has(Property.CONSERVATIVE):
        sink = min(sink - flow.reaction(low).max(), 0.0)
        source = max(source - flow.reaction(high).min(), 0.0)
    low, high = low + flow.t * sink, high + flow.t * source
    excursion, allowed = abs(flow.states - (high + low) / 2), (high - low) / 2
    outcome = within("The solution", excursion, allowed, flow.noise, flow)
    if outcome.status != "fail":
        return outcome
    j, node = np.unravel_index((excursion - allowed).argmax(), excursion.shape)
    return replace(
        outcome,
        message=f"The maximum principle is violated: U = {flow.states[j, node]:.6g} at "
        f"{place(flow.shown[node])} {flow.moment(int(j))}, but the data keep it in "
        f"[{low[j, 0]:.6g}, {high[j, 0]:.6g}], give or take {flow.noise:.1g}.",
    )


CHECK = Check(
    name="stability",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=(*methods(measure, kind=Kind.NON_MONOTONE, examples=12), steady.STABILITY),
)
