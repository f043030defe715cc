"""The verdict on u = g, from the points on the boundary or next to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from plapverify.arrays import Array
from plapverify.causes import Cause, Kind
from plapverify.equation.flux import length
from plapverify.errors import InputError
from plapverify.inspection.comparison import FINER, SLOWEST_ORDER, TOLERANCE
from plapverify.inspection.finding import FINER_RUN, Finding, rounded_place
from plapverify.inspection.run import SavedRun
from plapverify.inspection.statement import StatedField
from plapverify.wording import percent, place

_CELLS_AWAY = 2.0  # how far a first-order scheme's outermost points may be from the boundary
_ROUGH = 0.2  # of that reach: their mean distance, in cells, varies from mesh to mesh


@dataclass(frozen=True, eq=False)
class _Gaps:
    """|u − g| at each point of the boundary, as a mean over the times after the first."""

    run: SavedRun
    values: Array
    first_order: float  # the mean of what u changes by on the way to a wall that is cells away
    spacing: float

    @property
    def mean(self) -> float:
        return float(self.values.mean())


def judge_dirichlet(runs: Sequence[SavedRun], g: StatedField) -> Finding:
    """By the mean of |u − g|, which a jump of g at a corner hardly changes."""
    coarse, fine = _gaps(runs[0], g), _gaps(runs[-1], g)
    run, ratio = fine.run, coarse.spacing / fine.spacing
    scale = float(np.ptp(run.states)) or max(fine.mean, 1e-300)
    floor = TOLERANCE * scale + run.rounding
    message = (
        f"On the boundary, the mean of |u − g| is {percent(fine.mean / scale)} of the range of u"
    )
    if ratio >= FINER:
        message += (
            f" on {run.nodes:,} points, and {percent(coarse.mean / scale)} on {coarse.run.nodes:,}"
        )
        vanishing = abs(coarse.mean - fine.mean) / (ratio**SLOWEST_ORDER - 1)
        allowed = floor + min(vanishing, coarse.mean) + _ROUGH * fine.first_order
    else:
        allowed = floor + fine.first_order
    if fine.mean > allowed:
        at = int(fine.values.argmax())
        point = run.boundary[at : at + 1]
        u, wanted = run.boundary_states[-1, at], g(point, run.times[-1])[0]
        seen = f"u = {u:.4g} at {rounded_place(point[0])}, where g = {wanted:.4g}"
        return Finding(
            "fail",
            f"{message}. A sound solver leaves at most {percent(allowed / scale)} here.",
            advice="Leave out --g if it holds on a part of the boundary only.",
            cause=Cause(Kind.BOUNDARY, f"The boundary values are not g: {seen}"),
        )
    if fine.mean > floor and ratio < FINER and not run.on_cells:
        message += (
            ". Points that stop short of the boundary would explain that, but so would a fault."
        )
        return Finding("inconclusive", message, advice=FINER_RUN)
    return Finding("pass", f"{message}.")


def _gaps(run: SavedRun, g: StatedField) -> _Gaps:
    mesh, later = run.mesh, slice(min(1, len(run.times) - 1), None)
    wanted = np.array([g(run.boundary, t) for t in run.times])
    if (finite := np.isfinite(wanted[later]).all(axis=0)).mean() < 0.5:
        raise InputError(f"g={g.text!r} is not finite at {place(run.boundary[finite.argmin()])}")
    # A first-order step may take g from the time before.
    now, before = wanted[later], np.nan_to_num(wanted[: len(wanted[later])])
    states = run.boundary_states[later]
    gaps = abs(states - np.clip(states, np.minimum(now, before), np.maximum(now, before)))
    nearest = KDTree(mesh.points).query(run.boundary)[1]
    slopes = np.mean(
        [
            length(mesh.gradient(u - np.nan_to_num(g(mesh.points, t), posinf=0, neginf=0)))[:, 0]
            for u, t in zip(run.states[later], run.times[later], strict=True)
        ],
        axis=0,
    )
    rises = (mesh.at_points(slopes) * run.spacing)[nearest]
    values = np.where(finite, gaps.mean(axis=0), 0)
    return _Gaps(run, values, _CELLS_AWAY * float(rises.mean()), float(run.spacing[nearest].mean()))
