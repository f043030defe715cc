"""What the experiments on whole solves share."""

from functools import lru_cache

from plapverify.adapters.solver import Solver
from plapverify.diagnosis.cause import Failure
from plapverify.diagnosis.solves.variations import Variations, cheap_grids
from plapverify.equation.catalogue import PROBLEMS
from plapverify.equation.model_problem import ModelProblem
from plapverify.evidence.weak import WeakTerms
from plapverify.studies import residuals
from plapverify.studies.strength import strength

_RIGHT = {1: 0.06, 2: 0.16, 3: 0.4}  # the error of a sound scheme's strength on a cheap grid
SAME_SHAPE = 0.15  # the misfit of c·Δ_p on a cheap grid, if only c is wrong


@lru_cache(maxsize=2)
def _variations(solver: Solver, problem: str | None) -> Variations:
    return Variations(solver, PROBLEMS.get(problem or ""))


def variations_of(solver: Solver, failure: Failure) -> Variations:
    """Those of the failed problem, or else of the plainest one."""
    plainest = ("forced" if solver.takes_source else "harmonic") if solver.is_steady else None
    return _variations(solver, failure.case.get("problem") or plainest)


def is_right(solver: Solver, slope: float = 1.0) -> bool:
    return abs(strength(solver, slope) - 1) < _RIGHT[solver.dim]


def failed_problem(solver: Solver, failure: Failure) -> ModelProblem | None:
    build = PROBLEMS.get(failure.case.get("problem", ""))
    return build(solver.spec) if build else None


def snapshots(solver: Solver, model: ModelProblem) -> list[WeakTerms]:
    posed = residuals.throughout(model)
    return [residuals.balance(solver, posed.problems(r))[0] for r in cheap_grids(solver.spec)[-2:]]
