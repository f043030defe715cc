"""Where in a box something was seen, in words."""

import numpy as np

from plapverify.arrays import Array, Bounds
from plapverify.wording import place

NEAR_WALL = 2.5  # in cells


def wall_distances(points: Array, bounds: Bounds) -> Array:
    """The distance of each point from the nearer wall across each axis."""
    low, high = np.transpose(bounds)
    return np.asarray(np.minimum(points - low, high - points))


def region(point: Array, bounds: Bounds, h: float) -> str:
    """Such as "in a corner, at x = (0, 1)"."""
    walls = int((wall_distances(point, bounds) < NEAR_WALL * h).sum())
    where = "in the interior" if not walls else "at the boundary" if walls == 1 else "in a corner"
    return f"{where}, at {place(point)}"
