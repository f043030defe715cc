"""Explains failures. It runs after a check has failed, and never changes a verdict."""

from collections.abc import Sequence

from plapverify.adapters.base import Adapter
from plapverify.adapters.evolve import Evolver
from plapverify.adapters.steady import SteadySolver
from plapverify.adapters.stepper import Stepper
from plapverify.causes import Cause
from plapverify.diagnosis import operators, solves
from plapverify.diagnosis.advice import advised
from plapverify.diagnosis.cause import Explainer, Failure
from plapverify.diagnosis.ranking import diagnose
from plapverify.errors import NotApplicable, SubjectFault

__all__ = ["Failure", "advised", "diagnose", "explain"]

_EXPERIMENTS: dict[type, Sequence[Explainer]] = {
    Stepper: operators.EXPERIMENTS,
    Evolver: solves.ON_EVOLUTIONS,
    SteadySolver: solves.ON_STEADY_SOLVES,
}


def explain(adapter: Adapter, failure: Failure) -> Cause | None:
    """The first cause that an experiment supports. One that the subject breaks shows nothing."""
    if not failure.needs_explaining:
        return None
    for experiment in next(
        found for kind, found in _EXPERIMENTS.items() if isinstance(adapter, kind)
    ):
        try:
            if cause := experiment(adapter.for_diagnosis, failure):
                return cause
        except NotApplicable:
            continue
        except SubjectFault as fault:
            if fault.kind.is_runaway:
                break
    return None
