"""An `evolve` or a `steady` solve at one dimension and p."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from plapverify.adapters.flow import Flow, located
from plapverify.arrays import Array, distance_from, sup
from plapverify.equation.fields import Affine, Table
from plapverify.equation.manufactured import Manufactured, Symbolic, hill
from plapverify.equation.problem import Problem
from plapverify.equation.scales import natural_step
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Calls, Host, Solution

GRID_STEP = 0.125  # for Hölder data; a power of two, so that mirrored nodes match exactly
# Two sound sequences of time steps can differ by this share of the change: one implicit step
# against the exact decay e^−z differs by at most 30 %.
STEP_DRIFT = 0.35
_FINE_STEP = {1: 1 / 512, 2: 1 / 128, 3: 1 / 48}
_TAPER, _MARGIN = {1: 4, 2: 3, 3: 1}, {1: 8, 2: 5, 3: 3}


class Solver:
    def __init__(self, host: Host, entry: str, dim: int, p: float) -> None:
        self.host, self.declaration = host, host.declaration
        self.entry, self.dim, self.p = entry, dim, p
        self.takes_source = self.declaration.source != "none"

    def solve(self, problem: Problem) -> Solution:
        return self.host.run(Calls.solve, self.entry, problem)

    @cached_property
    def eps(self) -> float:
        """Of the format in which results come back."""
        return self.solve(self.hill(8, 1.0, steps=float(self.entry == "evolve"))).eps

    def noise(self, solution: Solution) -> float:
        """The relative error that many steps or iterations may leave, whatever the grid."""
        return max(1e-6, 200 * solution.eps, 10 * self.declaration.tolerance)

    def total_weight(self, h: float) -> float:
        """The paper's M for the nearest-neighbour stencil, since a solve shows none of its own."""
        return 2.0 * self.dim

    def tabled(self, u0: Array, f: Array, T: float, corner: float = 0.0) -> Problem:
        """The problem with these vertex values on a grid of step `GRID_STEP`."""
        bounds = tuple((corner, corner + GRID_STEP * (n - 1)) for n in u0.shape)
        return Problem(
            p=self.p,
            bounds=bounds,
            cells=tuple(n - 1 for n in u0.shape),
            T=T,
            _initial=Table(u0, bounds),
            _source=Table(f, bounds) if f.any() else None,
        )

    def hill(self, cells: int, slope: float, steps: float) -> Problem:
        """A smooth bump with about this largest slope, to evolve for so many natural steps."""
        bounds = tuple((0.0, side) for side in (1.0, 1.25, 1.0)[: self.dim])
        return Problem(
            p=self.p,
            bounds=bounds,
            cells=tuple(round(cells * high) for _, high in bounds),
            T=steps * natural_step(1 / cells, self.p, self.dim, abs(slope)),
            _initial=Affine(Manufactured(Symbolic(hill, self.p, bounds), self.p), slope),
        )

    def early_rate(self, problem: Problem) -> tuple[Array, Array] | None:
        """The points, and u_t there between T and 2T; None if the mesh moves.

        The difference of two solves is free of what a solver does to u0 before its first step.
        """
        once, twice = (self.solve(replace(problem, T=k * problem.T)) for k in (1, 2))
        if not np.array_equal(once.points, twice.points):
            return None
        return once.points, (twice.values - once.values) / problem.T

    def embed(self, values: Array, jump: float, a: float) -> Array:
        """Hölder data continued to zero well before the edge, which suits every boundary kind."""
        # Square, since a solver may tie its time steps to the nodes of one axis.
        taper, side = _TAPER[self.dim], max(values.shape)
        wide = np.pad(values, [(taper, taper + side - n) for n in values.shape], mode="edge")
        ends = zip(np.indices(wide.shape), wide.shape, strict=True)
        depth = np.min([np.minimum(k, n - 1 - k) for k, n in ends], axis=0)
        ceiling = jump * depth**a
        return np.pad(np.clip(wide, -ceiling, ceiling), _MARGIN[self.dim])

    def flows(
        self, data: Sequence[tuple[Array, Array]], T: float, corner: float = 0.0
    ) -> list[Flow]:
        """Evolve embedded pairs (u0, T·f)."""
        size = max(sup(u0) + sup(forcing) for u0, forcing in data)
        return [self._flow(u0, forcing / T, T, corner, size) for u0, forcing in data]

    def _flow(self, u0: Array, f: Array, T: float, corner: float, size: float) -> Flow:
        problem = self.tabled(u0, f, T, corner)
        solution = self.solve(problem)
        points, h = solution.points - corner, GRID_STEP
        start = problem.u0(*solution.points.T)
        depth = np.minimum(points, h * np.array(problem.cells) - points).min(axis=1)
        rim = abs(solution.values[depth < 1.6 * h])
        outflow = 4 * T * ((2 * rim / h) ** (self.p - 1)).sum() / h
        return Flow(
            u0=u0,
            f=f,
            h=h,
            points=points,
            times=np.array([0.0, T]),
            states=np.array([start, solution.values]),
            period=None,
            lattice=self.lattice,
            noise=self.noise(solution) * size,
            drift_share=STEP_DRIFT,
            leak=float(rim.sum() + outflow),
        )

    @property
    def widens(self) -> bool:
        """Whether the stencil behind an evolution takes in more nodes as h shrinks."""
        return self.declaration.halo == "function" or self._reaches[1] >= self._reaches[0] + 2

    def halo(self, h: float) -> float:
        """The stencil's reach in nodes, by the power law through two measurements."""
        coarse, fine = self._reaches
        if fine <= coarse:
            return float(h**-0.4)
        power = math.log(fine / coarse) / math.log(GRID_STEP / _FINE_STEP[self.dim])
        return float(fine * (_FINE_STEP[self.dim] / h) ** power)

    @cached_property
    def _reaches(self) -> tuple[float, float]:
        """How far a spike is felt at once, on a coarse and on a fine grid of as many nodes."""
        if self.entry != "evolve" or self.p < 2:
            return 1, 1
        half = {1: 24, 2: 12, 3: 7}[self.dim]
        away = distance_from((half,) * self.dim, (2 * half + 1,) * self.dim)
        reaches = []
        for h in (GRID_STEP, _FINE_STEP[self.dim]):
            bounds = ((0.0, 2 * half * h),) * self.dim
            spike = self.tabled(away, 0 * away, 1e-3 * natural_step(h, self.p, self.dim))
            try:
                found = self.solve(
                    replace(spike, bounds=bounds, _initial=Table(h * (away == 0), bounds))
                )
            except SubjectFault:
                return 1, 1  # other checks report it
            if not found.on_grid:
                return 1, 1
            felt = abs(found.values) * (away.ravel() > 0)
            reaches.append(float(away.ravel()[felt > 0.05 * felt.max()].max(initial=1)))
        return reaches[0], reaches[1]

    @cached_property
    def lattice(self) -> bool:
        """Whether the returned points are the unknowns of a scheme that treats them all alike."""
        h = GRID_STEP
        spike = self.embed(h * (distance_from((1,) * self.dim, (3,) * self.dim) == 0), h, 1.0)
        step = natural_step(h, self.p, self.dim)

        def evolved(u0: Array, T: float) -> tuple[Problem, Solution]:
            problem = self.tabled(u0, 0 * u0, T)
            return problem, self.solve(problem)

        problem, barely = evolved(spike, 1e-3 * step)
        start = problem.u0(*barely.points.T)
        if start.size > spike.size or sup(barely.values - start) > 0.02 * sup(start):
            return False
        here, there = (evolved(np.roll(spike, shift, axis=0), step)[1] for shift in (0, 1))
        index, found = located(here.points + h * np.eye(self.dim)[0], there.points, h)
        mismatch = sup((here.values - there.values[index])[found])
        return bool(found.mean() > 0.8 and mismatch <= 0.01 * sup(here.values))
