"""A refinement study of the weak residual of a solver's solutions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from plapverify.adapters.solver import Solver, require_one_mesh
from plapverify.arrays import Array, sup
from plapverify.equation import flux
from plapverify.equation.catalogue import arch
from plapverify.equation.equation import Equation
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import Problem
from plapverify.evidence.norms import noise_floor
from plapverify.evidence.outcome import Case
from plapverify.evidence.refinement import Level, Study, refine
from plapverify.evidence.thresholds import GOALS
from plapverify.evidence.weak import WeakTerms
from plapverify.mesh.bumps import Bumps
from plapverify.mesh.simplices import triangulate
from plapverify.studies.ladder import Ladder

# Gives the problems to solve on one grid: the same one, up to each of several final times.
Posed = Callable[[float], Sequence[Problem]]

# A widening stencil converges slowly, and short runs are cheap enough to follow it further.
_WIDENING_HALVINGS = {1: 8, 2: 4, 3: 3}
_BRIEF = 0.5  # of a problem's T, on its own grid
# The first grid hardly resolves a solver's own region, so an estimate from three grids is too sure
# of itself. With the fourth, which is the last, its bound comes out up to this many times larger.
_UNCONFIRMED = 4
_SNAPSHOTS = 4  # so that Simpson's rule can be repeated on every other one


def briefly(model: ModelProblem) -> Posed:
    """T shrinks with h, so that the trapezoidal rule's error in time vanishes too."""
    return lambda r: [replace(model, T=_BRIEF * model.T, brief=True).problem(r)]


def throughout(model: ModelProblem) -> Posed:
    """Snapshots up to the problem's own T."""
    shares = np.arange(1, _SNAPSHOTS + 1) / _SNAPSHOTS if model.T else [0.0]
    return lambda r: [replace(model.problem(r), T=share * model.T) for share in shares]


def balance(solver: Solver, problems: Sequence[Problem]) -> tuple[WeakTerms, Bumps]:
    """The weak form's terms on the solver's own points, and the test functions."""
    results, last = [solver.solve(problem) for problem in problems], problems[-1]
    points = results[-1].points
    require_one_mesh(results, "T")
    times, states = [problem.T for problem in problems], [solved.values for solved in results]
    if last.T:
        times, states = [0.0, *times], [last.u0(*points.T), *states]
    sources = np.array([last.f(*points.T, t=t) for t in times])
    bumps, mesh = solver.bumps(last.bounds), triangulate(points)
    k = last.k(*mesh.centres.T) if last._coefficient else 1.0
    terms = WeakTerms(
        Equation(last.p), mesh, bumps.at(points), np.array(times), np.array(states), sources, k
    )
    return terms, bumps


class Residuals:
    """Refines along `ladder` until the rule decides."""

    def __init__(self, solver: Solver, posed: Posed, ladder: Ladder, goal: float = 0.0) -> None:
        self.solver, self.posed, self.ladder = solver, posed, ladder
        self.balances: list[WeakTerms] = []
        study = refine(
            ladder.levels(self._level),
            goal=goal,
            fewest=ladder.fewest,
            usual=ladder.usual,
            wants_more=lambda study: study.is_blunt(self._trusted_sensitivity(study)),
        )
        assert study is not None
        self.study = study

    @property
    def sensitivity(self) -> float:
        """The change of the residual per unit of a factor on Δ_p.

        In Δ_p u = 0 such a factor has no effect. There it is the factor p − 1 that counts, by
        which the second derivative along the gradient outweighs the others.
        """
        run, p = self.balances[-1], self.problem.p
        if not run.is_homogeneous:
            return sup(run.diffusion(flux.power_law(p))) / _size(run, p)

        def derivative(gradient: Array) -> Array:
            slope = flux.length(gradient)
            return np.log(np.where(slope > 0, slope, 1)) * flux.power_law(p)(gradient)

        return (p - 1) * sup(run.diffusion(derivative)) / _size(run, p)

    @property
    def resolution(self) -> float | None:
        return self.study.resolution(self._trusted_sensitivity(self.study))

    def _trusted_sensitivity(self, study: Study) -> float:
        tentative = self.solver.domain.own and not study.estimate.confirmed
        return self.sensitivity / (_UNCONFIRMED if tentative else 1)

    def _level(self, refinement: float) -> Level:
        solver, problems = self.solver, self.posed(refinement)
        self.problem = problem = problems[-1]
        run, self.bumps = balance(solver, problems)
        self.balances.append(run)
        p, eps = problem.p, solver.solve(problem).eps
        size, residual = _size(run, p), run.residual
        # How much larger the solution is than what the equation does to it.
        gain = sup(run.integral(abs(run.states[-1]))) / (problem.T * size) if problem.T else p - 1
        floor = solver.solution_floor
        floor += noise_floor(eps, refinement, solver.declaration.tolerance, max(gain, 1))
        if len(run.times) > _SNAPSHOTS:
            halved = replace(
                run, times=run.times[::2], states=run.states[::2], sources=run.sources[::2]
            )
            floor += sup(halved.residual - residual) / size
        return solver.level(problem.h, np.nan_to_num(residual / size, nan=1.0), floor)


def of_short_runs(solver: Solver, case: Case) -> Residuals:
    """The study of an arch that is evolved briefly, which shows the operator behind a solver."""
    ladder = Ladder.of(case, solver.spec)
    if solver.widens:
        ladder = Ladder.scattered(_WIDENING_HALVINGS[solver.dim])
    return Residuals(solver, briefly(arch(solver.spec)), ladder, GOALS[solver.dim])


def _size(run: WeakTerms, p: float) -> float:
    return max(run.size, sup(run.storage), sup(run.supply)) or math.inf
