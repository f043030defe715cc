"""Local means of scattered values.

They converge smoothly even where a front makes the max norm jump from grid to grid, and they can
be compared between meshes.
"""

import numpy as np

from plapverify.arrays import Array, Bounds

_WINDOWS = {1: 9, 2: 7, 3: 5}


def local_means(points: Array, values: Array, bounds: Bounds) -> Array:
    """Means under Gaussian windows on a regular grid over the box, flattened."""
    count = _WINDOWS[len(bounds)]
    centres = (np.arange(count) + 0.5) / count
    windows = [
        np.exp(-0.5 * (((x - low) / (high - low) - centres[:, None]) / 0.075) ** 2)
        for x, (low, high) in zip(points.T, bounds, strict=True)
    ]

    def summed(weights: Array) -> Array:
        rows = weights[None]
        for window in windows[:-1]:
            rows = (rows[:, None] * window).reshape(-1, len(weights))
        return np.asarray(rows @ windows[-1].T).ravel()

    return summed(values) / summed(np.ones_like(values))
