"""Shifted data give the shifted solution.

An operator or step is shifted by one node on its torus. A solver has its whole box moved, or, if
it is periodic, its data moved across the seam.
"""

from typing import Any

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, agree, round_off
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    slack = round_off(flow, run.adapter.equation)
    return agree(
        "The difference made by a shift", run.evolve_shifted(), flow.states[-1], slack, flow
    )


CHECK = Check(
    name="translation",
    question="guarantees",
    doc=__doc__,
    claims=("symmetric",),
    methods=methods(measure, kind=Kind.NON_SYMMETRIC, examples=3, walls=True),
)
