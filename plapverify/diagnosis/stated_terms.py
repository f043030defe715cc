"""Names the term of a stated equation that an operator or a step gets wrong."""

from itertools import product

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis import thresholds as at
from plapverify.diagnosis.experiment import Failure, remembered
from plapverify.diagnosis.operators import Patches
from plapverify.equation.equation import state
from plapverify.equation.symbolic import Jet
from plapverify.evidence import sentences
from plapverify.evidence.fits import Runs, multiple, stated_residual
from plapverify.evidence.points import PointTerms
from plapverify.evidence.rivals import best_of, of_formulas

_SLOPES = (0.3, 1.9)
_AT_THE_KNEE = (0.5, 2.0)
_PACE = 0.05  # of a probing step, in which u hardly changes
_SHARES = (0.1, 0.4, 0.9)  # of the usual values of u


def other_terms(stepper: Stepper, failure: Failure) -> Cause | None:
    """The rivals of whole solves, fitted to its answers on slopes and values of all sizes."""
    fair = not (stepper.widens or stepper.edges(stepper.coarsest).circulant)
    return _other_terms(stepper) if fair and failure.check != "contract" else None


def term_in_u(stepper: Stepper, failure: Failure) -> Cause | None:
    """A reaction would pass for a regularisation or an offset, so it is looked for before those."""
    if failure.check != "consistency" or stepper.widens:
        return None
    patches = Patches.of(stepper)
    if sup(patches.answers(offset=1.0).errors - patches.plain.errors) < patches.noise:
        return None
    named = other_terms(stepper, failure)
    return named if named and named.kind is Kind.REACTION else None


@remembered
def _other_terms(stepper: Stepper) -> Cause | None:
    patches, equation = Patches.of(stepper), stepper.equation
    slopes = [*_SLOPES, *(equation.knee * factor for factor in _AT_THE_KNEE if equation.knee)]
    low, high = equation.inner_window
    values = [low + share * (high - low) for share in _SHARES]
    values += [-abs(u) for u in values if low >= 0 and equation.admits(np.array([-2 * high]))]
    places = list(product(map(stepper.moderate, slopes), values))

    def rates(h: float) -> PointTerms:
        found = [
            patches.answers(slope, h, pace=_PACE, offset=u - stepper.value) for slope, u in places
        ]
        parts = zip(*((a.jet.gradient, a.jet.hessian, a.values) for a in found), strict=True)
        gradient, hessian, returned = (np.concatenate(part, axis=-1) for part in parts)
        u = np.repeat([u for _, u in places], len(found[0].values))
        return PointTerms(equation, Jet(gradient, hessian), state((), u), returned)

    runs = Runs([rates(factor * patches.h) for factor in (4, 2, 1)])
    named = best_of(runs, of_formulas(runs))
    if named and named.kind is Kind.FINAL_TIME:  # which is a factor on the whole right-hand side
        factor = multiple(runs.finest.returned, equation.rate(runs.finest.jet, runs.finest.at))[0]
        return sentences.scaled(factor, "(div(D ∇u) − c)")
    errors, positive = abs(stated_residual(runs.finest)), np.greater(runs.finest.at["u"], 0)
    if not named and sup(errors[positive]) < patches.noise < at.CURED * sup(errors):
        kind = Kind.REACTION if "u" in equation.uses("c") else Kind.CLIPPING
        return Cause(kind, "It is right only where u > 0, as when a power of u loses its sign")
    return named
