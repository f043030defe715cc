"""One convergence study: when to refine further, and what the errors then say."""

from dataclasses import replace

import numpy as np

from plapverify.adapters.solver import Solver
from plapverify.adapters.stepper import Stepper
from plapverify.check import LOWER_ORDER, SETTLE_IT, TOO_FEW, Outcome
from plapverify.claims.holder_cases import Model
from plapverify.diagnosis.solves import explain_formula, explain_pace, explain_solve, near_boundary
from plapverify.equation.known import Known
from plapverify.equation.problem import Problem
from plapverify.errors import SubjectFault
from plapverify.evidence import refinement
from plapverify.evidence.averages import local_means
from plapverify.evidence.norms import Errors, affordable, compare, march
from plapverify.evidence.refinement import Fate, Level
from plapverify.report.model import Diagnosis, Series
from plapverify.report.pictures import picture, place

# The least error that is held against a subject, as a share of what the equation does. Operators
# and steps have their sharp test in `consistency`.
_RESOLUTION = {"operator": 0.02, "step": 0.02, "evolve": 0.003, "steady": 0.0005}
_GROSS = 0.45  # more than one implicit step over the whole time is off


class Study:
    """The errors of one problem on ever finer grids."""

    def __init__(self, model: Model, known: Known) -> None:
        self.model, self.known = model, known
        self.noisy = model.widens
        self._caution_helps = True
        self.errors: list[Errors] = []
        self.levels: list[Level] = []
        self.floors: list[float] = []  # of the max and L¹ errors

    def refine(self, r: float) -> bool:
        """Add the level with `r` times as many cells a side, if format and budget have room."""
        model, known, problem = self.model, self.known, self.known.problem(r)
        if isinstance(model, Stepper) and not affordable(model, problem):
            return False
        errors = self._solved(problem)
        noise = 50 * errors.solution.eps * r + model.declaration.tolerance
        floor = (
            noise * max(1, abs(errors.exact).max() / errors.height) + known.mismatch / errors.height
        )
        resolution = 1e-4 if known.affine else _RESOLUTION[model.entry]
        self.errors.append(errors)
        self.floors.append(floor + 1e-7)
        floor = resolution + floor * errors.height / errors.effect
        self.levels.append(Level(problem.h, errors.means, floor, max(model.halo(problem.h), 1)))
        return True

    def _solved(self, problem: Problem) -> Errors:
        model, exact = self.model, self.known.exact
        if isinstance(model, Solver):
            floating = model.entry == "steady" and self.known.setup.closed
            return compare(problem, model.solve(problem), exact, floating)

        def marched(caution: float) -> Errors:
            return compare(
                problem, march(model, problem, exact, self.known.slope, caution), exact, False
            )

        try:
            errors = marched(1)
            if model.declares_step or errors.largest < 0.1 or not self._caution_helps:
                return errors
        except SubjectFault as fault:
            if model.declares_step or fault.kind not in ("non-finite", "exception"):
                raise
            return marched(4)
        # The harness chose that step, so an instability may be its own doing.
        cautious = marched(4)
        self._caution_helps = cautious.largest < 0.7 * errors.largest
        return cautious

    def is_done(self, deep: bool) -> bool:
        if self.known.affine and len(self.errors) >= 2 and self._at_round_off():
            return True
        if len(self.errors) < 3:
            return False
        fate, orders = self.fate(), self._orders()
        if fate == "persists":
            return (
                self._is_gross()
                or bool(explain_formula(self.model))
                or (deep and self._is_past_doubt())
            )
        slow = bool(orders) and orders[-1] < self._claimed() - refinement.ORDER_MARGIN
        if deep and refinement.misses_order(orders, self._claimed()) and np.ptp(orders) < 0.1:
            return True
        return fate == "vanishes" and self._has_looked_enough(deep) and not slow

    def _is_gross(self) -> bool:
        """A solver's plateau that neither time steps nor a coarse grid explain."""
        limit, doubt = refinement.limit(self.levels)
        resolved = isinstance(self.model, Solver) and self.model.dim < 3 and not self.noisy
        return resolved and limit > _GROSS + 4 * doubt

    def _is_past_doubt(self) -> bool:
        repeated = self.noisy or refinement.fate(self.levels[:-1]) == "persists"
        return self.levels[-1].error > _GROSS or (repeated and not self._is_early())

    def _is_early(self) -> bool:
        """A time step that goes like h has not begun to shrink while h is about T."""
        return self.model.entry == "evolve" and 2.5 * self.errors[-1].h > self.known.T

    def _has_looked_enough(self, deep: bool) -> bool:
        """Whether a limit of a per cent or so could still hide under the falling error."""
        if isinstance(self.model, Stepper):
            return True
        if self.noisy:
            return deep and self.model.dim > 1
        (limit, doubt), floor = refinement.limit(self.levels), self.levels[-1].floor
        if self.model.dim == 1:
            return refinement.settled(self.levels) or (deep and limit + doubt < 0.008)
        # Grids are dear here, and at a large p no affordable one resolves a per cent.
        return deep or limit < 2.5 * floor or (self.model.p > 6 and limit < doubt)

    def _at_round_off(self) -> bool:
        return self.errors[-1].largest <= 10 * self.floors[-1]

    def fate(self) -> Fate:
        weak = refinement.judged(self.levels, self.noisy, self.model.p, self.model.dim)
        (limit, doubt), allowed = refinement.limit(self.levels), self.levels[-1].floor
        suspect = limit > allowed + 2 * doubt or (weak == "unclear" and len(self.levels) > 3)
        if self._is_gross():
            return "persists"
        if suspect and isinstance(self.model, Solver) and explain_formula(self.model):
            return "persists"  # a formula that fits another experiment is a second witness
        largest = [errors.largest for errors in self.errors]
        last = self.errors[-1]
        floor = self.levels[-1].floor * last.effect / last.height
        if weak != "vanishes" or largest[-1] <= floor or self.noisy:
            return weak
        if refinement.falls(largest) or (
            largest[-1] < 0.7 * largest[0] and np.all(np.diff(largest) < 0)
        ):
            return "vanishes"
        # An error that is confined to a few nodes, or oscillates, escapes the means.
        stuck = len(largest) > 3 and refinement.stalls(largest) and largest[-1] > 0.5 * largest[1]
        return "persists" if stuck else "unclear"

    def _claimed(self) -> float:
        judged = self.known.smooth and isinstance(self.model, Solver) and not self.noisy
        return (self.model.declaration.order or 0.0) if judged else 0.0

    def _orders(self) -> list[float]:
        h, mean = [e.h for e in self.errors], [e.mean for e in self.errors]
        return refinement.last_orders(h, mean, self.floors) if self._claimed() else []

    def _series(self) -> tuple[Series, ...]:
        h, floors = tuple(e.h for e in self.errors), tuple(self.floors)
        norms = {"max": [e.largest for e in self.errors], "L¹": [e.mean for e in self.errors]}
        return tuple(
            Series(
                label=f"{norm} error",
                h=h,
                error=tuple(errors),
                floor=floors,
                order=refinement.fitted_order(h, errors, floors),
                expected_order=self._claimed() or self.known.orders.get(norm),
            )
            for norm, errors in norms.items()
        )

    def outcome(self, name: str) -> Outcome:
        if len(self.errors) < 3 and not (self.errors and self._at_round_off()):
            return Outcome("skipped", TOO_FEW)
        last, series, orders = self.errors[-1], self._series(), self._orders()
        fate = "vanishes" if self.known.affine and self._at_round_off() else self.fate()
        seen = f"the max error on the {name} problem is {last.largest:.3g} at h = {last.h:.3g}"
        if fate == "vanishes" and refinement.misses_order(orders, self._claimed()):
            message = f"the order is {orders[-1]:.2f}, but {self._claimed():g} is claimed"
            blamed = near_boundary(self.known, last) or Diagnosis(kind="order", message=message)
            failure = self._failure(f"on the {name} problem {message}", blamed)
            return replace(failure, advice=LOWER_ORDER)
        if fate == "vanishes":
            inexact = self.known.affine and not self._at_round_off()
            warnings = ("it solves affine data only in the limit: look at its boundary and source",)
            return Outcome("pass", seen, series=series, warnings=warnings * inexact)
        if fate == "unresolved" or (
            fate == "unclear" and self.noisy and isinstance(self.model, Stepper)
        ):
            return Outcome("skipped", TOO_FEW)
        cause = explain_solve(self.model, self.known, self.errors) or self._pace()
        if fate == "unclear" or (
            self._is_early() and not explain_formula(self.model) and self.levels[-1].error < _GROSS
        ):
            return Outcome(
                "inconclusive", f"{seen}, with no clear trend", advice=SETTLE_IT, series=series
            )
        where = place(last.solution.points[abs(last.solution.values - last.exact).argmax()])
        limit, allowed = refinement.limit(self.levels)[0], self.levels[-1].floor
        message = f"{seen} ({where}) and does not vanish"
        if limit > allowed:
            message += f"; at h = 0 the change is off by {limit:.2%}, allowed {allowed:.2%}"
        return self._failure(message, cause)

    def _pace(self) -> Diagnosis | None:
        known, last = self.known, self.errors[-1]
        if not isinstance(self.model, Solver) or self.model.entry == "steady":
            return None
        if known.source or self.noisy:
            return None
        points = last.solution.points
        later = known.exact(tuple(points.T), 1.01 * known.T)
        response = local_means(points, (later - last.exact) / 0.01, known.setup.bounds)
        return explain_pace(self.model, self.levels, response / last.effect)

    def cut_short(self, name: str, fault: SubjectFault) -> Outcome:
        """The outcome when a fine grid takes too long, which is slow rather than wrong."""
        outcome = self.outcome(name)
        if outcome.status == "pass" or explain_formula(self.model):
            return replace(outcome, warnings=(f"refinement ended early: {fault}",))
        message = f"{outcome.message}; then {fault}"
        return Outcome("inconclusive", message, advice="Raise --timeout.", series=outcome.series)

    def _failure(self, message: str, cause: Diagnosis | None) -> Outcome:
        last = self.errors[-1]
        error = last.solution.values - last.exact
        values = {"subject": last.solution.values, "exact": last.exact, "error": error}
        worst = abs(error) >= 0.9 * abs(error).max()
        return Outcome(
            "fail",
            message,
            cause=cause,
            series=self._series(),
            picture=lambda: picture(last.solution.points, values, worst),
        )
