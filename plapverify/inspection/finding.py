"""What one check of the files found, and the wording that the checks share."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.causes import Cause
from plapverify.evidence.orders import fitted_order
from plapverify.evidence.outcome import Picture, Series, Status
from plapverify.inspection.comparison import TOLERANCE, WHOLE, RunPair
from plapverify.inspection.run import SavedRun
from plapverify.wording import percent, place

FINER_RUN = (
    "Run the same problem with half the mesh size and any time step halved, and give both files."
)
_ROUND_OFF = 1e-9  # of the largest coordinate


@dataclass(frozen=True)
class Finding:
    """The fields are those of `CheckResult`."""

    status: Status
    message: str
    _: KW_ONLY
    advice: str = ""
    cause: Cause | None = None
    resolution: float | None = None
    series: tuple[Series, ...] = ()
    picture: Picture | None = None


def rounded_place(point: Array) -> str:
    return place(np.where(abs(point) > _ROUND_OFF * sup(point), point, 0.0))


def described(c: RunPair, runs: Sequence[SavedRun], subject: str = "The weak residual") -> str:
    times = runs[-1].times[runs[-1].rows(c.window)]
    when = "" if c.window == WHOLE else f" from t = {times[0]:.3g} to {times[-1]:.3g}"
    *coarse, fine = map(percent, _misfits(c))
    before = "".join(f", and {share} on {runs[0].nodes:,}" for share in coarse)
    return (
        f"{subject}{when} is {fine} of the equation's terms on {runs[-1].nodes:,} points{before}."
    )


def limit(c: RunPair) -> str:
    """It includes the share of the residual that time steps account for."""
    allowed = percent(c.allowed() + _misfits(c)[-1] - c.unexplained(c.fine))
    if c.coarse is None:
        return f"A first-order scheme leaves at most {allowed} on this mesh."
    return f"It does not vanish under refinement, which would leave at most {allowed}."


def series(c: RunPair, runs: Sequence[SavedRun]) -> tuple[Series, ...]:
    if c.coarse is None:
        return ()
    h, misfits = tuple(run.h for run in runs), _misfits(c)
    floor = tuple(c.noise(terms) + TOLERANCE for terms in (c.coarse, c.fine))
    order = fitted_order(h, misfits, floor)
    return (Series(label="weak residual", h=h, error=misfits, floor=floor, order=order),)


def _misfits(c: RunPair) -> tuple[float, ...]:
    return tuple(c.norm(c.residual(terms)) for terms in (c.coarse, c.fine) if terms)
