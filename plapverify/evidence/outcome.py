"""The result of one judgement, whether its runs come from a subject or from files."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array
from plapverify.causes import Cause

Status = Literal["pass", "fail", "inconclusive", "skipped", "xfail"]
# The concrete input of one trial: numbers, strings, lists of them and float arrays, by name.
Case = Mapping[str, Any]
# The common mistakes in a constant are factors such as 2, 1/2 and 2/3. A comparison with the
# equation that would accept an error of more than a quarter could miss them.
COARSEST_RESOLUTION = 0.25


@dataclass(frozen=True, kw_only=True)
class Series:
    """Relative errors under refinement. An error at or under its `floor` is noise."""

    label: str
    h: tuple[float, ...]
    error: tuple[float, ...]
    floor: tuple[float, ...]
    order: float | None = None
    expected_order: float | None = None


@dataclass(frozen=True, kw_only=True)
class Picture:
    """A counterexample to draw: named values at `points`, and the indices that violate."""

    points: tuple[tuple[float, ...], ...]  # one or two coordinates each; 3-D data are sliced
    values: Mapping[str, tuple[float, ...]]
    marked: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """A likely cause, in one sentence, as a report stores it."""

    kind: str
    message: str

    @classmethod
    def of(cls, cause: Cause | None) -> "Diagnosis | None":
        return cls(kind=str(cause.kind), message=cause.message) if cause else None


@dataclass(frozen=True)
class Outcome:
    """The judgement of one case. Most fields are those of `CheckResult`."""

    status: Status
    message: str
    _: KW_ONLY
    used: float | None = None
    resolution: float | None = None
    data: Mapping[str, float] = field(default_factory=dict)  # the resolution for each datum
    worst: float | None = None  # of a violated bound, the excess; such a case is worth shrinking
    advice: str = ""
    cause: Cause | None = None  # what the check itself saw; the diagnosis may look deeper
    evidence: object = None  # the study or problem that failed, for the diagnosis to go on from
    warnings: tuple[str, ...] = ()
    traceback: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    series: tuple[Series, ...] = ()
    picture: Callable[[], Picture] | None = None  # drawn only for the case that is reported


_MOST_POINTS = 900


def picture(points: Array, values: Mapping[str, Array], marked: NDArray[np.bool_]) -> Picture:
    """The `values` at `points` near the first marked one; of 3-D data, a plane through it."""
    marked = marked.ravel()
    focus = points[marked.argmax()]
    keep = np.arange(len(points))
    if points.shape[1] == 3:
        keep = keep[points[:, 2] == focus[2]]
    if len(keep) > _MOST_POINTS and points.shape[1] == 1:
        keep = np.union1d(keep[:: len(keep) // _MOST_POINTS + 1], [marked.argmax()])
    elif len(keep) > _MOST_POINTS:
        nearest = np.argsort(abs(points[keep] - focus).max(axis=1), kind="stable")
        keep = np.sort(keep[nearest[:_MOST_POINTS]])
    return Picture(
        points=tuple(map(tuple, points[keep, :2].tolist())),
        values={name: tuple(np.ravel(array)[keep].tolist()) for name, array in values.items()},
        marked=tuple(np.flatnonzero(marked[keep]).tolist()),
    )
