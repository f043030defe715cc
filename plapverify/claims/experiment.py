"""One case of Hölder data, and the ways in which a check may have it evolved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from plapverify.adapters.evolve import Evolver
from plapverify.adapters.flow import Flow
from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array
from plapverify.check import Outcome
from plapverify.report.model import Case, Diagnosis

Model = TypeVar("Model", bound=Stepper | Evolver, covariant=True)
Data = tuple[Array, Array]  # u0 and T·f


@dataclass(frozen=True)
class Pair:
    """Two evolutions with the same time steps, up to what `mismatch` shows at some points."""

    one: Flow
    other: Flow
    mismatch: Array

    @property
    def slack(self) -> float:
        """What round-off and unequal time steps can do to the difference at one point."""
        return self.one.noise + float(self.mismatch.max(initial=0.0))


@dataclass(frozen=True)
class Experiment(ABC, Generic[Model]):
    model: Model
    case: Case

    @property
    def data(self) -> list[Data]:
        """The case's one or two data, as the subject gets them."""
        return [(self.case[u], self.case[F]) for u, F in (("u", "F"), ("v", "G")) if u in self.case]

    @abstractmethod
    def evolve(self, data: Sequence[Data] = (), *, pace: float = 1.0, steps: int = 0) -> list[Flow]:
        """Evolve `data`, by default the case's own, with all times multiplied by `pace`."""

    @abstractmethod
    def evolve_pair(self, data: Sequence[Data] = (), *, steps: int = 0) -> Pair:
        """Evolve two data alike. The first may be moved towards the second to achieve that."""

    @abstractmethod
    def evolve_shifted(self) -> Array:
        """The final values from shifted data, shifted back."""

    @abstractmethod
    def judge(self, measure: Callable[["Experiment[Model]"], Outcome], kind: str) -> Outcome:
        """The outcome of `measure`. A failure is put down to the time step, or else to `kind`."""

    @property
    @abstractmethod
    def scaling(self) -> float:
        """A factor on the data that keeps the subject's arguments practical."""

    def free_shift(self, constant: float) -> float:
        """`constant`, if it may be added to the data."""
        return constant


def blamed(outcome: Outcome, kind: str, message: str = "") -> Outcome:
    """`outcome` with its cause, if it is a failure. The kinds of claims name themselves."""
    if outcome.status != "fail":
        return outcome
    message = message or f"The scheme is {kind.replace('non-', 'not ')}"
    return replace(outcome, cause=Diagnosis(kind=kind, message=message))
