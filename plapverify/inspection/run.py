"""One run of a user's program, on a mesh that is small enough to fit many equations to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree, QhullError

from plapverify.arrays import Array, sup
from plapverify.errors import InputError
from plapverify.files.solution import SAME_POINT, Solution, copies, digits, row_name
from plapverify.inspection.statement import Axes
from plapverify.mesh import cloud
from plapverify.mesh.cells import is_connected, simplices_of
from plapverify.mesh.facets import boundary_facets, distinct
from plapverify.mesh.lattice import Lattice
from plapverify.mesh.simplices import Indices, Mesh

Window = tuple[float, float]  # of the time, as shares of the whole

# A test function is far wider than a cell of a large mesh, so that some of the nodes tell as much
# as all. These many keep the error of the quadrature well under the tolerance of a verdict.
_MOST_NODES = {1: 4_000, 2: 25_000, 3: 20_000}
_FEWEST_NODES = {1: 4_000, 2: 6_000, 3: 8_000}  # what an evolution keeps at least
_MOST_VALUES = 200_000  # nodes times snapshots
_MOST_SNAPSHOTS = 33
_SAMPLE = 10_000  # cells that are enough to find the widest part of a domain
_FEWEST_POINTS = 5
_FLAT = 1e-12  # a cell with this share of the volume of its diameter's cube is degenerate
_COPY_ERROR = 1e-6  # relative; copies of a value agree this well even in single precision
_THINNED = 1.1  # the file's nodes over the mesh's; a few of them may simply belong to no cell
_DISCONTINUITY = 0.25  # of the range of u: copies of a point in a table that differ more are no DG


@dataclass(frozen=True, eq=False)
class SavedRun:
    """`states[j]` holds u at the mesh's points at `times[j]`."""

    name: str
    nodes: int  # in the file; the mesh may have fewer
    mesh: Mesh
    times: Array
    states: Array
    spacing: Array  # of the file's points, around each point of the mesh
    longest_steps: Array  # for each interval, the file's longest gap between snapshots in it
    rounding: float  # the unit of the last digit of the largest value
    boundary: Array  # points that are on the boundary, or for data on cells next to it
    boundary_states: Array
    on_cells: bool
    outline: Array  # for data on cells, the corners of those cells that are on the boundary

    @cached_property
    def walls(self) -> Array:
        """The points at which a test function for the interior has to vanish."""
        facets = self.mesh.points[boundary_facets(self.mesh)]
        return np.vstack([self.boundary, self.outline, *facets.swapaxes(0, 1), facets.mean(axis=1)])

    @cached_property
    def h(self) -> float:
        return float(np.average(self.spacing, weights=self.mesh.mass))

    @cached_property
    def width(self) -> float:
        """The diameter of the largest ball in the domain."""
        centres = self.mesh.centres[:: len(self.mesh.centres) // _SAMPLE + 1]
        return 2 * float(np.max(KDTree(self.walls).query(centres)[0]))

    def rows(self, window: Window) -> slice:
        """The snapshots in `window`, of which an evolution has at least two."""
        times = self.times
        first, last = (abs(times - times[0] - s * np.ptp(times)).argmin() for s in window)
        first = min(first, max(len(times) - 2, 0))
        return slice(first, max(last, first + 1) + 1)

    @property
    def is_thinned(self) -> bool:
        return _THINNED * len(self.mesh.points) < self.nodes


def axes_of(solution: Solution) -> Axes:
    extents = np.ptp(solution.points, axis=0)
    varies = extents > SAME_POINT * extents.max()
    if len(solution.points) < _FEWEST_POINTS or not varies.any():
        raise InputError("holds too few distinct points for a derivative; save the whole mesh")
    if solution.cells and solution.cells[0].dim < varies.sum():
        raise InputError(
            f"its {solution.cells[0].dim}-D cells bend through {varies.sum()} dimensions; "
            "save the flat mesh, and not a plot of u over it"
        )
    pairs = list(zip("xyz", solution.points[0].tolist(), varies, strict=False))
    return Axes("".join(a for a, _, on in pairs if on), {a: x for a, x, on in pairs if not on})


def restricted(solution: Solution, rows: Indices) -> Solution:
    """The solution at some of its points, without cells."""
    points = solution.points[rows]
    vertices = solution.vertices if solution.on_cells else points
    return Solution(points, solution.values[:, rows], solution.times, (), vertices, None)


def coordinates(solution: Solution) -> Array:
    """The points, without the coordinates that are the same for all."""
    columns = ["xyz".index(name) for name in axes_of(solution).names]
    return np.ascontiguousarray(solution.points[:, columns])


def run_of(name: str, solution: Solution) -> SavedRun:
    points, values, simplices = _merged(solution)
    times = np.nan_to_num(solution.times)
    stride = -(-(len(times) - 1) // (_MOST_SNAPSHOTS - 1)) or 1
    taken = np.r_[0 : len(times) - 1 : stride, len(times) - 1]
    dim = points.shape[1]
    most = int(np.clip(_MOST_VALUES / len(taken), _FEWEST_NODES[dim], _MOST_NODES[dim]))
    try:
        mesh, rows, boundary = _meshed(points, simplices, most)
    except QhullError:
        raise InputError("its points lie in one line or plane that is not along the axes") from None
    spacing = mesh.at_points(mesh.diameters) / np.sqrt(dim)
    if len(rows) < len(points):  # each point of the mesh stands for several of the file's
        sample = points[np.random.default_rng(0).integers(len(points), size=4 * len(rows))]
        shares = np.bincount(KDTree(mesh.points).query(sample)[1], minlength=len(rows)) / len(
            sample
        )
        shares = mesh.at_points(mesh.smoothed(shares[mesh.simplices].mean(axis=1)[:, None])[:, 0])
        spacing /= np.maximum(shares * len(points), 1) ** (1 / dim)
    largest = sup(values)
    last_digit = 10.0 ** (np.floor(np.log10(largest or 1)) + 1 - digits(solution.values))
    return SavedRun(
        name=name,
        nodes=len(points),
        mesh=mesh,
        times=times[taken],
        states=values[np.ix_(taken, rows)].astype(float),
        spacing=spacing,
        longest_steps=np.maximum.reduceat(np.diff(times), taken[:-1]),
        rounding=max(
            float(last_digit),
            solution.quantum,
            float(np.finfo(solution.values.dtype).eps) * largest,
        )
        if largest
        else 0.0,
        boundary=points[boundary],
        boundary_states=values[np.ix_(taken, boundary)].astype(float),
        on_cells=solution.on_cells,
        outline=_outline(solution, dim),
    )


def _outline(solution: Solution, dim: int) -> Array:
    """It shows the small holes and the slits that the centres of the cells would hide."""
    if not solution.on_cells or solution.cells[0].dim != dim:
        return np.empty((0, dim))
    vertices = solution.vertices
    points, _, simplices = _merged(replace(solution, points=vertices, values=vertices[None, :, 0]))
    if simplices is None or points.shape[1] != dim:
        return np.empty((0, dim))
    return np.asarray(points[np.unique(boundary_facets(Mesh(points, simplices)))])


def _merged(solution: Solution) -> tuple[Array, Array, Indices | None]:
    """Points, values and simplices, with one copy of each point and the mean of its values."""
    points, values, simplices = coordinates(solution), solution.values, None
    if solution.cells and not solution.on_cells and solution.cells[0].dim == points.shape[1]:
        simplices = simplices_of(solution.cells, points)
    first, group = copies(points)
    # In a connected mesh, the copies of a point lie on the two sides of a slit.
    if len(first) == len(points) or (
        simplices is not None and is_connected(simplices, len(points))
    ):
        return points, values, simplices
    counts = np.bincount(group)
    means = np.array([np.bincount(group, row) / counts for row in values])
    if not solution.cells:
        gaps = abs(values - means[:, group]).max(axis=0)
        few_copies = (
            np.ptp(counts) == 0 and gaps.any() and np.median(gaps) > _COPY_ERROR * sup(values)
        )
        if few_copies or gaps.max() > _DISCONTINUITY * np.ptp(values):
            raise InputError(
                f"{row_name(solution.lines, int(gaps.argmax()))}: this point comes again with "
                "another value; if the file holds several times, name their column t with --columns"
            )
    return (
        points[first],
        means,
        None if simplices is None else distinct(group[simplices], len(first)),
    )


def _meshed(points: Array, simplices: Indices | None, most: int) -> tuple[Mesh, Indices, Indices]:
    """A mesh of at most about `most` points, their rows, and the rows of the boundary's points."""
    rows, large = np.arange(len(points)), len(points) > most
    lattice = Lattice.of(points) if simplices is None or large else None
    if lattice:
        boundary = lattice.boundary
        mesh = Mesh(points, (lattice.thinned(most) if large else lattice).simplices)
    elif simplices is None and not large:
        mesh, boundary = cloud.mesh_through(points)
    elif simplices is None:
        rows, boundary = cloud.thinned(points, most), cloud.hull_nodes(points)
        mesh = cloud.mesh_through(points[rows])[0]
    elif large:
        rows, boundary = cloud.thinned(points, most), boundary_facets(Mesh(points, simplices))
        mesh = cloud.mesh_through(points[rows])[0]
    else:
        mesh = Mesh(points, simplices)
        mesh = Mesh(points, simplices[mesh.volumes > _FLAT * mesh.diameters**mesh.dim])
        if not len(mesh.simplices):
            raise InputError("none of its cells has a volume; check the order of their nodes")
        boundary = boundary_facets(mesh)
    used, renumbered = np.unique(mesh.simplices, return_inverse=True)
    compact = replace(
        mesh, points=mesh.points[used], simplices=renumbered.reshape(-1, mesh.dim + 1)
    )
    return compact, rows[used], np.unique(boundary)
