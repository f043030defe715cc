"""One step keeps order: data u ≤ v step to U ≤ V, under the CFL condition.

The scheme is monotone only inside the Hölder class, so both data stay in it. The step is the
declared `max_step`; without one, a failure must persist at a much shorter step than the measured
limit. The limit is sharp at the tip of the cone −L|x|^a, which is always tried.

An `evolve` gets a cone with one node lowered by a tiny amount, which leaves its time steps as they
were. No value may then end up higher. The final times start just over the monotone limit, which is
measured by a short run, so a solver that exceeds that limit by 6 % fails.
"""

from dataclasses import replace
from typing import Any

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome

_OPEN = 100  # a gap must be this many times the tolerance for the closed share to be measured


def measure(run: Experiment[Any]) -> Outcome:
    (u, F), (v, _) = run.data
    pair = run.evolve_pair([(u, F), (v, F)], steps=1)
    lower, upper = pair.one, pair.other
    gap = upper.states - lower.states
    after = {"u": lower.states[0], "v": upper.states[0], "U − V": -gap[1]}
    outcome = within("For data u ≤ v, the difference U − V", -gap, 0.0, pair.slack, lower, after)
    # The share of the gap that the step closes: 1 at the CFL limit.
    opened = gap[0] > _OPEN * pair.slack
    closed = float((1 - gap[1][opened] / gap[0][opened]).max(initial=0.0))
    if outcome.status == "pass":
        return replace(outcome, message="Every pair of data kept its order.", used=min(closed, 1.0))
    return replace(outcome, used=max(closed, 1.0))


CHECK = Check(
    name="monotonicity",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=methods(measure, kind=Kind.NON_MONOTONE, paired=True, examples=24),
)
