"""The error of a solve against an exact solution, in several norms."""

from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array, Bounds, shortest_side, sup
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import Problem
from plapverify.evidence.thresholds import TOLERANCE_GAIN
from plapverify.mesh.walls import region, wall_distances
from plapverify.subject.calls import Solved

_ROUNDINGS = 50  # of one value in a solve on a problem's own grid; they grow with the refinement
_NO_EFFECT = 1e-6  # of the height: the solution is then affine and at rest
_INTERIOR = 0.2  # of the shortest side: the distance from the walls at which the interior begins


@dataclass(frozen=True)
class Errors:
    problem: Problem
    solved: Solved
    exact: Array
    error: Array
    height: float  # the range of the exact solution
    effect: float  # the size of what the equation does: the change, or the curved part

    @property
    def largest(self) -> float:
        return sup(self.error) / self.height

    @property
    def mean(self) -> float:
        return float(abs(self.error).mean()) / self.height

    @property
    def interior(self) -> float:
        """The largest error away from the walls."""
        bounds = self.problem.bounds
        depth = wall_distances(self.solved.points, bounds).min(axis=1)
        return sup(self.error[depth > _INTERIOR * shortest_side(bounds)]) / self.height

    @property
    def where(self) -> str:
        """Where the error is largest, in words."""
        worst = self.solved.points[abs(self.error).argmax()]
        return region(worst, self.problem.bounds, self.problem.h)

    def means(self, values: Array) -> Array:
        """The local means of `values`, relative to the effect."""
        return local_means(self.solved.points, values, self.problem.bounds) / self.effect


def compare(model: ModelProblem, problem: Problem, solved: Solved) -> Errors:
    assert model.exact is not None
    points, x = solved.points, tuple(solved.points.T)
    truth = model.exact(x, problem.T) + np.zeros(len(points))
    error = solved.values - truth
    if model.spec.floats:
        error -= error.mean()

    def size(values: Array) -> float:
        return sup(local_means(points, values, problem.bounds))

    change = truth - model.exact(x, 0.0)
    height = max(float(np.ptp(truth)), sup(change))
    if problem.T:
        effect = max(size(change), min(problem.T * size(problem.f(*x)), height))
    else:
        basis = np.column_stack([np.ones(len(points)), points])
        effect = size(truth - basis @ np.linalg.lstsq(basis, truth)[0])
    effect = effect if effect > _NO_EFFECT * height else height
    return Errors(problem, solved, truth, error, height, effect)


def noise_floor(eps: float, refinement: float, tolerance: float, gain: float) -> float:
    """What round-off and a declared tolerance add to a floor.

    Both are relative to the solution's size, which is `gain` times what the floor is relative to.
    """
    widened = min(tolerance * gain, tolerance + TOLERANCE_GAIN)
    return _ROUNDINGS * eps * max(refinement, 1) * gain + widened


_WINDOWS = {1: 9, 2: 7, 3: 5}


def local_means(points: Array, values: Array, bounds: Bounds) -> Array:
    """Means under Gaussian windows on a regular grid over the box, flattened."""
    count = _WINDOWS[len(bounds)]
    centres = (np.arange(count) + 0.5) / count
    windows = [
        np.exp(-0.5 * (((x - low) / (high - low) - centres[:, None]) / 0.075) ** 2)
        for x, (low, high) in zip(points.T, bounds, strict=True)
    ]

    def summed(weights: Array) -> Array:
        rows = weights[None]
        for window in windows[:-1]:
            rows = (rows[:, None] * window).reshape(-1, len(weights))
        return np.asarray(rows @ windows[-1].T).ravel()

    return summed(values) / summed(np.ones_like(values))
