"""Whole solves tend to exact solutions: Barenblatt's first, then all that the declaration allows.

The error must fall in the max norm, and its signed local means must extrapolate to zero, which
shows a constant that is 2 % off under a larger discretisation error. A declared order must hold
in the max norm and in L¹ on the smooth solutions. An operator or a step is marched by the harness,
since consistent does not mean convergent.

A solver also gets the generic problem, in which every declared datum varies along each axis and in
time. It has no known solution, so its weak residual must vanish. A stated equation does not look
the same at every scale, so it gets shallow and steep data too.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from plapverify.adapters.base import Adapter
from plapverify.adapters.solver import Solver
from plapverify.adapters.stepper import Stepper
from plapverify.check import Check, Depth, Method, Request
from plapverify.equation.catalogue import known_solution, problem_names, without_solution
from plapverify.equation.model_problem import ModelProblem, ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.equation.regimes import OTHER_REGIMES, differs
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.thresholds import GOALS
from plapverify.studies import generic_runs, outcomes, residuals
from plapverify.studies.convergence import converge
from plapverify.studies.ladder import Ladder, budget
from plapverify.subject.declaration import Declaration

GENERIC = "generic"
ARCH = ""  # data with no known solution, which the weak residual judges from their start
# The generic problem reads the same data as these. They add only a test of a declared order.
_FOR_THE_ORDER = ("wave", "forced", "harmonic", "manufactured", "constant-k", "variable-k")


def variants(spec: ProblemSpec, declared: Declaration, depth: Depth) -> Mapping[str, bool]:
    """In the order in which they run. The first is posed at every p."""
    names = problem_names(spec)
    if spec.marched:
        return dict.fromkeys(names, True)
    exact = [name for name in names if not name.endswith("-k")]
    needed = dict.fromkeys(names, depth > Depth.FIRST)
    needed |= {name: depth == Depth.EVERY for name in ("inverted", "torsion") if name in names}
    needed |= {n: needed[n] and bool(declared.order) for n in _FOR_THE_ORDER if n in names}
    # Even with no declared order, one smooth problem shows a wall that lags behind the interior.
    smooth = [name for name in ("wave", "harmonic", "manufactured") if name in names]
    needed |= dict.fromkeys(smooth[: depth == Depth.EVERY], True)
    if not spec.is_plain:
        needed |= {f"{GENERIC}-{r}": depth > Depth.FIRST for r in OTHER_REGIMES if differs(spec, r)}
    if spec.steady:
        # Of all problems, `forced` has the sharpest resolution.
        first = {"forced": depth > Depth.FIRST} if "forced" in names else {}
        return first | {GENERIC: True} | needed | first | {ARCH: False}
    if "forced" in names:  # it alone is sharp on a source that acts over a long time
        needed["forced"] |= depth == Depth.EVERY
    first = {exact[0]: True} if exact else {ARCH: True}
    return first | needed | first | {GENERIC: generic_runs.needs_a_long_run(spec, depth)}


def cases(spec: ProblemSpec, request: Request) -> Iterator[Case]:
    case = {"problem": request.variant, **budget(spec.dim, request.profile)}
    if not request.variant.startswith(GENERIC):
        return iter([case])
    if regime := request.variant.removeprefix(GENERIC).lstrip("-"):
        case |= {"problem": GENERIC, "regime": regime}
    long = not (spec.steady or regime)
    return ({**case, **run} for run in generic_runs.cases(spec, request, long))


def judge(adapter: Adapter, case: Case) -> Outcome:
    ladder = Ladder.of(case, adapter.spec, adapter.widens)
    if (model := _model(adapter.spec, case)) is None:
        raise NotApplicable("No problem with a known solution suits this source, boundary and p.")
    if model.exact:
        return outcomes.of_convergence(
            converge(adapter, partial(known_solution, case["problem"]), ladder)
        )
    assert isinstance(adapter, Solver)
    goal = math.inf if case.get("long") else GOALS[adapter.dim]
    outcome = outcomes.of_residuals(residuals.Residuals(adapter, model, ladder, goal))
    return replace(outcome, resolution=None, data={}) if case.get("long") else outcome


def _model(spec: ProblemSpec, case: Case) -> ModelProblem | None:
    if (name := case["problem"]) == GENERIC:
        return generic_runs.model_of(spec, case)
    model = without_solution(spec) if name == ARCH else known_solution(name, spec)
    return residuals.throughout(model) if model and not model.exact else model


def _posed(spec: ProblemSpec, case: Case, refinement: float) -> list[Problem]:
    return model.problems(refinement) if (model := _model(spec, case)) else []


def _data(case: Case) -> str:
    if case["problem"] == GENERIC:
        return generic_runs.data_of(case)
    name = case["problem"].replace("barenblatt", "Barenblatt").replace("halfar", "Halfar")
    return f"those of the {name} problem" if name else "smooth, and have no known solution"


CHECK = Check(
    name="convergence",
    question="equation",
    doc=__doc__,
    presumes=("consistency", "ghost-values"),
    compares=True,
    methods=(
        Method(
            needs=Stepper | Solver,
            judge=judge,
            cases=lambda adapter, request: cases(adapter.spec, request),
            data=_data,
            variants=variants,
            exported=cases,
            posed=_posed,
            costly=True,
            revision=3,
        ),
    ),
)
