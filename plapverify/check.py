"""What a check is made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from inspect import cleandoc
from types import UnionType
from typing import Any, Generic, TypeVar

from hypothesis.strategies import SearchStrategy

from plapverify.adapters import ADAPTERS
from plapverify.adapters.base import Adapter, equation_of
from plapverify.equation.equation import Property
from plapverify.equation.model_problem import ProblemSpec
from plapverify.equation.problem import Problem
from plapverify.evidence.outcome import Case, Outcome
from plapverify.profiles import Profile
from plapverify.report.model import Question
from plapverify.subject.declaration import Declaration

AnyAdapter = TypeVar("AnyAdapter", bound=Adapter)
Exponents = Callable[[Profile, Declaration], Sequence[float]]

TOO_FEW = "Too few grids fit the number format and the budget."
# What an equation must be for a scheme to inherit each claim.
_CLAIMS = {
    "monotone": (Property.ORDER_PRESERVING, Property.NONSINGULAR),
    "conservative": (Property.CONSERVATIVE,),
    "symmetric": (Property.FREE_OF_X,),
    "homogeneous": (Property.HOMOGENEOUS,),
}


def one_p(profile: Profile, _: Declaration) -> Sequence[float]:
    return profile.one_p


def few_ps(profile: Profile, _: Declaration) -> Sequence[float]:
    return profile.few_ps


def main_ps(profile: Profile, _: Declaration) -> Sequence[float]:
    return profile.main_ps


def all_ps(profile: Profile, _: Declaration) -> Sequence[float]:
    return profile.all_ps


class Depth(IntEnum):
    """How many of the costly problems are posed at one p."""

    FIRST = 0
    SEVERAL = 1  # at the profile's `few_ps`
    EVERY = 2  # at its `one_p`


@dataclass(frozen=True)
class Request:
    """What the cases of one task are made from."""

    profile: Profile
    variant: str
    depth: Depth
    draw: Callable[[SearchStrategy[Any]], Any]  # one value, the same for all tasks under one seed


@dataclass(frozen=True)
class Draws:
    """Cases for Hypothesis to generate. The counts are those of the quick profile."""

    strategy: SearchStrategy[Case]
    drawn: int  # shared by the checks that have this strategy
    tried: int


@dataclass(frozen=True, kw_only=True)
class Method(Generic[AnyAdapter]):
    """How a check treats the adapters that offer what it `needs`.

    `judge` must depend on the case alone, which is what makes a saved case replayable.
    """

    needs: type | UnionType  # the adapter, or the class that it derives from
    judge: Callable[[AnyAdapter, Case], Outcome]
    cases: Callable[[AnyAdapter, Request], Iterable[Case]]
    data: Callable[[Case], str]  # completes the sentence "The data are …" of a failure
    draws: Callable[[AnyAdapter], Draws] | None = None
    ps: Exponents = main_ps
    # The names of its tasks at one p, each with whether it is needed. Other checks cover one that
    # is not, so it runs only in the full profile or if it is asked for by name.
    variants: Callable[[ProblemSpec, Declaration, Depth], Mapping[str, bool]] = lambda *_: {
        "": True
    }
    # If its problems can be exported to be solved elsewhere: its cases then, and the problems of
    # one of them on a grid.
    exported: Callable[[ProblemSpec, Request], Iterable[Case]] | None = None
    posed: Callable[[ProblemSpec, Case, float], list[Problem]] = lambda *_: []
    costly: bool = False  # when it fails, since it then refines as far as it can
    # Raised whenever a change of the method could change the result of an unchanged subject.
    revision: int = 1


@dataclass(frozen=True, kw_only=True)
class Check:
    name: str
    question: Question
    doc: str | None  # a line of summary, then the explanation
    methods: tuple[Method[Any], ...]
    claims: tuple[str, ...] = ()
    relies: tuple[Property, ...] = ()  # what the equation must be, beyond what its `claims` need
    presumes: tuple[str, ...] = ()  # checks after whose failure at the same p it is not run
    compares: bool = False  # with the equation, so that it can state a resolution
    states_data: bool = False  # it states the resolution for some data, and a pass needs those too

    @property
    def summary(self) -> str:
        return self.explanation.partition("\n")[0]

    @property
    def explanation(self) -> str:
        return cleandoc(self.doc or self.name)

    def method_for(self, entry: str) -> Method[Any] | None:
        return next((m for m in self.methods if issubclass(ADAPTERS[entry], m.needs)), None)

    def excuse(self, declaration: Declaration, p: float) -> str:
        """Why the check does not apply, if it does not."""
        for claim in self.claims:
            if claim not in declaration.claims:
                return f'"{claim}" is not claimed.'
        equation = equation_of(declaration, p)
        if "monotone" in self.claims and equation.singular and equation.has(Property.POWER_LAW):
            return '"monotone" is not judged for p < 2, where the diffusivity is unbounded.'
        return equation.lacks(*(each for c in self.claims for each in _CLAIMS[c]), *self.relies)
