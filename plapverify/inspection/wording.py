"""The wording that the checks of result files share."""

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.evidence.orders import fitted_order
from plapverify.evidence.outcome import Series
from plapverify.evidence.thresholds import FILE_FLOOR
from plapverify.inspection.comparison import Comparison
from plapverify.inspection.windows import snapshots
from plapverify.wording import listed, percent, place

FINER_RUN = (
    "Run the same problem with half the mesh size and any time step halved, and give both files."
)
_ROUND_OFF = 1e-9  # of the largest coordinate


def rounded_place(point: Array) -> str:
    return place(np.where(abs(point) > _ROUND_OFF * sup(point), point, 0.0))


def described(c: Comparison, subject: str = "The weak residual") -> str:
    times = c.forms[-1].run.times
    start, end = times[snapshots(times, c.span).ravel()[[0, -1]]]
    when = f" from t = {start:.3g} to {end:.3g}" * bool(end - start < np.ptp(times))
    fine, *coarser = zip(
        map(percent, c.misfits[::-1]), (f.run.count for f in c.forms[::-1]), strict=True
    )
    shares = [f"{fine[0]} of the equation's terms on {fine[1]:,} points"]
    return f"{subject}{when} is {listed(shares + [f'{share} on {n:,}' for share, n in coarser])}."


def limit(c: Comparison) -> str:
    """It includes the share of the residual that time steps account for."""
    allowed = percent(c.study.allowed + c.misfits[-1] - c.study.estimate.size)
    if c.is_paired:
        return f"It does not vanish under refinement, which would leave at most {allowed}."
    return f"A first-order scheme leaves at most {allowed} on this mesh."


def series(c: Comparison) -> tuple[Series, ...]:
    if not c.is_paired:
        return ()
    h = tuple(form.run.h for form in c.forms)
    floor = tuple(c.noise(terms) + FILE_FLOOR for terms in c.terms)
    order = fitted_order(h, c.misfits, floor)
    return (Series(label="weak residual", h=h, error=c.misfits, floor=floor, order=order),)
