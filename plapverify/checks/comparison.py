"""Ordered data give ordered solutions: u0 ≤ v0 and f ≤ g imply U ≤ V at every step.

An `evolve` may choose other time steps for the second datum, so it is allowed a share of the
change that the two solutions undergo.
"""

from plapverify.check import Check, Outcome
from plapverify.claims import steady_claims
from plapverify.claims.evolution import Run, methods, within


def measure(run: Run) -> Outcome:
    lower, upper = run.evolve()
    slack = lower.noise + max(lower.drift, upper.drift)
    final = {"U": lower.states[-1], "V": upper.states[-1]}
    return within("U − V, for ordered data,", lower.states - upper.states, 0.0, slack, lower, final)


CHECK = Check(
    name="comparison",
    question="guarantees",
    doc=__doc__,
    claims=("monotone",),
    methods=(
        *methods(measure, kind="non-monotone", paired=True, examples=12),
        steady_claims.COMPARISON,
    ),
)
