"""What every format is read into: points, cells and named fields at one time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import mesh
from plapverify.files.limits import require_few

Numbers = NDArray[Any]  # in the number type of the file
Fields = Mapping[str, Numbers]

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
    "quad": (8, 9, 23, 28, 70),
    "polygon": (6, 7, 36),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "polyhedron": (13, 14, 15, 16, 26, 27, 32, 42, 73, 74),
}
_VTK_SHAPES = {number: shape for shape, numbers in _VTK_TYPES.items() for number in numbers}
_VTK_REORDERED = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # a pixel and a voxel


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


def joined(pieces: Sequence[Frame]) -> Frame:
    """The pieces that a parallel run wrote, as one frame with the fields that all of them have."""
    pieces = [piece for piece in pieces if len(piece.points)] or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    require_few(starts[-1])
    cells = [
        replace(block, nodes=block.nodes + start)
        for piece, start in zip(pieces, starts, strict=False)
        for block in piece.cells
    ]
    names = [name for name in pieces[0].fields if all(name in piece.fields for piece in pieces)]
    fields = {name: np.concatenate([piece.fields[name] for piece in pieces]) for name in names}
    return Frame(np.vstack([piece.points for piece in pieces]), fields, cells, pieces[0].time)


def scalars(arrays: Iterable[tuple[str, Numbers]], count: int) -> dict[str, Numbers]:
    """Those of the named arrays that have one component. All must have `count` entries."""
    kept = {}
    for name, array in arrays:
        if len(array) != count:
            raise ValueError(f"{name!r} has {len(array)} values where {count} are needed")
        if array.size == count:
            kept[name] = array.ravel()
    return kept


def vtk_cells(types: Numbers, ends: Numbers, nodes: Numbers, fields: Fields) -> list[Cells]:
    """Cells from VTK's arrays, in which `ends` tells where each cell's run of `nodes` ends."""
    sizes, blocks = np.diff(ends, prepend=0), []
    if len(types) != len(ends) or (len(ends) and (ends[-1] != len(nodes) or sizes.min() < 0)):
        raise ValueError("the cells' types, offsets and nodes do not agree")
    owned = fields.get("vtkGhostType", np.zeros(len(types), np.uint8)) == 0
    for number in np.unique(types):
        for size in np.unique(sizes[types == number]) if number in _VTK_SHAPES else ():
            chosen, shape = (types == number) & (sizes == size) & owned, _VTK_SHAPES[number]
            rows = (nodes if chosen.all() else nodes[np.repeat(chosen, sizes)]).reshape(-1, size)
            if shape == "polygon" and number != 6:  # the nodes of a strip are in another order
                shape = {3: "triangle", 4: "quad"}.get(size, shape)
            rows = rows[:, _VTK_REORDERED.get(number, slice(None))]
            blocks.append(Cells(shape, rows, {name: v[chosen] for name, v in fields.items()}))
    return blocks


def grid_points(axes: Sequence[Numbers]) -> Numbers:
    """The points of a tensor grid, with the first axis running fastest."""
    require_few(math.prod(map(len, axes)))
    return np.column_stack([x.ravel(order="F") for x in mesh(axes)])


def grid_cells(counts: Sequence[int], arrays: Iterable[tuple[str, Numbers]]) -> list[Cells]:
    """The cells of a structured grid with `counts` points per axis, the first running fastest."""
    require_few(math.prod(counts))
    index = np.arange(math.prod(counts), dtype=np.int32).reshape(counts, order="F").squeeze()
    corners = [
        index[tuple(slice(1, None) if moved else slice(-1) for moved in corner[: index.ndim])]
        for corner in CORNERS[: 2**index.ndim]
    ]
    nodes = np.column_stack([corner.ravel(order="F") for corner in corners])
    return [Cells(CUBES[index.ndim], nodes, scalars(arrays, len(nodes)))]
