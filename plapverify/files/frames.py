"""What every format is read into: points, cells and named fields at one time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array, mesh
from plapverify.errors import InputError
from plapverify.files.limits import Damaged, require_few

Numbers = NDArray[Any]  # in the number type of the file
Fields = Mapping[str, Numbers]

# Copies of a point agree to this share of the domain's size, which allows for single precision.
SAME_POINT = 4e-7
STEPS = "steps"  # the unit of times that only count the snapshots

# The corners of a cube in the order of VTK and Gmsh. A square has the first four, a line two.
CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
CUBES = {1: "line", 2: "quad", 3: "hexahedron"}
SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}
DIMENSIONS = {"polygon": 2, "polyhedron": 3} | {
    shape: dim for shapes in (CUBES, SIMPLICES) for dim, shape in shapes.items()
}
_VTK_TYPES = {
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 30, 70),
    "polygon": (6, 7, 36),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "polyhedron": (13, 14, 15, 16, 26, 27, 31, 32, 37, 41, 42, 73, 74),
}
_VTK_SHAPES = {number: shape for shape, numbers in _VTK_TYPES.items() for number in numbers}
_VTK_REORDERED = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # a pixel and a voxel
_VTK_BEZIER = range(75, 82)


class Choice(IntEnum):
    """The less usual reading of something that a file leaves open."""

    AXES = auto()  # of an array are in another order than x, y, z
    CENTRES = auto()  # of cells are the points in a box
    INNER = auto()  # nodes are the points in a box
    SECONDS = auto()  # are the equation's unit of time
    STRIDE = auto()  # --dt is the time between snapshots, whatever their numbers


@dataclass(frozen=True)
class Hints:
    """What the caller knows of a file beyond its content. The first four are the user's flags."""

    field: str | None = None
    columns: tuple[str, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
    dt: float | None = None
    dim: int | None = None  # the number of coordinates
    is_snapshot: bool = False  # it holds one time of several
    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True)
class Remark:
    """A sentence on how a file was read. A guess has a `remedy`, which says how to overrule it."""

    text: str
    remedy: str = ""
    other: Choice | None = None  # gives another reading
    warns: bool = False  # this reading could hide a mistake

    @classmethod
    def of_axes(cls, names: Sequence[str], remedy: str = "") -> tuple["Remark", ...]:
        """Which names were taken for the coordinates, unless they are x, y and z."""
        axes = ", ".join("xyz"[: len(names)])
        remark = cls(f"It has {', '.join(names)} for {axes}.", remedy)
        return () if ", ".join(names).lower() == axes else (remark,)

    @classmethod
    def of_counts(cls, line: int) -> "Remark":
        return cls(f"Line {line} was taken for counts, and left out.")


class MatlabArrays(dict[str, Numbers]):
    """Named arrays from MATLAB or Octave, where y is usually the first axis."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one shape. Each row of `nodes` has the corners first, then any other nodes."""

    shape: str
    nodes: Numbers
    fields: Fields = field(default_factory=dict)

    @property
    def dim(self) -> int:
        return DIMENSIONS[self.shape]


@dataclass(frozen=True, eq=False)
class Frame:
    """`points` has a row for each point. `lines` are their lines, if the file is a table."""

    points: Numbers
    fields: Fields
    cells: Sequence[Cells] = ()
    time: float | None = None
    lines: Numbers | None = None
    remarks: tuple[Remark, ...] = ()
    time_unit: str = ""
    quanta: Mapping[str, float] = field(default_factory=dict)  # the steps of packed fields
    is_text: bool = False  # its numbers were printed, with digits that the writer chose

    @property
    def names(self) -> frozenset[str]:
        """Those of its fields, at points and on cells."""
        return frozenset(self.fields).union(*(block.fields for block in self.cells))

    def remarking(self, *remarks: Remark) -> "Frame":
        return replace(self, remarks=(*self.remarks, *remarks))


NOTHING = Frame(np.empty((0, 3)), {})


def is_whole(numbers: Numbers) -> bool:
    return bool(((numbers == np.round(numbers)) & (abs(numbers) < 2.0**53)).all())


def scalars(arrays: Iterable[tuple[str, Numbers]], count: int) -> dict[str, Numbers]:
    """Those of the named arrays that have one component. All must have `count` entries."""
    kept = {}
    for name, array in arrays:
        if len(array) != count:
            raise Damaged(f"{name!r} has {len(array)} values where {count} are needed")
        if array.size == count:
            kept[name] = array.ravel()
    return kept


def vtk_cells(types: Numbers, ends: Numbers, nodes: Numbers, fields: Fields) -> list[Cells]:
    """Cells from VTK's arrays, in which `ends` tells where each cell's run of `nodes` ends."""
    sizes, blocks = np.diff(ends, prepend=0), []
    if len(types) != len(ends) or (len(ends) and (ends[-1] != len(nodes) or sizes.min() < 0)):
        raise Damaged("the cells' types, offsets and nodes do not agree")
    if np.isin(types, _VTK_BEZIER).any():
        raise InputError("has Bézier cells, whose values are not nodal; save Lagrange cells")
    for number in np.unique(types):
        for size in np.unique(sizes[types == number]) if number in _VTK_SHAPES else ():
            chosen, shape = (types == number) & (sizes == size), _VTK_SHAPES[number]
            rows = (nodes if chosen.all() else nodes[np.repeat(chosen, sizes)]).reshape(-1, size)
            if shape == "polygon" and number != 6:  # the nodes of a strip are in another order
                shape = {3: "triangle", 4: "quad"}.get(size, shape)
            rows = rows[:, _VTK_REORDERED.get(number, slice(None))]
            blocks.append(Cells(shape, rows, {name: v[chosen] for name, v in fields.items()}))
    return blocks


def grid_points(axes: Sequence[Numbers | range]) -> Numbers:
    """The points of a tensor grid, with the first axis running fastest."""
    require_few(math.prod(len(axis) or 1 for axis in axes))
    return np.column_stack([x.ravel(order="F") for x in mesh([*map(np.asarray, axes)])])


def grid_cells(counts: Sequence[int], arrays: Iterable[tuple[str, Numbers]]) -> list[Cells]:
    """The cells of a structured grid with `counts` points per axis, the first running fastest."""
    require_few(math.prod(counts))
    index = np.arange(math.prod(counts), dtype=np.int32).reshape(counts, order="F").squeeze()
    if not index.ndim or not index.size:
        return []
    corners = [
        index[tuple(slice(1, None) if moved else slice(-1) for moved in corner[: index.ndim])]
        for corner in CORNERS[: 2**index.ndim]
    ]
    nodes = np.column_stack([corner.ravel(order="F") for corner in corners])
    return [Cells(CUBES[index.ndim], nodes, scalars(arrays, len(nodes)))]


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
