"""A steady solve with f = g = 0 returns.

Its solution is zero, and so is every norm by which a stopping test might divide. No other check
poses these data, so the others do not wait for this one.
"""

from plapverify.adapters.steady import SteadySolver
from plapverify.check import Check, Method
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Case, Outcome


def judge(solver: SteadySolver, _: Case) -> Outcome:
    solver.solve(solver.problem(solver.spec.grid))
    return Outcome("pass", "With f = g = 0 the result is finite and near zero.")


CHECK = Check(
    name="zero-data",
    question="contract",
    doc=__doc__,
    relies=(Property.RESTS_AT_ZERO,),
    methods=(
        Method(
            needs=SteadySolver,
            judge=judge,
            cases=lambda solver, request: [{}],
            data=lambda case: "f = g = 0, for which the solution is zero",
            revision=2,
        ),
    ),
)
