"""Gmsh's files. meshio drops the times, and the tags by which a view names nodes and elements."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import DIMENSIONS, Cells, Frame, Numbers, Remark
from plapverify.files.limits import Damaged, require_few
from plapverify.files.meshio_formats import shape_of
from plapverify.files.pieces import assembled, without
from plapverify.files.stream import Stream

_VIEW = re.compile(rb"\$(Node|Element|ElementNode)Data[ \t\r]*\n")
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "hexahedron": 8}
_CORNERS |= {"wedge": 6, "pyramid": 5}
# The incomplete elements of orders 3 and 4, which meshio's table lacks.
_INCOMPLETE = {20: "triangle9", 22: "triangle12", 39: "quad12", 40: "quad16", 137: "tetra16"}
_INCOMPLETE |= {32: "tetra22", 99: "hexahedron32", 100: "hexahedron44", 111: "wedge24"}
_PARTIAL = "The view covers a part of the mesh, and the rest was left out."
_AVERAGED = Remark("The values that the elements give at a node were averaged.")


def from_gmsh(data: bytes) -> list[Frame]:
    """A frame for each view and time."""
    if b"$Nodes" not in data:
        raise InputError("holds no mesh; save the view together with its mesh")
    stream = Stream(data)
    stream.skip_past(b"$MeshFormat")
    version, binary, _ = stream.line().split()
    if version != "4.1" and not version.startswith("2"):
        raise InputError(f"is in version {version[:9]} of Gmsh's format; save version 4.1 or 2.2")
    if binary == "1":
        stream.byte_order = "<" if data[stream.position] else ">"
    stream.skip_past(b"$Nodes")
    node_tags, points = _nodes(stream, version)
    stream.skip_past(b"$Elements")
    listed = defaultdict(list)
    for kind, rows in (_elements if version == "4.1" else _elements_2)(stream):
        listed[kind].append(rows)
    shapes = {kind: shape for kind in listed if (shape := shape_of(_element(kind)[0]))}
    top = max((DIMENSIONS[shape] for shape in shapes.values()), default=0)
    cells, cell_tags = [], []
    for kind in (kind for kind in shapes if DIMENSIONS[shapes[kind]] == top):
        rows = np.vstack(listed[kind]).astype(np.int64)
        cells.append(Cells(shapes[kind], _rows_of(rows[:, 1:], node_tags)))
        cell_tags.append(rows[:, 0])
        if (cells[-1].nodes < 0).any():
            raise Damaged("an element names a node that is not listed")
    mesh = Frame(points, {}, cells)
    return assembled(_views(stream, mesh, node_tags, cell_tags))


def _element(kind: int) -> tuple[str, int]:
    """meshio's name of a type of element, and its number of nodes."""
    from meshio.gmsh import gmsh_to_meshio_type

    if (name := gmsh_to_meshio_type.get(kind, _INCOMPLETE.get(kind))) is None:
        raise InputError(f"has elements of Gmsh's type {kind}; save elements of order 2")
    return name, _CORNERS.get(name) or int(re.sub(r"\D", "", name))


def _rows_of(wanted: Numbers, tags: Numbers) -> Numbers:
    """The position of each of the `wanted` among the `tags`, or −1."""
    order = np.argsort(tags)
    rows = order[np.searchsorted(tags, wanted, sorter=order).clip(max=len(tags) - 1)]
    return np.where(tags[rows] == wanted, rows, -1)


def _nodes(stream: Stream, version: str) -> tuple[Numbers, Numbers]:
    if version != "4.1":
        return _tagged(stream, int(stream.line()), 1, 3)
    tags, points = [], []
    for _ in range(stream.numbers(4, "u8")[0]):
        dim, _, is_parametric = stream.numbers(3, "i4").tolist()
        count, width = int(stream.numbers(1, "u8")[0]), 3 + dim * is_parametric
        tags.append(stream.numbers(count, "i8"))
        points.append(stream.numbers(width * count, "f8").reshape(count, width)[:, :3])
    require_few(sum(map(len, tags)))
    return np.concatenate(tags), np.vstack(points)


def _elements(stream: Stream) -> Iterator[tuple[int, Numbers]]:
    """Types of elements, with rows of an element's tag and the tags of its nodes."""
    for _ in range(stream.numbers(4, "u8")[0]):
        kind, count = int(stream.numbers(3, "i4")[2]), int(stream.numbers(1, "u8")[0])
        width = 1 + _element(kind)[1]
        yield kind, stream.numbers(count * width, "i8").reshape(count, width)


def _elements_2(stream: Stream) -> Iterator[tuple[int, Numbers]]:
    """The same for version 2, which has labels between an element's tag and its nodes."""
    left = int(stream.line())
    numbers = stream.until(b"$EndElements", "i4")
    while left > 0:
        if stream.byte_order:  # a group of elements has a head, which Gmsh repeats for each
            head, (kind, count, labels) = 3, numbers[:3].tolist()
            width, keys = 1 + labels + _element(kind)[1], [0, 1, 2]
        else:
            head, count, (kind, labels) = 0, 1, numbers[1:3].tolist()
            width, keys = 3 + labels + _element(kind)[1], [1, 2]
        if count < 1 or labels < 0 or head + count * width > len(numbers):
            raise Damaged("its list of elements is cut short")
        groups = _leading_rows(numbers, head + count * width, keys)
        rows = groups[:, head:].reshape(-1, width)
        yield kind, np.c_[rows[:, 0], rows[:, -_element(kind)[1] :]]
        numbers, left = numbers[groups.size :], left - len(rows)


def _leading_rows(numbers: Numbers, width: int, keys: list[int]) -> Numbers:
    """The rows of this width that agree with the first in the columns `keys`, or many of them."""
    rows = numbers[: len(numbers) // width * width].reshape(-1, width)[:4096]
    alike = (rows[:, keys] == rows[0, keys]).all(axis=1)
    return rows if alike.all() else rows[: alike.argmin()]


def _tagged(stream: Stream, count: int, integers: int, reals: int) -> tuple[Numbers, Numbers]:
    """The first integer and the real numbers of each row."""
    if stream.byte_order is None:
        rows = stream.numbers(count * (integers + reals), "f8").reshape(count, integers + reals)
        return rows[:, 0].astype(np.int64), rows[:, integers:]
    rows = stream.numbers(count, [("tags", "i4", (integers,)), ("values", "f8", (reals,))])
    return rows["tags"][:, 0], rows["values"]


def _views(stream: Stream, mesh: Frame, nodes: Numbers, cells: list[Numbers]) -> Iterator[Frame]:
    """Each scalar view at each time, on those of the tagged `nodes` and `cells` that it covers."""
    for view in _VIEW.finditer(stream.data, stream.position):
        stream.position = view.end()
        names, times, (step, components, count, *_) = (stream.counted_lines() for _ in range(3))
        if components != "1" or count == "0":
            continue
        name = [*names, "unnamed"][0].strip('"')
        frame = replace(mesh, time=float([*times, step][0]))
        hidden = np.zeros(len(nodes), dtype=bool)
        if view[1] == b"Node":
            tags, values = _tagged(stream, int(count), 1, 1)
            rows = _rows_of(nodes, tags)
            frame, hidden = replace(frame, fields={name: values[rows, 0]}), rows < 0
            dropped = [np.zeros(len(own), dtype=bool) for own in cells]
        elif view[1] == b"Element":
            tags, values = _tagged(stream, int(count), 1, 1)
            found = [_rows_of(own, tags) for own in cells]
            pairs = zip(mesh.cells, found, strict=True)
            blocks = [replace(block, fields={name: values[rows, 0]}) for block, rows in pairs]
            frame, dropped = replace(frame, cells=blocks), [rows < 0 for rows in found]
        else:
            frame, dropped = _averaged(frame, name, cells, _element_values(stream, int(count)))
        yield without(frame, hidden, dropped, _PARTIAL)


def _element_values(stream: Stream, count: int) -> dict[int, tuple[Numbers, Numbers]]:
    """For each number of nodes, the tags of such elements and the values at their nodes."""
    per_real = 2 if stream.byte_order else 1  # a binary row is read as words of four bytes
    numbers = stream.until(b"$EndElementNodeData", "i4" if stream.byte_order else "f8")
    found = defaultdict(list)
    while count > 0:
        if len(numbers) < 2 or not 0 < per_real * numbers[1] <= len(numbers) - 2:
            raise Damaged("a view is cut short")
        rows = _leading_rows(numbers, 2 + per_real * int(numbers[1]), [1])
        values = np.ascontiguousarray(rows[:, 2:]).view("f8")
        if stream.byte_order == ">":
            values = rows[:, 2:].astype(">i4").view(">f8")
        found[values.shape[1]].append(np.c_[rows[:, 0], values])
        numbers, count = numbers[rows.size :], count - len(rows)
    tables = {size: np.vstack(parts) for size, parts in found.items()}
    return {size: (table[:, 0], table[:, 1:]) for size, table in tables.items()}


def _averaged(
    frame: Frame, name: str, cells: list[Numbers], given: dict[int, tuple[Numbers, Numbers]]
) -> tuple[Frame, list[Numbers]]:
    """The mean at each node of what the elements give there, and the elements that give nothing."""
    sums, counts, dropped = *np.zeros((2, len(frame.points))), []
    for block, own in zip(frame.cells, cells, strict=True):
        dropped.append(np.ones(len(own), dtype=bool))
        for size, (tags, values) in given.items():
            if not (is_given := (rows := _rows_of(own, tags)) >= 0).any():
                continue
            if size != block.nodes.shape[1]:
                raise InputError(
                    f"its view {name} has {size} values on elements of {block.nodes.shape[1]} "
                    "nodes; save one value for each node"
                )
            np.add.at(sums, block.nodes[is_given], values[rows[is_given]])
            np.add.at(counts, block.nodes[is_given], 1)
            dropped[-1] &= ~is_given
    return replace(frame, fields={name: sums / counts.clip(min=1)}, remarks=(_AVERAGED,)), dropped
