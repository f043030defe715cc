"""The error of a solve against an exact solution, in several norms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from plapverify.adapters import jobs
from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import Array, mesh, sup
from plapverify.equation.problem import Field, Problem
from plapverify.errors import SubjectFault
from plapverify.evidence.averages import local_means
from plapverify.subject.calls import Solution

_MOST_STEPS = 100_000


@dataclass(frozen=True)
class Errors:
    h: float
    solution: Solution
    exact: Array
    height: float  # the range of the exact solution, to which `largest` and `mean` are relative
    largest: float
    mean: float
    effect: float  # the size of what the equation does, to which `means` are relative
    means: Array  # signed local means


def compare(problem: Problem, solution: Solution, exact: Field, up_to_constant: bool) -> Errors:
    points, x = solution.points, tuple(solution.points.T)
    truth = exact(x, problem.T) + np.zeros(len(points))
    error = solution.values - truth
    if up_to_constant:
        error -= error.mean()

    def size(values: Array) -> float:
        return sup(local_means(points, values, problem.bounds))

    change = truth - exact(x, 0.0)
    height = max(float(np.ptp(truth)), sup(change))
    if problem.T:
        effect = max(size(change), min(problem.T * size(problem.f(*x)), height))
    else:
        basis = np.column_stack([np.ones(len(points)), points])
        effect = size(truth - basis @ np.linalg.lstsq(basis, truth)[0])
    effect = effect if effect > 1e-6 * height else height
    means = local_means(points, error, problem.bounds) / effect
    mean = float(abs(error).mean())
    return Errors(
        problem.h, solution, truth, height, sup(error) / height, mean / height, effect, means
    )


def affordable(stepper: Stepper, problem: Problem) -> bool:
    """Whether the grid fits the number format, and one step on it fits the budget."""
    nodes = math.prod(problem.cells)
    if not stepper.fits(problem.h):
        return False
    return not stepper.widens or nodes * (2 * stepper.halo(problem.h)) ** problem.dim <= 4e6


def march(
    stepper: Stepper, problem: Problem, exact: Field, slope: float, caution: float
) -> Solution:
    """Solve with an operator or a step, at its CFL limit for `slope` divided by `caution`."""
    h, x = problem.h, mesh(problem.axes)
    if stepper.declares_step or problem.p < 2:
        # A scheme that is not monotone overshoots the steepest slope.
        margin = 1.0 if "monotone" in stepper.declaration.claims else 1.1
        limit = stepper.step_limit(h, 1.0, margin * slope) / caution
    else:
        start = np.asarray(exact(mesh(_padded(problem, stepper.halo(h))), 0.0))
        stable = 0.8 / stepper.spectral_radius(start, h, slope)
        limit = min(stable, stepper.accepted_step(h, slope)) / caution
    steps = max(math.ceil(problem.T / limit), min(problem.cells) // 4)
    if steps > _MOST_STEPS:
        raise SubjectFault("time-step", f"at its CFL limit, {problem} takes {steps:.3g} steps")
    at = stepper.setting(h, problem.T / steps, stepping=True)
    if problem.p >= 2 and not stepper.widens:
        # The solution is flat at the edge, so an implicit step's long tail carries nothing in.
        edges = stepper.edges(COARSEST)
        at = replace(at, halo=min(at.halo, max(map(max, edges.idle)) + 4))
    values = stepper.host.run(jobs.march_pinned, at, _padded(problem, at.halo), exact, steps)
    return Solution(np.reshape(x, (problem.dim, -1)).T, values.ravel(), True, stepper.eps)


def _padded(problem: Problem, halo: int) -> list[Array]:
    return [axis[0] + problem.h * np.arange(-halo, len(axis) + halo) for axis in problem.axes]
