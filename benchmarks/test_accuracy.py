"""CPU time to a given accuracy on the 2-D Barenblatt solution, from t = 1 to 2."""

import math
import time

import pytest

import plapverify as pv
from examples import fem_p1
from plapverify.arrays import mesh, sup
from plapverify.equation.solutions import unit_barenblatt

TARGETS = (1e-2, 3e-3, 1e-3)  # max-norm error over the initial height
CELLS = (10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320)
BOUNDS = ((-1.25, 1.25),) * 2
TITLE = "CPU seconds to an error that finer grids keep"


def reference(stencil):
    def run(problem):
        options = {"p": problem.p, "T": problem.T, "h": problem.h, "bounds": problem.bounds}
        solution = pv.solve(problem.u0, stencil=stencil, **options)
        return mesh(solution.axes), solution.u

    return run


def finite_elements(problem):
    points, values = fem_p1.subject.evolve(problem)
    return tuple(points.T), values


# Each with the finest grid that it can afford.
METHODS = {
    "calibrated": (reference("calibrated"), 320),
    "ball": (reference("ball"), 320),
    "scikit-fem P1": (finite_elements, 112),
}


def error_and_seconds(run, p, cells):
    exact, best = unit_barenblatt(p, 2), math.inf
    problem = pv.Problem(
        p=p, bounds=BOUNDS, cells=(cells, cells), T=1.0, _initial=lambda x, t: exact(x, 1)
    )
    for _ in range(3):
        start = time.process_time()
        x, u = run(problem)
        best = min(best, time.process_time() - start)
        if best > 1:
            break
    return sup(u - exact(x, 2)) / sup(exact(x, 1)), best


@pytest.mark.parametrize("p", [3, 4])
def test_calibrated_weights_get_there_first(record, p):
    cost = {}
    for name, (run, finest) in METHODS.items():
        ladder = {n: error_and_seconds(run, p, n) for n in CELLS if n <= finest}
        for target in TARGETS:
            # The ball's error jumps about, and a user cannot know which grid is lucky.
            kept = [n for n in ladder if all(ladder[m][0] <= target for m in ladder if m >= n)]
            cost[name, target] = ladder[kept[0]][1] if kept else math.inf
            text = f"{cost[name, target]:.2g} ({kept[0]}²)" if kept else "not reached"
            record(TITLE, f"{name}, p = {p}", f"{target:.0e}", text)
        error, seconds = ladder[finest]
        record(TITLE, f"{name}, p = {p}", "finest", f"{error:.1e} in {seconds:.2g} ({finest}²)")
    for rival in ("ball", "scikit-fem P1"):
        assert cost["calibrated", TARGETS[-1]] < cost[rival, TARGETS[-1]]
