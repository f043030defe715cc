"""Legacy VTK files. meshio cannot read those of FreeFem++, nor polygonal data."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

import numpy as np

from plapverify.files.frames import (
    Cells,
    Frame,
    Numbers,
    grid_cells,
    grid_points,
    scalars,
    vtk_cells,
)
from plapverify.files.limits import require_few
from plapverify.files.stream import Stream

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "vtktypeint32": "i4", "bit": "u1"}
_TYPES |= {"vtktypeint64": "i8", "vtktypeuint64": "u8", "signed_char": "i1"}
for _name, _size in (("char", 1), ("short", 2), ("int", 4), ("long", 8)):
    _TYPES |= {_name: f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
POLYDATA_TYPES = {"VERTICES": 1, "LINES": 3, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
_BLANK_LINE = re.compile(rb"\n\r?\n|\Z")


@dataclass
class _Sections:
    geometry: dict[str, Numbers] = field(default_factory=dict)
    cells: dict[str, tuple[Numbers, Numbers]] = field(default_factory=dict)
    arrays: dict[str, list[tuple[str, Numbers]]] = field(
        default_factory=lambda: {"DATASET": [], "POINT_DATA": [], "CELL_DATA": []}
    )


def from_legacy_vtk(data: bytes) -> Frame:
    found = _sections(data)
    geometry, on_cells = found.geometry, found.arrays["CELL_DATA"]
    points = geometry.get("POINTS")
    if "DIMENSIONS" in geometry:
        counts = [int(n) for n in geometry["DIMENSIONS"]]
        cells = grid_cells(counts, on_cells)
        if "X_COORDINATES" in geometry:
            points = grid_points([geometry[f"{axis}_COORDINATES"] for axis in "XYZ"])
        elif points is None:
            steps = grid_points([np.arange(n) for n in counts])
            points = geometry.get("ORIGIN", 0) + geometry.get("SPACING", 1) * steps
    elif "CELLS" in found.cells:
        types = geometry["CELL_TYPES"]
        cells = vtk_cells(types, *found.cells["CELLS"], scalars(on_cells, len(types)))
    else:
        cells = polydata_cells(found.cells, on_cells)
    if points is None:
        raise KeyError("POINTS")
    times = [float(v.flat[0]) for name, v in found.arrays["DATASET"] if is_time(name)]
    fields = scalars(found.arrays["POINT_DATA"], len(points))
    return Frame(points, fields, cells, times[0] if times else None)


def is_time(name: str) -> bool:
    return name.lower() in ("time", "timevalue")


def polydata_cells(
    lists: dict[str, tuple[Numbers, Numbers]], arrays: list[tuple[str, Numbers]]
) -> list[Cells]:
    """The cells of polygonal data, from the ends and the nodes of each kind of cell."""
    fields = scalars(arrays, sum(len(ends) for ends, _ in lists.values()))
    start, cells = 0, []
    for kind, number in POLYDATA_TYPES.items():
        ends, nodes = lists.get(kind, (np.empty(0, int), np.empty(0, int)))
        own = {name: values[start : start + len(ends)] for name, values in fields.items()}
        types = np.full(len(ends), number)
        if kind == "LINES":
            types[np.diff(ends, prepend=0) != 2] = 4  # a polyline, which is no interval
        cells += vtk_cells(types, ends, nodes, own)
        start += len(ends)
    return cells


def _sections(data: bytes) -> _Sections:
    stream = Stream(data, data.index(b"\n", data.index(b"\n") + 1))  # past the title
    stream.byte_order = ">" if stream.line().upper() == "BINARY" else None
    found, owner, count = _Sections(), "DATASET", 0

    def array(rows: int, components: int, kind: str) -> Numbers:
        return stream.numbers(rows * components, _TYPES[kind.lower()]).reshape(rows, components)

    while line := _next_line(stream):
        first, *words = line.split()
        key = first.upper()
        if key in ("POINT_DATA", "CELL_DATA"):
            owner, count = key, int(words[0])
        elif key == "POINTS":
            require_few(int(words[0]))
            found.geometry[key] = array(int(words[0]), 3, words[1])
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            found.geometry[key.replace("ASPECT_RATIO", "SPACING")] = np.array(words, dtype=float)
        elif key.endswith("_COORDINATES") or key == "CELL_TYPES":
            found.geometry[key] = array(int(words[0]), 1, [*words, "int"][1]).ravel()
        elif key == "CELLS" or key in POLYDATA_TYPES:
            found.cells[key] = _cell_list(stream, int(words[0]), int(words[1]))
        elif key == "SCALARS" or key in _COMPONENTS:
            if key == "SCALARS" and _follows(stream, b"LOOKUP_TABLE"):
                stream.line()
            components = _COMPONENTS.get(key) or int([*words, "1"][2])
            found.arrays[owner].append((unquote(words[0]), array(count, components, words[1])))
        elif key == "FIELD":
            for _ in range(int(words[-1])):
                name, width, rows, kind = _next_line(stream).split()
                found.arrays[owner].append((unquote(name), array(int(rows), int(width), kind)))
        elif key in ("LOOKUP_TABLE", "COLOR_SCALARS"):
            colours = int(words[1]) * (4 if key == "LOOKUP_TABLE" else count)
            stream.numbers(colours, "u1" if stream.byte_order else "f4")
        elif key != "DATASET":
            raise ValueError(f"{line[:40]!r} stands where a keyword should")
    return found


def _follows(stream: Stream, keyword: bytes) -> bool:
    return stream.data[stream.position : stream.position + 80].lstrip().upper().startswith(keyword)


def _next_line(stream: Stream) -> str:
    while (line := stream.line()) == "METADATA":
        end = _BLANK_LINE.search(stream.data, stream.position - 1)
        assert end
        stream.position = end.end()
    return line


def _cell_list(stream: Stream, count: int, size: int) -> tuple[Numbers, Numbers]:
    """Where each cell's nodes end, and the nodes."""
    if _follows(stream, b"OFFSETS"):  # since version 5.1
        ends = stream.numbers(count, _TYPES[stream.line().split()[1].lower()])[1:]
        return ends, stream.numbers(size, _TYPES[_next_line(stream).split()[1].lower()])
    # Each cell starts with its number of nodes. Runs of equal cells are taken in one step.
    listed, position, run = stream.numbers(size, "i4"), 0, 1
    is_size = np.zeros(size, dtype=bool)
    while position < size:
        step = int(listed[position]) + 1
        if step < 1:
            raise ValueError("a cell has a negative number of nodes")
        alike = listed[position : position + 2 * run * step : step] == step - 1
        run = len(alike) if alike.all() else int(alike.argmin())
        is_size[position : position + run * step : step] = True
        position += run * step
    return np.cumsum(listed[is_size]), listed[~is_size]
