"""What an experiment of the diagnosis is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from plapverify.causes import Cause, Kind
from plapverify.evidence.outcome import Case


@dataclass(frozen=True)
class Failure:
    """What the diagnosis is told of a failed check."""

    check: str
    case: Case
    kind: Kind | None  # of the cause that the check itself saw; None if it saw none
    evidence: object  # the study that failed, if it was one
    figures: Mapping[str, float]

    @property
    def needs_explaining(self) -> bool:
        return self.kind is None or self.kind.traits.look_further


# Takes the adapter and the `Failure`.
Explainer = Callable[..., Cause | None]
