"""Why the files do not solve the stated equation, and where."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from plapverify.arrays import Array
from plapverify.causes import Cause, Kind
from plapverify.equation.flux import length
from plapverify.evidence.outcome import Picture, picture
from plapverify.evidence.rivals import identify
from plapverify.evidence.sentences import other_exponent, scaled
from plapverify.inspection.bumps import for_map
from plapverify.inspection.comparison import SLOWEST_ORDER, RunPair, WeakForms
from plapverify.inspection.finding import rounded_place
from plapverify.inspection.fit import best_epsilon, plain_exponent
from plapverify.report.model import Fit

_NOISIEST = 0.02  # of the terms: bumps with a larger error of the quadrature blur a diagnosis
_EXPLAINED = 0.1  # the most of the residual that a wrong constant in the source may leave
_LEFT = 0.65  # the most of the residual that a fitted constant may leave, if the runs then pass
_EPSILON = 4.0  # times the slope and the relative spacing: the largest ε that counts as first order
# Around an extremum of u the mean gradient is under this share of the mean slope. Iterations
# converge last there, so that a fault in such a place is local only if its faint tail is.
_EXTREMUM = 0.85
_TAIL = 0.01
_PEAK = 0.3  # of the largest residual: where it is above this, it counts as part of the fault
_LOCAL = 0.1  # of the map: a fault that takes up less is local


@dataclass(frozen=True, eq=False)
class ResidualMap:
    """Local means of the residual, relative to the equation's terms, and those that stand out."""

    points: Array
    values: Array
    significant: Array
    at_extremum: Array

    @classmethod
    def of(cls, study: WeakForms, comparison: RunPair) -> "ResidualMap | None":
        form, window = study.forms[-1], comparison.window
        bumps = for_map(form.run)
        if not len(bumps.radii):
            return None
        narrow = replace(form, bumps=bumps)
        terms = narrow.terms(form.statement.p, window)
        residual, size = terms.diffusion - terms.driving, terms.size.mean() or 1.0
        noise = terms.diffusion_noise + terms.driving_noise + abs(terms.stepping).sum(axis=0)
        balance, mesh = narrow.balance, form.run.mesh
        means = [balance.integral(mesh.at_points(g)) for g in balance.mean(np.asarray).T]
        at_extremum = np.linalg.norm(means, axis=0) < _EXTREMUM * narrow.flux(2)
        return cls(
            bumps.centres, residual / size, np.maximum(abs(residual) - noise, 0), at_extremum
        )

    @property
    def peak(self) -> str:
        return rounded_place(self.points[self._strength.argmax()])

    @property
    def is_local(self) -> bool:
        share = _TAIL if self.at_extremum[self._strength.argmax()] else _PEAK
        return bool((self._strength > share * self._strength.max()).mean() < _LOCAL)

    def picture(self) -> Picture:
        marked = np.arange(len(self.points)) == self._strength.argmax()
        return picture(self.points, {"relative residual": self.values}, marked)

    @property
    def _strength(self) -> Array:
        return self.significant if self.significant.any() else abs(self.values)


def other_equation(study: WeakForms, worst: RunPair, fit: Fit) -> Cause | None:
    """The equation that fits instead, in the window of time of the `worst` comparison."""
    states = study.forms[-1].run.states
    if len(states) > 1 and (states == states[0]).all():
        return Cause(Kind.UNCHANGED, "Every snapshot holds the initial values")
    alike = [
        c
        for c in study.comparisons
        if c is worst
        or (
            (c.window, bool(c.coarse)) == (worst.window, bool(worst.coarse)) and c.floor < _NOISIEST
        )
    ]
    rows = np.hstack([c.bumps for c in alike])
    weights = np.hstack([c.weights / c.weights.max() for c in alike])
    balances = [
        replace(part, tests=sparse.csr_array(part.tests[rows].multiply(weights[:, None])))
        for form in (study.forms if worst.coarse else study.forms[-1:])
        for part in [form.during(worst.window)]
    ]
    named = identify(balances)
    return named or _other_source(alike) or _other_constant(study, worst, fit)


def _other_constant(study: WeakForms, worst: RunPair, fit: Fit) -> Cause | None:
    """The fitted factor or exponent, if the runs pass with it.

    `identify` wants a fit that is far better than the stated equation's, which a first-order
    scheme or a small mistake does not allow.
    """
    statement, found = study.forms[-1].statement, []

    def consider(other: WeakForms, error: float, cause: Cause) -> None:
        same = other.comparisons[study.comparisons.index(worst)]
        left = same.unexplained(same.fine, error)
        passes = all(c.excess(error) <= 1 and c.is_clean(error) for c in other.decisive)
        if passes and left < _LEFT * worst.unexplained(worst.fine):
            found.append((left, cause))

    if fit.factor and fit.factor > (fit.factor_error or 0):
        consider(study, 1 / fit.factor - 1, scaled(fit.factor))
    if fit.p and (q := plain_exponent(worst, study.forms[-1], fit.p)) > 1:
        forms = [replace(form, statement=replace(statement, p=q)) for form in study.forms]
        consider(replace(study, forms=forms), 0.0, other_exponent(round(q, 2), statement.p))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def vanishing_epsilon(study: WeakForms, worst: RunPair) -> float | None:
    """The ε that explains the residual, if it may be tied to the mesh size."""
    fine = study.forms[-1]
    epsilon, left = best_epsilon(worst, fine, worst.fine)
    if (
        fine.statement.p == 2
        or left > _LEFT * worst.unexplained(worst.fine)
        or left > worst.allowed()
    ):
        return None
    if worst.coarse:
        before = best_epsilon(worst, study.forms[0], worst.coarse)[0]
        return epsilon if epsilon * worst.ratios.mean() ** SLOWEST_ORDER < before else None
    # Programs set ε = h whatever the unit of u, so that the slope counts as at least 1.
    slope = max(1.0, float(np.median(length(fine.balance.gradients[0]))))
    return epsilon if epsilon < _EPSILON * slope * fine.run.h / fine.run.width else None


def _other_source(comparisons: list[RunPair]) -> Cause | None:
    residual = np.hstack([c.residual(c.fine) for c in comparisons])
    diffusion = np.hstack([c.fine.diffusion for c in comparisons])
    small = _EXPLAINED * np.linalg.norm(residual)
    if np.linalg.norm(diffusion) < small and not len(comparisons[0].fine.stepping):
        return Cause(Kind.SOURCE, "It behaves as if the source were zero")
    if np.linalg.norm(residual - residual.mean()) < small:
        message = f"It behaves as if {residual.mean():.3g} were added to the stated source f"
        return Cause(Kind.SOURCE, message)
    return None


def by_elimination(residuals: ResidualMap | None) -> Cause:
    """What is left to say when no other equation fits."""
    if residuals and residuals.is_local:
        message = f"The residual is concentrated near {residuals.peak}, so the fault is local"
        return Cause(Kind.LOCAL, message)
    message = (
        "No other equation fits. The usual cause is an iteration that stopped before it converged, "
        "or a source or coefficient other than the stated one"
    )
    return Cause(Kind.UNCONVERGED, message)
