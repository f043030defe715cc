"""An evolution stays stable while a source or the boundary data make it steeper.

For p > 2 the diffusivity grows with the slope. The data start so shallow that it is a tenth of its
final size, so a time step that is chosen once, from u0, is too long later. The result is held to
the bounds of the maximum principle.
"""

from dataclasses import replace

from plapverify.adapters.evolve import Evolver
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method
from plapverify.equation.catalogue import forced, plane
from plapverify.equation.fields import Affine, Rising
from plapverify.errors import NotApplicable, SubjectFault
from plapverify.evidence.outcome import Case, Outcome
from plapverify.subject.declaration import Declaration

_REFINEMENT = 2.0  # so that an unstable step is taken a dozen times or more
_DURATION = 6.0  # in usual T's: most of the way to the steady state
_LEAST_SLOPE = 1e-3  # at the start, which near p = 2 is as far as the diffusivity can be lowered


def _can_steepen(declared: Declaration) -> bool:
    return declared.source != "none" or declared.walls.varies


def judge(solver: Evolver, case: Case) -> Outcome:
    spec = solver.spec
    if solver.p <= 2 or solver.widens or not _can_steepen(solver.declaration):
        raise NotApplicable("This needs p > 2, a fixed stencil, and a source or a moving g.")
    start = max(case["share"] ** (1 / (solver.p - 2)), _LEAST_SLOPE)
    model = forced(replace(spec, source="steady")) if spec.takes_source else plane(spec)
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
