"""One step keeps order: data u ≤ v step to U ≤ V, under the CFL condition.

The scheme is monotone only inside the Hölder class, so both data stay in it. The step is the
declared `max_step`; without one, a failure must persist at a much shorter step than the measured
limit. The limit is sharp at the tip of the cone −L|x|^a, which is always tried.
"""

from dataclasses import replace

from plapverify.check import Check, Outcome
from plapverify.claims.evolution import Run, methods, within


def measure(run: Run) -> Outcome:
    (u, F), (v, _) = run.data
    lower, upper = run.evolve([(u, F), (v, F)], steps=1)
    gap = upper.states - lower.states
    after = {"u": lower.states[0], "v": upper.states[0], "U − V": -gap[1]}
    slack = lower.noise + max(lower.drift, upper.drift)
    outcome = within("U − V, for data u ≤ v,", -gap, 0.0, slack, lower, after)
    # The share of the gap that the step closes: 1 at the CFL limit.
    opened = gap[0] > 100 * slack
    closed = float((1 - gap[1][opened] / gap[0][opened]).max(initial=0.0))
    if outcome.status == "pass":
        return replace(outcome, message="one step kept every pair in order", used=min(closed, 1.0))
    return replace(outcome, used=max(closed, 1.0))


CHECK = Check(
    name="monotonicity",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=methods(measure, kind="non-monotone", paired=True, examples=24),
)
