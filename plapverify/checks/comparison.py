"""Ordered data give ordered solutions: u0 ≤ v0 and f ≤ g imply U ≤ V at every step.

An `evolve` chooses its own time steps, so it gets data that lie close enough together to lead to
the same steps.
"""

from typing import Any

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims import steady
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    pair = run.evolve_pair()
    lower, upper = pair.one, pair.other
    final = {"U": lower.states[-1], "V": upper.states[-1]}
    what = "For ordered data u0 ≤ v0, the difference U − V"
    return within(what, lower.states - upper.states, 0.0, pair.slack, lower, final)


CHECK = Check(
    name="comparison",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=(
        *methods(measure, kind=Kind.NON_MONOTONE, paired=True, examples=12),
        steady.COMPARISON,
    ),
)
