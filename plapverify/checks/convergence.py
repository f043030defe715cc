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
from plapverify.check import Check, Method, Outcome, Request
from plapverify.equation.catalogue import PROBLEMS, at_the_walls, problem_names, without_solution
from plapverify.equation.known import Known, Setup
from plapverify.equation.problem import Problem
from plapverify.errors import NotApplicable
from plapverify.evidence import outcomes, residuals
from plapverify.evidence.convergence import converge
from plapverify.evidence.ladder import Ladder, budget
from plapverify.evidence.thresholds import GOALS
from plapverify.report.model import Case

WEAK = ""  # the variant that is judged by the weak residual


def variants(setup: Setup, thorough: bool) -> Sequence[str]:
    names = problem_names(setup)
    chosen = names if thorough else [n for n in names if n in (names[0], *at_the_walls(setup))]
    # A steady solver gets its resolution from `forced`, or else from the weak residual.
    if setup.steady and "forced" not in names:
        return [WEAK, *chosen] if setup.domain.own else [*chosen, WEAK]
    return chosen if set(names) - {"constant-k", "variable-k"} else [WEAK, *chosen]


def cases(model: Adapter, request: Request) -> Iterator[Case]:
    yield {"problem": request.variant, **budget(model.dim, request.profile)}


def judge(model: Adapter, case: Case) -> Outcome:
    name, ladder = case["problem"], Ladder.of(case, model.setup, model.widens)
    known = _known(model.setup, name)
    if known is None:
        raise NotApplicable("No problem with a known solution suits this source, boundary and p.")
    if known.exact is None:
        assert isinstance(model, Solver)
        posed, goal = residuals.throughout(known), GOALS[model.dim]
        return outcomes.of_residuals(residuals.Residuals(model, posed, ladder, goal))
    return outcomes.of_convergence(converge(model, PROBLEMS[name], ladder))


def _known(setup: Setup, name: str) -> Known | None:
    return without_solution(setup) if name == WEAK else PROBLEMS[name](setup)


def _posed(setup: Setup, name: str, refinements: Sequence[float]) -> list[Problem]:
    if (known := _known(setup, name)) is None:
        return []
    if known.exact is None:
        return [problem for r in refinements for problem in residuals.throughout(known)(r)]
    return [known.problem(r) for r in refinements]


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
