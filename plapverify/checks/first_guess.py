"""A steady solution does not depend on the first guess.

One problem is solved from its usual guess and from a worse one, on the same grid. The error of the
grid cancels, so this sees an iteration that stops early long before a refinement study would.
A solver may give up with an exception, which is no wrong result. It then gets milder guesses.
"""

from dataclasses import replace

import numpy as np

from plapverify.adapters.solver import require_one_mesh
from plapverify.adapters.steady import SteadySolver
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method
from plapverify.equation.catalogue import arch, lasting, without_solution
from plapverify.equation.equation import Property
from plapverify.equation.fields import Affine, Constant, Sum
from plapverify.errors import NotApplicable, SubjectFault
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.thresholds import STEADY_FLOOR
from plapverify.wording import place

_REFINEMENT = {1: 2.0, 2: 1.0, 3: 1.0}
_ALLOWED = 2 * STEADY_FLOOR  # of the solution's range: each of the two runs may use up the floor
_MILDER = (1.0, -0.3, 0.1)  # factors on the hump, which are tried in turn if the solver gives up
_ON_ONE_SIDE = (0.5, 0.1)  # the same where u has to keep its sign, or to stay in a range


def judge(solver: SteadySolver, case: Case) -> Outcome:
    spec = solver.spec
    if (model := lasting(spec, 1.0) or without_solution(spec)) is None:
        raise NotApplicable("This needs a source or boundary data.")
    equation, slope = solver.equation, case["slope"]
    if not equation.has(Property.CONSERVATIVE):  # otherwise there may be several solutions
        equation.require(Property.ORDER_PRESERVING)
    if spec.boundary.closed and "u" in equation.uses("D"):
        raise NotApplicable("With no side that fixes its level, the solution is not unique.")
    problem, bare = model.problem(_REFINEMENT[solver.dim]), spec
    if not spec.is_plain:  # the hump has to vanish where the sides hold values
        bare = replace(spec, boundary=spec.boundary.without_data(), steady=False)
    shape = arch(bare).initial
    assert shape is not None
    hump = Affine(shape, shift=-equation.base)
    shares: tuple[float, ...] = _MILDER
    if equation.limited or "u" in equation.uses("D"):
        slope, shares = 1.0, _ON_ONE_SIDE
    usual = solver.solve(problem)
    other, warnings = None, tuple[str, ...]()
    for share in shares:
        guess = Sum((problem._initial or Constant(0.0), Affine(hump, share * slope)))
        try:
            other = solver.solve(replace(problem, _initial=guess))
            break
        except SubjectFault as fault:
            if fault.kind is not Kind.EXCEPTION:
                raise
            warnings = warnings or (f"It gives up from a poor first guess: {fault.message}",)
    if other is None:
        nothing = "It gives up from every other guess, so there are no two results to compare."
        return Outcome("skipped", nothing, warnings=warnings)
    require_one_mesh([usual, other], "the guess")
    height = max(np.ptp(usual.values), np.ptp(problem.u0(*usual.points.T)) * (not spec.is_plain))
    gaps = other.values - usual.values
    gaps = (gaps - gaps.mean() * spec.floats) / (height or 1.0)
    if sup(gaps) <= (allowed := _ALLOWED + solver.noise):
        return Outcome("pass", "Another first guess gives the same solution.", warnings=warnings)
    cause = "The result depends on the first guess, so the iteration stops before it has converged"
    return Outcome(
        "fail",
        f"From another first guess the result differs by {sup(gaps):.3g} of its range at "
        f"{place(usual.points[abs(gaps).argmax()])}, and {allowed:.1g} is allowed.",
        cause=Cause(Kind.UNCONVERGED, cause),
    )


CHECK = Check(
    name="first-guess",
    question="equation",
    doc=__doc__,
    methods=(
        Method(
            needs=SteadySolver,
            judge=judge,
            cases=lambda solver, request: [{"slope": -3.0}],
            data=lambda case: "smooth, with a hump added to the first guess",
            ps=lambda profile, declared: (4.0,),
            revision=2,
        ),
    ),
)
