"""Whole solves tend to exact solutions: Barenblatt's first, then all that the declaration allows.

The error must fall in the max norm, and its signed local means must extrapolate to zero, which
shows a constant that is 2 % off under a larger discretisation error. A declared order must hold
in the max norm and in L¹ on the smooth solutions. Where no exact solution says how sharp the
comparison is, the weak residual takes its place. An operator or a step is marched by the harness,
since consistent does not mean convergent.
"""

from collections.abc import Iterator, Sequence

from plapverify.adapters.base import Adapter
from plapverify.adapters.solver import Solver
from plapverify.check import Check, Method, Request
from plapverify.equation.catalogue import PROBLEMS, at_the_walls, problem_names, without_solution
from plapverify.equation.model_problem import ModelProblem, ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.errors import NotApplicable
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.thresholds import GOALS
from plapverify.studies import outcomes, residuals
from plapverify.studies.convergence import converge
from plapverify.studies.ladder import Ladder, budget

WEAK = ""  # the variant that is judged by the weak residual


def variants(spec: ProblemSpec, thorough: bool) -> Sequence[str]:
    names = problem_names(spec)
    chosen = names if thorough else [n for n in names if n in (names[0], *at_the_walls(spec))]
    # A steady solver gets its resolution from `forced`, or else from the weak residual.
    if spec.steady and "forced" not in names:
        return [WEAK, *chosen] if spec.domain.own else [*chosen, WEAK]
    return chosen if set(names) - {"constant-k", "variable-k"} else [WEAK, *chosen]


def cases(adapter: Adapter, request: Request) -> Iterator[Case]:
    yield {"problem": request.variant, **budget(adapter.dim, request.profile)}


def judge(adapter: Adapter, case: Case) -> Outcome:
    name, ladder = case["problem"], Ladder.of(case, adapter.spec, adapter.widens)
    model = _known(adapter.spec, name)
    if model is None:
        raise NotApplicable("No problem with a known solution suits this source, boundary and p.")
    if model.exact is None:
        assert isinstance(adapter, Solver)
        posed, goal = residuals.throughout(model), GOALS[adapter.dim]
        return outcomes.of_residuals(residuals.Residuals(adapter, posed, ladder, goal))
    return outcomes.of_convergence(converge(adapter, PROBLEMS[name], ladder))


def _known(spec: ProblemSpec, name: str) -> ModelProblem | None:
    return without_solution(spec) if name == WEAK else PROBLEMS[name](spec)


def _posed(spec: ProblemSpec, name: str, refinements: Sequence[float]) -> list[Problem]:
    if (model := _known(spec, name)) is None:
        return []
    if model.exact is None:
        return [problem for r in refinements for problem in residuals.throughout(model)(r)]
    return [model.problem(r) for r in refinements]


def _data(case: Case) -> str:
    name = case["problem"].replace("barenblatt", "Barenblatt")
    return f"those of the {name} problem" if name else "smooth, and have no known solution"


CHECK = Check(
    name="convergence",
    question="equation",
    doc=__doc__,
    presumes=("consistency", "ghost-values"),
    compares=True,
    methods=(
        Method(
            needs=Adapter,
            judge=judge,
            cases=cases,
            data=_data,
            variants=variants,
            posed=_posed,
            costly=True,
            revision=2,
        ),
    ),
)
