"""What a check is made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from inspect import cleandoc
from typing import Any, Generic, Literal, TypeVar

from hypothesis.strategies import SearchStrategy

from plapverify.profiles import Profile
from plapverify.report.model import Case, Diagnosis, Picture, Question, Series, Status
from plapverify.subject.declaration import Declaration

Model = TypeVar("Model")

ON_ARRAYS = ("operator", "step")
TOO_FEW = "too few grids fit the number format and the budget"
# Advice that more than one check gives.
SETTLE_IT = "Run the full profile, or declare a tolerance if an error floor is meant."
LOWER_ORDER = "Lower the declared `order`, or leave it out."
LOWER_STEP = "Lower max_step, or leave it out to have the limit measured."


@dataclass(frozen=True)
class Outcome:
    """The judgement of one case. The fields are those of `CheckResult`."""

    status: Status
    message: str
    _: KW_ONLY
    used: float | None = None
    worst: float | None = None  # of a violated bound, the excess; such a case is worth shrinking
    advice: str = ""
    cause: Diagnosis | None = None
    warnings: tuple[str, ...] = ()
    traceback: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    series: tuple[Series, ...] = ()
    picture: Callable[[], Picture] | None = None  # drawn only for the case that is reported


@dataclass(frozen=True)
class Request:
    profile: Profile
    variant: str


@dataclass(frozen=True)
class Sample:
    """Cases for Hypothesis to generate. The counts are those of the quick profile."""

    strategy: SearchStrategy[Case]
    drawn: int  # shared by the checks that have this strategy
    tried: int


@dataclass(frozen=True, kw_only=True)
class Method(Generic[Model]):
    """How a check treats some entry points.

    `judge` must depend on the case alone, which is what makes a saved case replayable.
    """

    entries: tuple[str, ...]
    judge: Callable[[Model, Case], Outcome]
    cases: Callable[[Model, Request], Iterable[Case]]
    sample: Callable[[Model], Sample] | None = None
    ps: Literal["one_p", "few_ps", "main_ps", "all_ps"] = "main_ps"
    # One task each. All but the first run at the few p only.
    variants: Callable[[Declaration, str, int, float], Sequence[str]] = lambda *_: ("",)


@dataclass(frozen=True, kw_only=True)
class Check:
    name: str
    question: Question
    doc: str | None  # a line of summary, then the explanation
    methods: tuple[Method[Any], ...]
    claims: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        return self.explanation.partition("\n")[0]

    @property
    def explanation(self) -> str:
        return cleandoc(self.doc or self.name)

    @property
    def advice(self) -> str:
        if not self.claims:
            return ""
        claim = self.claims[0]
        return f'If the scheme is not meant to be {claim}, leave "{claim}" out of `claims`.'

    def method_for(self, entry: str) -> Method[Any] | None:
        return next((method for method in self.methods if entry in method.entries), None)

    def excuse(self, declaration: Declaration, p: float) -> str:
        """Why the check does not apply, if it does not."""
        for claim in self.claims:
            if claim not in declaration.claims:
                return f'"{claim}" is not claimed'
        return "there is no CFL condition for p < 2" if "monotone" in self.claims and p < 2 else ""
