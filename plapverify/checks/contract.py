"""The subject answers at all: in the right shape, finite on flat and ordinary data, and repeatably.

This check runs first, and the others wait for it, so that one broken thing is one failure. For an
operator or step it also measures the halo, holds a declared one against it, and sees that each
result lands on its own node.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from plapverify.adapters.base import Adapter
from plapverify.adapters.energy import Energy
from plapverify.adapters.evolve import Evolver
from plapverify.adapters.pointwise import Pointwise
from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.steady import SteadySolver
from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.check import Check, Method, Request
from plapverify.equation.catalogue import arch
from plapverify.equation.equation import Property
from plapverify.equation.fields import Constant
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import Problem
from plapverify.errors import NotApplicable, SubjectFault
from plapverify.evidence.outcome import Case, Outcome
from plapverify.studies import polynomials

_LEAST_NOISE = 1e-7  # of a rate, which a threaded sum or an iteration may leave
_WHOLE_RISE = 3  # the largest step between neighbours in an array of integers
_ODD_CELLS = {1: 31, 2: 15, 3: 7}
_STEPS = 2.3  # natural steps in the T of an evolution
_ITERATION_NOISE = 0.02  # results that scatter by more come from no iteration that has converged
_SCATTER_MARGIN = 3  # a few calls show less than the whole scatter


def _cases(adapter: Adapter, _: Request) -> Iterator[Case]:
    """Arrays whose neighbours differ by at most 1; each entry point scales them by its h."""
    index = np.indices((8, 6, 4)[: adapter.dim])
    phase = sum(2 * np.pi * k / n for k, n in zip(index, index.shape[1:], strict=True))
    wave = 0.6 * np.sin(phase + 0.3) / adapter.dim**0.5
    yield {"data": "ordinary", "u": wave + 0.1}
    yield {"data": "flat", "u": 0 * wave}
    yield {"data": "partly flat", "u": np.clip(wave, -0.2, 0.3) - 0.3}


def _judge_arrays(stepper: Stepper, case: Case) -> Outcome:
    if not stepper.fits(stepper.coarsest):
        raise NotApplicable("At this p, h^p leaves the number format.")
    if stepper.edges(stepper.coarsest).misplaced:
        return _failure(Kind.LAYOUT, "A change of one node shows up at another")
    if fault := _edge_fault(stepper):
        return fault

    def answer(u: Array, h: float) -> Array:
        return stepper.rates([h * np.pad(u, stepper.halo(h), mode="wrap")], h, 1.0)[0]

    first = answer(case["u"], stepper.coarsest)
    answer(1 - case["u"][::-1], stepper.coarsest / 1.3)
    answer(np.concatenate([case["u"]] * 2), stepper.coarsest)
    noise = _noise(stepper)
    outcome = _repeats(first, lambda: answer(case["u"], stepper.coarsest), noise)
    warnings = _integer_warning(stepper, noise) if case["data"] == "ordinary" else ()
    return replace(outcome, figures={"halo": stepper.halo(stepper.coarsest)}, warnings=warnings)


def _integer_warning(stepper: Stepper, noise: float) -> tuple[str, ...]:
    """The contract promises float64, so a subject may refuse integers; but not truncate them."""
    h = stepper.coarsest
    slope = _WHOLE_RISE * stepper.dim / h
    if not stepper.equation.has(Property.FREE_OF_U) or stepper.widens or not stepper.fits(h, slope):
        return ()
    shape = stepper.patch(h, (3,) * stepper.dim)[0].shape
    whole = np.random.default_rng(0).integers(0, _WHOLE_RISE + 1, shape).cumsum(axis=0)
    try:
        exact, found = stepper.rates([whole.astype(np.float64), whole], h, slope)
    except SubjectFault:
        return ()
    truncates = f"`{stepper.entry}` silently truncates an integer array. Convert u to float first."
    return (truncates,) if sup(found - exact) > noise * sup(exact) else ()


def _edge_fault(stepper: Stepper) -> Outcome | None:
    edges, declared = stepper.edges(stepper.coarsest), stepper.declared_halo(stepper.coarsest)
    # The edge nodes of a closed array obey that boundary condition, whatever the halo says.
    if edges.reach is None or stepper.walls.closed:
        return None
    # An implicit step feels the edge everywhere, so only its untouched nodes count.
    spoiled = max(0 if stepper.has_own_step else edges.spoiled or 0, *map(max, edges.idle))
    if declared is not None and spoiled <= declared:
        return None
    for axis, (first, last) in enumerate(edges.idle):
        if first != last and max(first, last) > max(edges.reach) > 0:
            one_short = _failure(
                Kind.BOUNDARY,
                f"Along axis {axis} it skips the first {first} and the last {last} nodes, though "
                f"its stencil reaches {max(edges.reach)}, as when a loop is one short",
            )
            on_purpose = f"If those nodes are left out on purpose, give `--halo {spoiled}`."
            return replace(one_short, advice=f"Look at the ends of loops and slices. {on_purpose}")
    if declared is None:
        return None
    too_few = f"The edge spoils {spoiled} layers of nodes, but the declared halo is {declared}"
    return replace(_failure(Kind.BOUNDARY, too_few), figures={"halo needed": spoiled})


def _judge_evolution(solver: Evolver, case: Case) -> Outcome:
    if solver.domain.own or (solver.domain.fixed and solver.domain.parts is None):
        model = arch(solver.spec)
        base = Constant(solver.equation.base) if solver.equation.base else None
        flat = ModelProblem(solver.spec, None, model.T, boundary=base, initial=base)
        return _judge_solve(solver, (model if case["u"].any() else flat).problem(1), case)
    u0 = solver.embed(GRID_STEP * solver.admissible(case["u"])[0], GRID_STEP, 1.0)
    problem = solver.tabled(u0, 0 * u0, _STEPS * solver.natural_step())
    return _judge_solve(solver, problem, case)


def _judge_steady(solver: SteadySolver, case: Case) -> Outcome:
    problem = solver.first_problem() if case["u"].any() else solver.problem(solver.spec.grid)
    takes_constant = solver.takes_source and not solver.walls.closed
    takes_constant &= "u" not in solver.equation.uses("D")  # which may vanish at the first guess
    if case["data"] == "partly flat" and takes_constant and not solver.domain.fixed:
        # An odd number of cells under an even source, so that the middle one has no slope.
        grid = solver.grid((_ODD_CELLS[solver.dim],) * solver.dim, GRID_STEP)
        problem = replace(solver.problem(grid), _source=Constant(1.0))
    return _judge_solve(solver, problem, case)


def _judge_solve(solver: Solver, problem: Problem, case: Case) -> Outcome:
    first = solver.solve(problem)
    if case["data"] != "ordinary":
        return Outcome("pass", f"The result is finite on {case['data']} data.")
    other = solver.first_problem(scale=0.5, refinement=0.5 if solver.dim < 3 else 1.5)
    if solver.domain.own:  # a region may need more cells than a box, and only these data suit it
        other = replace(problem, T=problem.T / 2, cells=tuple(n + n // 2 for n in problem.cells))
    solver.solve(other, anew=True)

    def again() -> Array:
        solved = solver.solve(problem, anew=True)
        # A mesh that differs from call to call leaves nothing to compare.
        return solved.values if np.array_equal(solved.points, first.points) else first.values

    return _repeats(first.values, again, solver.noise)


def _judge_residual(pointwise: Pointwise, case: Case) -> Outcome:
    """Critical points are left to `consistency`, so that a NaN there hides no other fault."""
    first, other, *_ = (
        polynomials.Sample.of(pointwise, each) for each in polynomials.regular_cases(pointwise)
    )
    if not np.isfinite(values := pointwise.rates(first.u, first.points)).all():
        return _failure(Kind.NON_FINITE, "It returns NaN or inf where the gradient is not zero")
    pointwise.rates(other.u, other.points[:5])
    allowed = max(_LEAST_NOISE, polynomials.noise(pointwise))
    return _repeats(values, lambda: pointwise.rates(first.u, first.points), allowed)


def _judge_energy(energy: Energy, case: Case) -> Outcome:
    (u, h), (other, _) = energy.tent(0), energy.tent(1)
    first = energy.values([u, np.full_like(u, u.flat[0])], h)[:1]
    energy.values([other], 1.3 * h)
    return _repeats(first, lambda: energy.values([u], h), _noise(energy))


def _noise(adapter: Stepper | Energy) -> float:
    """The relative amount by which two answers to the same array may differ."""
    return max(_LEAST_NOISE, 1e3 * adapter.eps, 10 * adapter.declaration.tolerance)


def _repeats(first: Array, again: Callable[[], Array], noise: float) -> Outcome:
    size, answers = sup(first) or 1.0, [first, again()]
    if (gap := sup(answers[1] - first) / size) <= noise:
        return Outcome("pass", "The result has the right shape, is finite, and can be repeated.")
    answers += [again(), again()]
    gaps = [sup(a - b) / size for a, b in combinations(answers, 2)]
    # State that is kept between calls gives the same answer twice in a row; chance does not.
    if min(gaps) > max(gaps) / 100 and max(gaps) < _ITERATION_NOISE:
        tolerance = 10.0 ** math.ceil(math.log10(_SCATTER_MARGIN * max(gaps)))
        return Outcome(
            "inconclusive",
            f"Results of the same call scatter by {max(gaps):.1g} of their size, as those of an "
            "iteration from a random guess do.",
            advice=f"Declare `tolerance={tolerance:g}`, or fix the seed of the first guess.",
            figures={"tolerance needed": tolerance},
        )
    seen = f"by {gap:.3g} of its size, where {noise:.1g} is allowed"
    return _failure(Kind.STATE, f"The same call gives another answer after other calls, {seen}")


def _failure(kind: Kind, message: str) -> Outcome:
    return Outcome("fail", f"{message}.", cause=Cause(kind, message))


def _data(case: Case) -> str:
    return str(case["data"])


CHECK = Check(
    name="contract",
    question="contract",
    doc=__doc__,
    methods=(
        Method(needs=Stepper, judge=_judge_arrays, cases=_cases, data=_data),
        Method(needs=Evolver, judge=_judge_evolution, cases=_cases, data=_data, revision=2),
        Method(
            needs=SteadySolver,
            judge=_judge_steady,
            cases=lambda solver, request: (c for c in _cases(solver, request) if c["u"].any()),
            data=_data,
            revision=2,
        ),
        Method(
            needs=Pointwise,
            judge=_judge_residual,
            cases=lambda *_: [{"data": "ordinary"}],
            data=_data,
            revision=3,
        ),
        Method(
            needs=Energy,
            judge=_judge_energy,
            cases=lambda *_: [{"data": "ordinary, and flat"}],
            data=_data,
            revision=3,
        ),
    ),
)
