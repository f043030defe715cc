"""Counterexamples cut down to what can be drawn."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array
from plapverify.report.model import Picture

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
