"""Experiments that tell which formula a `pointwise` residual or an `energy` computes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plapverify.adapters.energy import Energy
from plapverify.adapters.pointwise import Pointwise
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis import thresholds as at
from plapverify.diagnosis.experiment import Failure, remembered
from plapverify.diagnosis.operator_formula import Answers, Evidence, name_formula
from plapverify.equation.equation import Equation, Property, state
from plapverify.equation.scales import DOUBLE
from plapverify.equation.symbolic import Jet
from plapverify.evidence import sentences
from plapverify.evidence.fits import Runs, driving, stated_residual
from plapverify.evidence.outcome import Case
from plapverify.evidence.points import PointTerms
from plapverify.evidence.rivals import Rival, best_of, of_formulas
from plapverify.evidence.thresholds import ENERGY_FLOOR
from plapverify.studies import energies, polynomials

_HALVINGS = {1: (3, 4, 5), 2: (2, 3, 4), 3: (1, 2)}  # of the grids on which energies are fitted


def of_residual(pointwise: Pointwise, failure: Failure) -> Cause | None:
    if failure.kind or failure.check == "contract":
        return None
    if not polynomials.FUNCTIONS[failure.case["function"]][0]:
        message = "It is right except at critical points, so look at how it guards against 0/0"
        return _residual_formula(pointwise) or Cause(Kind.REGULARISED, message)
    return _residual_formula(pointwise)


@remembered
def _residual_formula(pointwise: Pointwise) -> Cause | None:
    cases, equation = list(polynomials.regular_cases(pointwise)), pointwise.equation
    first = polynomials.Sample.of(pointwise, cases[0])
    among_all, among_few = (pointwise.rates(first.u, first.points[:n])[:2] for n in (None, 5))
    if sup(among_all - among_few) > at.PLAIN_CHANGE * sup(among_all):
        message = "The result at one point depends on the others, as when a norm lacks its axis"
        return Cause(Kind.LAYOUT, message)
    runs = Runs([_sampled(pointwise, [case for case in cases if case["slope"] < 3])])
    if scaled := _common_factor(runs, polynomials.noise(pointwise)):
        return scaled

    def answers(slope: float) -> Answers:
        terms = _sampled(pointwise, [{**case, "slope": slope} for case in cases[:4]])
        return Answers(terms.jet, terms.returned, equation.rate(terms.jet, terms.at))

    if equation.has(Property.P_LAPLACIAN):
        noise = at.PRECISE_MISFIT if pointwise.eps <= DOUBLE else at.ROUNDED_MISFIT
        plain, steeper = answers(1 / 8), answers(1 / 4)  # so gentle that their points are the same
        named = name_formula(Evidence(pointwise.p, plain, steeper, plain, noise))
        if named and named.kind is not Kind.FACTOR:
            return named
    return best_of(runs, of_formulas(runs))


def _common_factor(runs: Runs[Any], noise: float) -> Cause | None:
    """A factor on the diffusion and the reaction together, however slight it is."""
    equation = runs.finest.equation
    fitted = runs.fit(lambda run: run.storage, lambda run: run.storage - stated_residual(run))
    (factor,), reacts = fitted.factors, not equation.has(Property.CONSERVATIVE)
    if min(abs(factor), abs(factor - 1)) < noise or not fitted.misfit < at.SAME_SHAPE * min(
        abs(factor - 1), 1
    ):
        return None
    operator = sentences.operator_of(equation)
    return sentences.scaled(float(factor), f"({operator} − c)" if reacts else operator)


def _sampled(pointwise: Pointwise, cases: list[Case]) -> PointTerms:
    samples = [polynomials.Sample.of(pointwise, case) for case in cases]
    parts = [
        (s.jet.gradient, s.jet.hessian, s.points.T, s.at["u"], pointwise.rates(s.u, s.points))
        for s in samples
    ]
    gradient, hessian, x, u, found = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
    return PointTerms(pointwise.equation, Jet(gradient, hessian), state(tuple(x), u), found)


@dataclass(frozen=True)
class _Energies:
    """A `fits.Measured` of the energies of some hills, each weighted to size 1."""

    equation: Equation
    hills: list[energies.Hill]
    found: Array
    scale: Array

    supply = np.zeros(())
    is_homogeneous = False

    @property
    def storage(self) -> Array:
        return -self.found / self.scale

    @property
    def steepest(self) -> float:
        return 1.0

    def size_of(self, equation: Equation) -> float:
        return 1.0

    def diffusion_of(self, equation: Equation, by_axis: bool = False) -> Array:
        return np.asarray([hill.diffusion(equation, by_axis) for hill in self.hills] / self.scale)

    def absorption_of(self, equation: Equation) -> Array:
        return np.asarray([hill.reaction(equation) for hill in self.hills] / self.scale)


def of_energy(energy: Energy, failure: Failure) -> Cause | None:
    return None if failure.kind or failure.check == "contract" else _energy_formula(energy)


@remembered
def _energy_formula(energy: Energy) -> Cause | None:
    equation = energy.equation
    hills = [energies.Hill.of(energy, case) for case in energies.cases(energy)]
    # Long ridges tell a factor from a fault in how the slopes along the axes are combined.
    hills += [replace(h, slope=h.slope / 2, height=h.height / 3, aspect=4.0) for h in hills[:2]]
    if equation.has(Property.SCALABLE) and (cause := _wrong_volume(energy, hills[0])):
        return cause
    found = np.array(
        [
            [np.subtract(*energies.measured(energy, hill, halvings)) for hill in hills]
            for halvings in _HALVINGS[energy.dim]
        ]
    )
    scale = abs(found[-1]) + [h.diffusion(equation) + abs(h.reaction(equation)) for h in hills]
    runs = Runs([_Energies(equation, hills, values, scale) for values in found])
    by_axis = runs.fit(lambda run: run.diffusion_of(equation, by_axis=True) - driving(run))
    rivals = [Rival(by_axis, sentences.ORTHOTROPIC)] * (energy.dim > 1)
    named = best_of(runs, [*rivals, *of_formulas(runs)])
    return (
        _common_factor(runs, ENERGY_FLOOR) if not named or named.kind is Kind.FINAL_TIME else named
    )


def _wrong_volume(energy: Energy, hill: energies.Hill) -> Cause | None:
    """Twice the values over twice the lengths have the same slopes, and so 2^d times the energy."""
    trials = (hill, 1), (replace(hill, height=2 * hill.height), 1), (hill, 2)
    once, twice, finer = (np.subtract(*energies.measured(energy, *trial)) for trial in trials)
    if not min(once, twice, finer) > 0:
        return None
    power, h = math.log2(twice / once) - energy.dim, hill.step(2)
    if abs(power) < at.PLAIN_CHANGE:
        return None
    if abs(math.log2(once / finer) - power) < at.PLAIN_CHANGE:
        lacks = ", as when the sum lacks the volume h^d of a cell" * math.isclose(
            power, -energy.dim
        )
        return Cause(Kind.SPACING, f"The energy is h^{power:.3g} × its integral{lacks}")
    volume = hill.sampled(h, energy.margin).size * h**energy.dim
    if math.isclose(finer * volume, hill.diffusion(energy.equation), rel_tol=at.SAME_SHAPE):
        return Cause(Kind.SPACING, "The energy is the mean over the array, and not the integral")
    return None
