"""XDMF files, with their arrays in HDF5. meshio cannot read those of DOLFINx."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from plapverify.errors import InputError
from plapverify.files.binary import from_hdf5
from plapverify.files.frames import (
    Cells,
    Frame,
    Numbers,
    grid_cells,
    grid_points,
    scalars,
    vtk_cells,
)
from plapverify.files.limits import Damaged, naming, read_bytes, require_few
from plapverify.files.pieces import assembled
from plapverify.files.stream import numbers_in

# XDMF's code of a cell, by the start of a topology's name.
_CODES = {"polyline": 2, "edge": 2, "polygon": 3, "tri": 4, "quad": 5, "tet": 6, "pyramid": 7}
_CODES |= {"wedge": 8, "hex": 9}
# For each code: VTK's type, and the number of nodes unless the file gives it.
_MIXED = {1: (2, 0), 2: (4, 0), 3: (7, 0), 4: (5, 3), 5: (9, 4), 6: (10, 4), 7: (14, 5), 8: (13, 6)}
_MIXED |= {9: (12, 8), 34: (21, 3), 35: (28, 9), 36: (22, 6), 37: (23, 8), 38: (24, 10)}
_MIXED |= {39: (27, 13), 40: (26, 15), 41: (32, 18), 48: (25, 20), 49: (33, 24), 50: (29, 27)}
_NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i1", "uchar": "u1"}
_NUMBER_TYPES |= {"short": "i2", "ushort": "u2"}


def from_xdmf(data: bytes, folder: Path) -> list[Frame]:
    """A frame for each grid. The files that `data` names are sought in `folder`."""
    document = _Document(fromstring(data.lstrip()), folder)
    if any("href" in element.attrib for element in document.root.iter()):
        raise InputError("includes other XML files; give those, as one quoted pattern")
    grids = document.root.iterfind("*/Grid")
    return assembled(frame for grid in grids for frame in document.frames(grid))


def _kind(element: Element, usual: str = "") -> str:
    return (element.get(f"{element.tag}Type") or element.get("Type") or usual).lower()


def _rows(arrays: list[tuple[str, Numbers]], count: int) -> list[tuple[str, Numbers]]:
    """The arrays with a row for each point or cell, since a vector need not be declared one."""
    return [(name, a.ravel() if a.size % count else a.reshape(count, -1)) for name, a in arrays]


def _mixed_cells(listed: list[int]) -> tuple[Numbers, Numbers, Numbers]:
    """VTK's types, where each cell's nodes end, and the nodes."""
    types, ends, nodes, position = [], [], [], 0
    while position < len(listed):
        if listed[position] not in _MIXED:
            raise InputError(f"has mixed cells of type {listed[position]}; save it as .vtu")
        number, size = _MIXED[listed[position]]
        position += 1 if size else 2
        size = size or max(listed[position - 1], 0)
        types.append(3 if (number, size) == (4, 2) else number)  # a polyline may be an interval
        nodes += listed[position : position + size]
        ends.append(len(nodes))
        position += size
    return np.array(types), np.array(ends), np.array(nodes)


class _Document:
    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self._folder = root, folder
        self._arrays: dict[str, Numbers] = {}
        self._values = 0

    def frames(self, grid: Element) -> list[Frame]:
        if _kind(grid) == "subset":
            raise InputError("has a Subset grid; save the whole mesh as a Uniform one")
        frames = [frame for child in grid.iterfind("Grid") for frame in self.frames(child)]
        if not frames and _kind(grid) not in ("collection", "tree"):
            frames = [self._frame(grid)]
        if (time := grid.find("Time")) is None or _kind(time) == "range":
            return frames
        if "Value" in time.attrib:
            return [replace(frame, time=float(time.attrib["Value"])) for frame in frames]
        frames, times = assembled(frames), self._items(time)[0].ravel()
        if _kind(time) == "hyperslab":
            times = times[0] + times[1] * np.arange(len(frames))
        return [
            replace(frame, time=float(t))
            for frame, t in zip(frames, times[: len(frames)], strict=True)
        ]

    def _frame(self, grid: Element) -> Frame:
        topology, geometry = self._part(grid, "Topology"), self._part(grid, "Geometry")
        arrays: dict[str, list[tuple[str, Numbers]]] = {"node": [], "cell": []}
        for field in grid.iterfind("Attribute"):
            if field.get("ItemType") == "FiniteElementFunction":
                raise InputError("is a checkpoint of FEniCS; save with write, not write_checkpoint")
            centre = field.get("Center", "Node").lower()
            if centre in arrays and _kind(field, "scalar") in ("scalar", "none"):
                arrays[centre].append((field.get("Name", "unnamed"), self._items(field)[0]))
        counts = (topology.get("Dimensions") or topology.get("NumberOfElements", "")).split()[::-1]
        points = self._points(geometry, counts)
        self._values += len(points)
        require_few(len(points), math.ceil(self._values / len(points)))
        if _kind(topology).endswith("mesh"):
            sizes = [int(n) for n in counts]
            cells = grid_cells(sizes, _rows(arrays["cell"], math.prod(n - 1 or 1 for n in sizes)))
        else:
            cells = self._cells(topology, arrays["cell"])
        return Frame(points, scalars(_rows(arrays["node"], len(points)), len(points)), cells)

    def _part(self, grid: Element, tag: str) -> Element:
        """A grid's topology or geometry. One without its own includes that of an earlier grid."""
        part = grid.find(tag)
        if part is None:
            pointers = " ".join(child.get("xpointer", "") for child in grid)
            names = re.findall(r"@Name=['\"](.*?)['\"]", pointers)
            owners = [g for g in self.root.iter("Grid") if g.get("Name") in names]
            part = (owners[-1] if owners else self.root).find(f".//{tag}")
        elif "Reference" in part.attrib:
            part = self._referenced(part)
        if part is None:
            raise Damaged(f"a grid has no {tag}")
        return part

    def _referenced(self, element: Element) -> Element:
        path = element.attrib["Reference"]
        path = (element.text or "").strip() if path == "XML" else path
        if (target := self.root.find(path.replace("/Xdmf", ".", 1))) is None:
            raise Damaged(f"it refers to {path[:80]}, which it does not hold")
        return target

    def _points(self, geometry: Element, counts: list[str]) -> Numbers:
        kind, items = _kind(geometry, "xyz"), self._items(geometry)
        if kind.startswith("origin"):  # like the counts, these are listed with z first
            steps = grid_points([range(int(n)) for n in counts])
            return np.asarray(items[0].ravel()[::-1] + items[1].ravel()[::-1] * steps)
        if kind.startswith("vx"):
            return grid_points([item.ravel() for item in items])
        if "_" in kind:
            return np.column_stack([item.ravel() for item in items])
        return items[0].reshape(-1, len(kind))

    def _cells(self, topology: Element, arrays: list[tuple[str, Numbers]]) -> list[Cells]:
        kind = _kind(topology)
        items = [item.astype(np.int64, copy=False).ravel() for item in self._items(topology)]
        if kind == "mixed":
            types, ends, nodes = _mixed_cells(items[0].tolist())
        elif code := next((_CODES[start] for start in _CODES if kind.startswith(start)), None):
            number, size = _MIXED[code]
            size = int(topology.get("NodesPerElement") or re.sub(r"\D", "", kind) or size or 2)
            if not items:  # by default, each cell has the next nodes
                count = int(topology.get("NumberOfElements") or topology.attrib["Dimensions"])
                require_few(count * size)
                items = [np.arange(count * size)]
            rows = items[0].reshape(-1, size) - int(topology.get("BaseOffset", 0))
            rows = rows[:, numbers_in(order, "i8")] if (order := topology.get("Order")) else rows
            types = np.full(len(rows), 3 if code == 2 else number)  # a polyline is an interval
            ends, nodes = size * np.arange(1, len(rows) + 1), rows.ravel()
        else:  # such as vertices, whose points are still of use
            return []
        return vtk_cells(types, ends, nodes, scalars(_rows(arrays, len(types)), len(types)))

    def _items(self, element: Element) -> list[Numbers]:
        return [self._array(item) for item in element.iterfind("DataItem")]

    def _array(self, item: Element) -> Numbers:
        if "Reference" in item.attrib:
            item = self._referenced(item)
        kind = item.get("ItemType") or item.get("Type") or "Uniform"
        if kind.lower() == "hyperslab":
            slab, whole = self._items(item)
            starts, strides, counts = slab.astype(int).reshape(3, -1)
            dimensions = item.findall("DataItem")[1].get("Dimensions", "").split()
            if whole.ndim != len(starts):
                whole = whole.reshape([int(n) for n in dimensions])
            return whole[tuple(map(slice, starts, starts + strides * counts, strides))]
        if kind.lower() not in ("uniform", *_NUMBER_TYPES):
            raise InputError(f"has a {kind[:20]} item; store each array whole")
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        number = _NUMBER_TYPES[(item.get("NumberType") or item.get("DataType") or "Float").lower()]
        if form == "XML":
            return numbers_in(text, "f8" if number == "f" else "i8")
        name, _, inside = text.rpartition(":") if form == "HDF" else (text, "", "")
        with naming(f"its data file {name}"):
            if form == "HDF":
                if text not in self._arrays:  # the mesh is named again at each time
                    self._arrays[text] = from_hdf5(self._folder / name, inside)[inside]
                return self._arrays[text]
            if item.get("Compression", "Raw") != "Raw":
                raise InputError("is compressed; store it raw, or in HDF5")
            stored = ">" if item.get("Endian") == "Big" else "<"
            stored += (number + item.get("Precision", "4"))[:2]
            count = math.prod(map(int, item.attrib["Dimensions"].split()))
            data, skipped = read_bytes(self._folder / name), int(item.get("Seek", 0))
            return np.frombuffer(data, stored, count, skipped).copy()
