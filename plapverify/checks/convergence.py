"""Whole solves tend to exact solutions: Barenblatt's first, then all that the declaration allows.

The max and L¹ errors must fall. Signed local means of the error are extrapolated to h = 0, which
shows a constant that is 2 % off under a larger discretisation error. Refinement stops as soon as
the limit is known to be 0, and goes deeper before it fails anything. An operator or a step is
marched by the harness, since consistent does not mean convergent.
"""

from collections.abc import Iterator, Sequence

from plapverify.adapters.solver import Solver
from plapverify.adapters.stepper import Stepper
from plapverify.check import ON_ARRAYS, Check, Method, Outcome, Request
from plapverify.checks import consistency
from plapverify.claims.holder_cases import Model
from plapverify.diagnosis.solves import blame_blow_up
from plapverify.equation.catalogue import PROBLEMS, names
from plapverify.equation.known import Setup
from plapverify.equation.problem import Problem
from plapverify.errors import SubjectFault
from plapverify.evidence.study import Study
from plapverify.profiles import profile_named
from plapverify.report.model import Case
from plapverify.subject.declaration import Declaration

# Per dimension: the halvings of h that any subject may be asked for, and those that a suspect is.
_HALVINGS = {1: (4, 6), 2: (3, 4), 3: (2, 3)}


def problems(
    declaration: Declaration, dim: int, p: float, name: str, profile: str
) -> list[Problem]:
    """Every grid on which a subject with one entry point may have to solve the named problem."""
    (entry,) = declaration.entries
    known = PROBLEMS[name](Setup.of(declaration, entry, dim, p)) if name else None
    _, most = _halvings(dim, profile_named(profile).deeper)
    return [known.problem(r) for r in _refinements(most, noisy=False)] if known else []


def _halvings(dim: int, deeper: int) -> tuple[int, int]:
    usual, most = _HALVINGS[dim]
    return min(usual + deeper, most), most + deeper * (dim < 3)


def _refinements(halvings: int, noisy: bool) -> list[float]:
    between = (1.0, 1.5) if noisy else (1.0,)
    return [r * 2**k for k in range(halvings + 1) for r in between if r * 2**k <= 2**halvings]


def cases(model: Model, request: Request) -> Iterator[Case]:
    usual, most = _halvings(model.dim, request.profile.deeper)
    yield {"problem": request.variant, "usual": usual, "most": most}


def judge(model: Model, case: Case) -> Outcome:
    setup = Setup.of(model.declaration, model.entry, model.dim, model.p, model.widens)
    known = PROBLEMS[case["problem"]](setup) if case["problem"] else None
    if known is None:
        return Outcome("skipped", "no exact solution is known for this source, boundary and p")
    if isinstance(model, Stepper) and consistency.fails_at_once(model):
        return Outcome("skipped", "it is not consistent, so it cannot converge")
    study, name = Study(model, known), case["problem"].replace("barenblatt", "Barenblatt")
    try:
        for r in _refinements(case["most"], study.noisy):
            if not study.refine(r):
                break
            if study.is_done(deep=r >= 2 ** case["usual"]):
                break
    except SubjectFault as fault:
        if fault.kind == "timeout" and len(study.errors) >= 3:
            return study.cut_short(name, fault)
        if isinstance(model, Solver) or fault.kind not in ("non-finite", "time-step"):
            raise
        # The contract found it finite, so this is an instability and no 0/0.
        return Outcome("fail", fault.message, cause=blame_blow_up(model, fault))
    return study.outcome(name)


def _variants(declaration: Declaration, entry: str, dim: int, p: float) -> Sequence[str]:
    return names(Setup.of(declaration, entry, dim, p)) or [""]


CHECK = Check(
    name="convergence",
    question="equation",
    doc=__doc__,
    methods=(
        Method(
            entries=(*ON_ARRAYS, "evolve", "steady"), judge=judge, cases=cases, variants=_variants
        ),
    ),
)
