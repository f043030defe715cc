"""One field of a result file at all its times: what `inspect` and `judge` both read."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.files.formats import Content
from plapverify.files.frames import Cells, Frame, Numbers
from plapverify.files.limits import require_few
from plapverify.files.text import Table
from plapverify.files.variables import from_table, from_variables

_LABELS = ("vtk", "gmsh:", "medit:", "avsucd:")  # how the fields that a format adds begin
_SAMPLE = 2000  # values that are enough to tell the number of digits
# Copies of a point agree to this share of the domain's size, which allows for single precision.
SAME_POINT = 4e-7


@dataclass(frozen=True, eq=False)
class Solution:
    """`values[j]` holds u at the `points` at `times[j]`. A file without times has the time NaN.

    The nodes of the `cells` are rows of `vertices`. For data on cells, the points are the centres.
    `fields` has the file's other scalar fields at these points, each in the shape of `values`.
    """

    points: Array
    values: Numbers
    times: Array
    cells: Sequence[Cells]
    vertices: Array
    lines: Numbers | None
    fields: Mapping[str, Numbers] = dataclasses.field(default_factory=dict)

    @property
    def on_cells(self) -> bool:
        return self.points is not self.vertices


def row_name(lines: Numbers | None, row: int) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def digits(values: Numbers) -> int:
    """The most significant digits that any in a sample of `values` needs."""
    sample = values.flat[:: max(1, values.size // _SAMPLE) | 1]
    sample = np.concatenate([sample, values.ravel()[np.flatnonzero(values)[:_SAMPLE]]])
    written = (str(value).partition("e")[0] for value in np.unique(sample))
    return max(len(text.replace(".", "").strip("-0")) for text in written)


def frames_of(content: Content, dim: int | None = None, meshgrid: bool = False) -> list[Frame]:
    """`dim` is the number of coordinates, if it is known."""
    if isinstance(content, list):
        return content
    if not isinstance(content, Table):
        return from_variables(content, dim, meshgrid)
    numbers, widths = content.numbers, (dim + 1,) if dim else (2, 3, 4)
    if content.names or (numbers.ndim == 2 and numbers.shape[1] in widths):
        return from_table(content, dim)
    if numbers.ndim == 2 and len(numbers) in widths:
        return from_table(Table(numbers.T), dim)
    raise InputError(
        f"holds numbers in shape {numbers.shape} with no coordinates named; save rows of "
        "x [y [z]] u, under a header if there are more columns, or arrays named x, y, z and u"
    )


def _fields(frames: Sequence[Frame]) -> list[tuple[str, Numbers]]:
    """Each scalar field of each frame."""
    held = [b.fields for frame in frames for b in _volume_cells(frame)[:1]]
    return [item for fields in [frame.fields for frame in frames] + held for item in fields.items()]


def field_names(frames: Sequence[Frame]) -> list[str]:
    """The fields that may be the solution: no labels, ranks or constant data beside others."""
    held = [item for item in _fields(frames) if not item[0].lower().startswith(_LABELS)]
    held = [item for item in held if item[0] != "Label"]
    counts = Counter(name for name, values in held if values.dtype.kind == "f")
    counts = counts or Counter(name for name, _ in held)
    evolves = len({frame.time for frame in frames}) > 1 and max(counts.values(), default=0) > 1
    return [name for name in counts if counts[name] > evolves or name.lower() == "u"]


def solution_in(frames: Sequence[Frame], field: str | None) -> Solution:
    """The field with this name, or else the one called u, or the only one."""
    names = list(dict(_fields(frames)))
    name = _chosen(names if field else field_names(frames), field)
    solution, fields = _series(frames, name), {}
    for other in (other for other in names if other != name):
        with suppress(InputError, IndexError):  # it lies on other points
            series = _series(frames, other)
            if len(series.times) == 1 or np.array_equal(series.times, solution.times):
                fields[other] = np.broadcast_to(_aligned(series, solution), solution.values.shape)
    return replace(solution, fields=fields)


def _series(frames: Sequence[Frame], name: str) -> Solution:
    found = [one for frame in frames if (one := _snapshot(frame, name))]
    found.sort(key=lambda one: one.times[0])
    first, times = found[0], np.concatenate([one.times for one in found])
    require_few(len(first.points), len(found))
    if len(found) > 1 and not (np.diff(times) > 0).all():
        raise InputError(f"has several snapshots of {name} at one time; give each its own time")
    if not np.isfinite(first.points).all():
        row = int(np.isfinite(first.points).all(axis=1).argmin())
        raise InputError(f"{row_name(first.lines, row)}: a coordinate is not finite")
    return replace(first, times=times, values=np.vstack([_aligned(one, first) for one in found]))


def _chosen(names: list[str], field: str | None) -> str:
    if not names:
        raise InputError("holds no scalar field; save the solution together with the mesh")
    sought = field or "u"
    alike = [name for name in names if name.lower() == sought.lower()]
    for wanted in ([sought] if sought in names else [], alike, [] if field else names):
        if len(wanted) == 1:
            return wanted[0]
    problem = "has several fields" if field is None else f"has no field {field!r}, only"
    raise InputError(f"{problem}: {', '.join(names)}; choose the solution with --field NAME")


def _volume_cells(frame: Frame) -> list[Cells]:
    """The cells of the highest dimension. The others mark the boundary."""
    filled = [block for block in frame.cells if len(block.nodes)]
    return [block for block in filled if block.dim == max(other.dim for other in filled)]


def _snapshot(frame: Frame, name: str) -> Solution | None:
    cells, times = _volume_cells(frame), np.array([frame.time], dtype=float)
    points = vertices = frame.points.astype(np.float64, copy=False)
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in cells):
        raise InputError(f"a cell names a node that is not among its {len(points)} points")
    if name in frame.fields:
        values = frame.fields[name]
    elif cells and all(name in block.fields for block in cells):
        values = np.concatenate([block.fields[name] for block in cells])
        points = np.vstack([sum(vertices[c] for c in b.nodes.T) / len(b.nodes.T) for b in cells])
    else:
        return None
    if not len(values):
        raise InputError("holds no points")
    values = values.astype("f4" if values.dtype.kind == "f" and values.itemsize < 8 else "f8")
    return Solution(points, values[None], times, cells, vertices, frame.lines)


def _aligned(one: Solution, first: Solution) -> Numbers:
    """The values of `one`, in the order of the points of `first`."""
    if one.points is first.points or np.array_equal(one.points, first.points):
        return one.values
    if one.points.shape == first.points.shape:
        mine, theirs = np.lexsort(one.points.T), np.lexsort(first.points.T)
        if np.array_equal(one.points[mine], first.points[theirs]):
            return one.values[:, mine[np.argsort(theirs)]]
    raise InputError(
        f"its {len(one.points)} points at t = {one.times[0]:g} are not the {len(first.points)} at "
        f"t = {first.times[0]:g}; it may be cut short. Save all times on one mesh"
    )


def ranks(x: Array, gap: float) -> Numbers:
    """The rank of each coordinate among the distinct ones, which are more than `gap` apart."""
    distinct, rank = np.unique(x, return_inverse=True)
    return np.cumsum(np.diff(distinct, prepend=distinct[0]) > gap)[rank]


def copies(points: Array) -> tuple[Numbers, Numbers]:
    """The row of the first copy of each distinct point, and for each row its distinct point."""
    size = np.ptp(points, axis=0).max()
    # Round-off is removed on a lattice, shifted so that it cuts through no round coordinate.
    keys = np.floor((points - points.min(axis=0)) / (SAME_POINT * size or 1) + 1 / np.pi)
    order = np.lexsort(keys.T[::-1])
    is_new = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
    group = np.empty(len(points), dtype=np.intp)
    group[order] = np.cumsum(is_new) - 1
    return order[is_new], group
