"""Test functions of several sizes, placed by their distance from the boundary."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from plapverify.arrays import Array
from plapverify.equation.flux import length
from plapverify.inspection.run import SavedRun
from plapverify.mesh.bumps import Bumps
from plapverify.mesh.cloud import spread

# The bumps in each class of sizes. Wide ones measure a factor best; narrow ones see local faults.
_COUNTS = {1: (8, 12, 20, 40), 2: (20, 48, 96, 192), 3: (24, 64, 128)}
_WALL_COUNT = 32
_REACH = 0.9  # of the distance to the boundary, next to which schemes are least accurate
FEWEST_CELLS = 2.0  # in the radius of a bump that a mesh resolves
_FLAT = 1e-3  # of the steepest slope: where u is flatter and f = 0, there is nothing to test
_CANDIDATES = 4000
_MAP_SIDE = {1: 200, 2: 30, 3: 14}  # points along the longest side of the map of the residual
_FEWEST_MAP_CELLS = 1.5  # in the radius of a bump on the map, which only locates a fault
_MAP_CELLS = 2.5  # the radius of its bumps, in cells or in steps of the map


def _distances(runs: Sequence[SavedRun], points: Array) -> Array:
    """From each of the `points` to the nearest wall of any run."""
    walls = np.vstack([run.walls for run in runs])
    return np.asarray(KDTree(walls).query(points)[0])


def interior(runs: Sequence[SavedRun], forced: Array) -> list[Bumps]:
    """Classes of bumps from wide to narrow. `forced` is f ≠ 0 in the cells of the last run."""
    run = runs[-1]
    mesh = run.mesh
    slopes = np.max([length(mesh.gradient(u))[:, 0] for u in run.states], axis=0)
    rows = np.flatnonzero((slopes >= _FLAT * slopes.max()) | forced)
    chances = mesh.volumes[rows] / mesh.volumes[rows].sum()
    rows = np.random.default_rng(0).choice(rows, min(len(rows), _CANDIDATES), False, chances)
    points, spacing = mesh.centres[rows], run.spacing[mesh.simplices[rows]].mean(axis=1)
    room = _REACH * _distances(runs, points)
    widest, classes = min(room.max(), np.ptp(points, axis=0).max()), []
    for k, count in enumerate(_COUNTS[mesh.dim]):
        radii = np.minimum(room, widest / 2**k)
        fits = (radii > _REACH * widest / 2 ** (k + 0.5)) & (radii >= FEWEST_CELLS * spacing)
        if fits.any():
            chosen = spread(points[fits], count, int(room[fits].argmax()))
            classes.append(Bumps(points[fits][chosen], radii[fits][chosen]))
    return classes


def on_walls(run: SavedRun) -> list[Bumps]:
    """Bumps that are centred on the boundary, for a condition on the flux."""
    centres = run.boundary[spread(run.boundary, _WALL_COUNT, 0)]
    if run.mesh.dim == 1:  # two points are too few for a class
        radii = np.linspace(0.25, 0.5, 4) * run.width
        return [Bumps(np.repeat(centres, len(radii), axis=0), np.tile(radii, len(centres)))]
    return [Bumps(centres, np.full(len(centres), share * run.width)) for share in (0.5, 0.25)]


def for_map(run: SavedRun) -> Bumps:
    """Narrow bumps on a regular grid inside the domain."""
    points = run.mesh.points
    low, high = points.min(axis=0), points.max(axis=0)
    step = (high - low).max() / _MAP_SIDE[run.mesh.dim]
    axes = [np.arange(a + min(step, b - a) / 2, b, step) for a, b in zip(low, high, strict=True)]
    centres = np.column_stack([x.ravel() for x in np.meshgrid(*axes, indexing="ij")])
    gaps, nearest = KDTree(points).query(centres)
    spacing = run.mesh.at_points(run.mesh.diameters)[nearest] / np.sqrt(run.mesh.dim)
    radii = np.minimum(
        _REACH * _distances([run], centres), _MAP_CELLS * np.maximum(spacing, step / 2)
    )
    inside = radii >= _FEWEST_MAP_CELLS * np.maximum(spacing, gaps)
    return Bumps(centres[inside], radii[inside])
