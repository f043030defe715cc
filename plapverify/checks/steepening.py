"""An evolution stays stable while a source or the boundary data make it steeper.

For p > 2 the diffusivity grows with the slope. The data start so shallow that it is a tenth of its
final size, so a time step that is chosen once, from u0, is too long later. The result is held to
the bounds of the maximum principle.
"""

import math
from dataclasses import replace

import numpy as np

from plapverify.adapters.evolve import Evolver
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method
from plapverify.equation.catalogue import forced, known_solution
from plapverify.equation.fields import Affine, Rising
from plapverify.equation.model_problem import ProblemSpec
from plapverify.errors import NotApplicable, SubjectFault
from plapverify.evidence.outcome import Case, Outcome
from plapverify.subject.declaration import Declaration

_REFINEMENT = 2.0  # so that an unstable step is taken a dozen times or more
_DURATION = 6.0  # in usual T's: most of the way to the steady state
_LEAST_SLOPE = 1e-3  # at the start, which near p = 2 is as far as the diffusivity can be lowered


def _can_steepen(declared: Declaration) -> bool:
    return declared.source != "none" or declared.walls.varies


def _start(spec: ProblemSpec, share: float) -> float:
    """The factor on the data that leaves `share` of their stiffness, if it falls with them."""

    def stiffness(factor: float) -> float:
        top = np.array([math.copysign(spec.regime.height, spec.regime.slope)])
        return spec.equation.stiffest(factor * abs(spec.regime.slope), factor * top)

    power = math.log2(stiffness(1.0) / stiffness(0.5))
    return max(share ** (1 / power), _LEAST_SLOPE) if power > 0 else 1.0


def judge(solver: Evolver, case: Case) -> Outcome:
    spec = solver.spec
    start = _start(spec, case["share"])
    if start == 1 or solver.widens or not _can_steepen(solver.declaration):
        raise NotApplicable(
            "This needs a diffusivity that grows with the slope, as for p > 2, a fixed stencil, "
            "and a source or a moving g."
        )
    model = known_solution("plane", spec)
    if spec.takes_source and not (spec.regime.growth_rate or spec.equation.base):
        model = forced(replace(spec, source="steady"))
    if model is None or model.exact is None:
        raise NotApplicable("No problem that steepens suits this domain and boundary.")
    steep = replace(model, T=_DURATION * model.T)
    rising = model.boundary and Rising(model.boundary, start, steep.T / 2)
    shallow = replace(steep, initial=Affine(model.exact, start), boundary=rising)
    try:
        solver.solve(shallow.problem(_REFINEMENT))
    except SubjectFault as fault:
        if fault.kind not in (Kind.UNBOUNDED, Kind.NON_FINITE):
            raise
        solver.solve(steep.problem(_REFINEMENT))  # a fault here has another cause
        cause = "It is stable on steep data, but its time step does not shrink as u steepens"
        return Outcome("fail", fault.message, cause=Cause(Kind.TIME_STEP, cause))
    return Outcome("pass", "The solution stays bounded as it steepens.")


CHECK = Check(
    name="steepening",
    question="equation",
    doc=__doc__,
    presumes=("consistency",),
    methods=(
        Method(
            needs=Evolver,
            judge=judge,
            cases=lambda solver, request: [{"share": 0.1}],
            data=lambda case: "shallow at first, and driven to a slope of 1",
            ps=lambda profile, declared: (3.0,) if _can_steepen(declared) else (),
            revision=2,
        ),
    ),
)
