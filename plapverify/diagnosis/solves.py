"""Experiments that tell what is wrong with a whole solve.

Over a very short time an evolution shows its operator, which is then fitted like any other.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup
from plapverify.diagnosis.formula import (
    Answers,
    Evidence,
    misfit,
    multiple,
    name_formula,
    scaled,
)
from plapverify.diagnosis.operators import explain_long_step, explain_operator, regularised
from plapverify.diagnosis.steady import explain_steady, steady_height
from plapverify.equation.fields import Constant
from plapverify.equation.known import Known
from plapverify.equation.manufactured import Symbolic, hill
from plapverify.equation.scales import DOUBLE, natural_step
from plapverify.equation.symbolic import Jet
from plapverify.errors import SubjectFault
from plapverify.evidence.norms import Errors
from plapverify.evidence.refinement import Level, extrapolate
from plapverify.report.model import Diagnosis

_CELLS = {1: 96, 2: 32, 3: 12}
_NOISE = {1: 0.03, 2: 0.08, 3: 0.2}
_SLOPE = 0.8


def explain_solve(
    model: Stepper | Solver, known: Known, errors: Sequence[Errors]
) -> Diagnosis | None:
    """The cause of a failed convergence study."""
    blew_up = sup(errors[-1].solution.values) > 2 * sup(errors[-1].exact) and _oscillates(
        errors[-1]
    )
    if diagnosis := explain_formula(model):
        return diagnosis
    if isinstance(model, Stepper):
        return _too_long_steps(model) if blew_up else explain_long_step(model)
    if blew_up and model.entry == "evolve":
        return _too_long_steps(model)
    if diagnosis := near_boundary(known, errors[-1]):
        return diagnosis
    if model.entry == "evolve":
        return _time_or_source(model, known)
    best, last = min(e.largest for e in errors), errors[-1].largest
    if best < min(0.2 * last, 0.02):
        message = f"the error grows from {best:.1g} to {last:.1g} as h shrinks"
        return Diagnosis(kind="unconverged", message=f"{message}, as when an iteration stops early")
    return None


def explain_pace(solver: Solver, levels: Sequence[Level], response: Array) -> Diagnosis | None:
    """The cause of a limit error that is a small multiple of the `response` to a faster pace."""
    limit = extrapolate(levels)
    excess, residual = multiple(levels[-1].signed if limit is None else limit, response)
    if residual >= 0.12 or not 0 < abs(excess) < 0.5:
        return None
    # A wrong constant shows from the first moment on; an error of the time steps builds up.
    coarse, fine = (_strength(solver, _SLOPE, k * _CELLS[solver.dim]) for k in (1, 2))
    share = ((4 * fine - coarse) / 3 - 1) / excess
    if abs(share) < 0.2:
        message = f"starts at the right pace, but its time steps leave it {abs(excess):.1%} off"
        return Diagnosis(kind="time-step", message=message)
    return scaled(1 + excess) if 0.5 < share < 2 else None


def _oscillates(errors: Errors) -> bool:
    values = errors.solution.values
    return bool(abs(np.diff(values)).max() > 0.3 * np.ptp(values))


def near_boundary(known: Known, errors: Errors) -> Diagnosis | None:
    """By the maximum principle, an error that comes in through the boundary is largest there."""
    points, error = errors.solution.points, abs(errors.solution.values - errors.exact)
    low, high = np.transpose(known.setup.bounds)
    rim = np.minimum(points - low, high - points).min(axis=1) < 2.5 * errors.h
    if sup(error[rim]) < 0.9 * sup(error):
        return None
    return Diagnosis(kind="boundary", message="the error is largest at the boundary")


def blame_blow_up(model: Stepper | Solver, fault: SubjectFault) -> Diagnosis | None:
    """The cause of non-finite values, if it lies deeper than a 0/0."""
    if fault.kind not in ("non-finite", "time-step"):
        return None
    return explain_formula(model) or _too_long_steps(model)


def explain_rescaled(solver: Solver, slope: float, data: str, grew: bool) -> Diagnosis | None:
    if diagnosis := explain_formula(solver):
        return diagnosis
    if not _is_right(solver, _SLOPE):
        return None
    if solver.entry == "evolve" and _is_right(solver, slope):
        message = f"its operator is right on {data} but its steps are not: look at the step limit"
        return Diagnosis(kind="time-step", message=message) if grew or slope == 1 else None
    if abs(slope) < 1:
        message = (
            f"is right at slope 1 but not at {slope:.3g}, beyond any tolerance that it declares"
        )
        return Diagnosis(kind="regularised", message=message)
    if _is_right(solver, -_SLOPE):
        return Diagnosis(
            kind="clipping", message=f"is right at slope 1 but not at {abs(slope):.3g}"
        )
    if solver.entry == "steady":
        return Diagnosis(kind="source", message="is right for a positive source only")
    return Diagnosis(kind="clipping", message="is right for positive data only")


def improves_with_h(solver: Solver, slope: float) -> bool:
    """Whether the error at this slope shrinks with h, as when ε goes like h."""
    coarse, fine = (_strength(solver, slope, _CELLS[solver.dim] // k) for k in (2, 1))
    return min(coarse, fine) > 0 and abs(math.log(fine)) < abs(math.log(coarse)) - 0.1 * min(
        abs(solver.p - 2), 1
    )


@lru_cache(maxsize=4)
def explain_formula(model: Stepper | Solver) -> Diagnosis | None:
    """The wrong equation that the subject solves, if one fits."""
    if isinstance(model, Stepper):
        return explain_operator(model, {})
    try:
        return explain_steady(model) if model.entry == "steady" else _evolution(model)
    except SubjectFault:
        return None


def _too_long_steps(model: Stepper | Solver) -> Diagnosis | None:
    if isinstance(model, Stepper):
        if not model.declares_step:
            return None
        return Diagnosis(
            kind="time-step", message="max_step is too large: the scheme blows up at it"
        )
    if model.entry == "steady" or not _is_right(model, _SLOPE) or not _survives_flat_data(model):
        return None
    message = "its operator is right, but a longer run blows up: look at the step limit"
    return Diagnosis(kind="time-step", message=message)


def _survives_flat_data(solver: Solver) -> bool:
    """Whether a run too short to blow up is finite where the gradient vanishes."""
    mesa = solver.embed(np.full((3,) * solver.dim, GRID_STEP), GRID_STEP, 1.0)
    try:
        solver.solve(
            solver.tabled(mesa, 0 * mesa, 0.01 * natural_step(GRID_STEP, solver.p, solver.dim))
        )
    except SubjectFault:
        return False
    return True


@lru_cache(maxsize=8)  # several experiments ask for the same two solves
def _early_answers(solver: Solver, slope: float, cells: int) -> Answers:
    """The subject's u_t on the flanks of a smooth bump."""
    steps = 0.03 if solver.eps <= DOUBLE else 2.0  # long enough to stand out of round-off
    problem = solver.hill(cells, slope, steps)
    height = abs(slope) / 4
    # A wrong power of h can make that time far too long or too short to show the operator.
    for _ in range(5):
        try:
            found = solver.early_rate(problem)
        except SubjectFault as fault:
            if fault.kind != "non-finite":
                raise
            found = np.zeros((0, solver.dim)), np.array([np.inf])
        if found is None:
            break
        change = sup(found[1]) * problem.T / height
        if change < 1000 * steps / cells**2:
            jet = Symbolic(hill, solver.p, problem.bounds).jet(tuple(found[0].T))
            flank = jet.slope > 0.4
            scaled_jet = Jet(slope * jet.gradient[:, flank], slope * jet.hessian[:, :, flank])
            return Answers(scaled_jet, found[1][flank])
        problem = replace(problem, T=problem.T / 300)
    raise SubjectFault("non-finite", "no short time shows the operator")


def _strength(solver: Solver, slope: float, cells: int) -> float:
    """The c for which the subject behaves as c·Δ_p at this slope; 0 if it does not."""
    try:
        if solver.entry == "steady":
            height = steady_height(solver, slope, cells // 2)
            return math.copysign(abs(height) ** (1 - solver.p), height) if height else 0.0
        answers = _early_answers(solver, slope, cells)
    except (SubjectFault, OverflowError):
        return 0.0
    return multiple(answers.values, answers.jet.p_laplacian(solver.p))[0]


def _is_right(solver: Solver, slope: float) -> bool:
    return abs(_strength(solver, slope, _CELLS[solver.dim]) - 1) < 2 * _NOISE[solver.dim]


def _evolution(solver: Solver) -> Diagnosis | None:
    if solver.widens:
        return None  # its errors on these grids are larger than most faults
    p, cells, noise = solver.p, _CELLS[solver.dim], _NOISE[solver.dim]
    base, steeper = (_early_answers(solver, slope, cells) for slope in (_SLOPE, 2 * _SLOPE))
    finer = _early_answers(solver, _SLOPE, 2 * cells)
    diagnosis = name_formula(Evidence(p, base, steeper, finer, noise))
    if p > 2 and (diagnosis is None or diagnosis.kind == "exponent"):
        # As far from 1 as leaves T practical.
        slopes = [10 ** max(-4, min(4, decades / (p - 2))) for decades in (-3, 3)]
        shallow, steep = (_early_answers(solver, slope, cells) for slope in slopes)
        if misfit(steep, p) < 3 * noise < 0.3 * misfit(shallow, p) and misfit(
            base, p
        ) > 1.5 * misfit(steep, p):
            return regularised(shallow, p, slopes[0])
    if diagnosis and diagnosis.kind == "factor" and solver.takes_source:
        factor = multiple(finer.values, finer.jet.p_laplacian(p))[0]
        if abs(_source_factor(solver) - factor) < 0.2 * abs(factor - 1):
            return Diagnosis(kind="final-time", message=f"runs until {factor:.3f} × T")
    return diagnosis


def _source_factor(solver: Solver) -> float:
    problem = replace(solver.hill(16, 1.0, 0.03), _initial=None, _source=Constant(1.0))
    found = solver.early_rate(problem)
    return math.nan if found is None else float(np.median(found[1]))


def _time_or_source(solver: Solver, known: Known) -> Diagnosis | None:
    try:
        factor = _source_factor(solver) if known.source else 1.0
    except SubjectFault:
        return None
    if abs(factor - 1) > 0.005 and _is_right(solver, _SLOPE):
        return Diagnosis(kind="source", message=f"adds f times {round(factor, 3) + 0:.3g}")
    return None
