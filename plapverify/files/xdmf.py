"""XDMF files, with their arrays in HDF5. meshio cannot read those of DOLFINx."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from plapverify.errors import InputError
from plapverify.files.binary import from_hdf5
from plapverify.files.frames import Cells, Frame, Numbers, grid_cells, grid_points, joined, scalars
from plapverify.files.limits import naming, read_bytes, require_few
from plapverify.files.stream import numbers_in

# By the start of a topology's name: the shape, and the number of nodes if the name has none.
_TOPOLOGIES = {
    "polyline": ("line", 2),
    "edge": ("line", 2),
    "tri": ("triangle", 3),
    "quad": ("quad", 4),
    "tet": ("tetra", 4),
    "hex": ("hexahedron", 8),
    "wedge": ("polyhedron", 6),
    "pyramid": ("polyhedron", 5),
}


def from_xdmf(data: bytes, folder: Path) -> list[Frame]:
    """A frame for each grid. The files that `data` names are sought in `folder`."""
    document = _Document(fromstring(data.lstrip()), folder)
    return [frame for grid in document.root.iterfind("*/Grid") for frame in document.frames(grid)]


def _kind(element: Element, usual: str = "") -> str:
    return (element.get(f"{element.tag}Type") or element.get("Type") or usual).lower()


class _Document:
    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self._folder = root, folder
        self._arrays: dict[str, Numbers] = {}
        self._values = 0

    def frames(self, grid: Element) -> list[Frame]:
        inner = [frame for child in grid.iterfind("Grid") for frame in self.frames(child)]
        if inner and grid.get("CollectionType", "").lower() == "spatial":
            inner = [joined(inner)]
        frames = inner or [self._frame(grid)]
        if (time := grid.find("Time")) is None:
            return frames
        times = (
            [float(time.attrib["Value"])] * len(frames) if len(time) == 0 else self._array(time[0])
        )
        if _kind(time) == "hyperslab":
            times = times[0] + times[1] * np.arange(len(frames))
        return [replace(frame, time=float(t)) for frame, t in zip(frames, times, strict=True)]

    def _frame(self, grid: Element) -> Frame:
        topology, geometry = self._part(grid, "Topology"), self._part(grid, "Geometry")
        arrays: dict[str, list[tuple[str, Numbers]]] = {"node": [], "cell": []}
        for field in grid.iterfind("Attribute"):
            if field.get("ItemType") == "FiniteElementFunction":
                raise InputError("is a checkpoint of FEniCS; save with write, not write_checkpoint")
            centre = field.get("Center", "Node").lower()
            if centre in arrays and _kind(field, "scalar") == "scalar":
                arrays[centre].append((field.get("Name", "unnamed"), self._array(field[0]).ravel()))
        counts = (topology.get("Dimensions") or topology.get("NumberOfElements", "")).split()[::-1]
        points = self._points(geometry, counts)
        self._values += len(points)
        require_few(len(points), math.ceil(self._values / len(points)))
        if _kind(topology).endswith("mesh"):
            cells = grid_cells([int(n) for n in counts], arrays["cell"])
        else:
            cells = self._cells(topology, arrays["cell"])
        return Frame(points, scalars(arrays["node"], len(points)), cells)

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
            raise KeyError(tag)
        return part

    def _referenced(self, element: Element) -> Element:
        path = element.attrib["Reference"]
        path = (element.text or "").strip() if path == "XML" else path
        if (target := self.root.find(path.replace("/Xdmf", ".", 1))) is None:
            raise KeyError(path)
        return target

    def _points(self, geometry: Element, counts: list[str]) -> Numbers:
        kind, items = _kind(geometry, "xyz"), [self._array(item) for item in geometry]
        if kind.startswith("origin"):  # like the counts, these are listed with z first
            steps = grid_points([np.arange(int(n)) for n in counts])
            return np.asarray(items[0].ravel()[::-1] + items[1].ravel()[::-1] * steps)
        if kind.startswith("vx"):
            return grid_points(items)
        if "_" in kind:
            return np.column_stack([item.ravel() for item in items])
        return items[0].reshape(-1, len(kind))

    def _cells(self, topology: Element, arrays: list[tuple[str, Numbers]]) -> list[Cells]:
        kind = _kind(topology)
        known = next(
            (value for start, value in _TOPOLOGIES.items() if kind.startswith(start)), None
        )
        if known is None:  # such as mixed cells, whose points are still of use
            return []
        size = int(topology.get("NodesPerElement") or re.sub(r"\D", "", kind) or known[1])
        nodes = self._array(topology[0]).reshape(-1, size).astype(np.int64, copy=False)
        if base := int(topology.get("BaseOffset", 0)):
            nodes = nodes - base
        return [Cells(known[0], nodes, scalars(arrays, len(nodes)))]

    def _array(self, item: Element) -> Numbers:
        if "Reference" in item.attrib:
            item = self._referenced(item)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"has a {item.get('ItemType')} item; store each array whole")
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        if text not in self._arrays:  # the mesh is named again at each time
            number = (item.get("NumberType") or item.get("DataType") or "Float").lower()
            dtype = f"{'f' if number == 'float' else 'i'}{item.get('Precision', 4)}"
            if form == "XML":
                return numbers_in(text, "f8" if number == "float" else "i8")
            name, _, inside = text.rpartition(":") if form == "HDF" else (text, "", "")
            with naming(f"its data file {name}"):
                if form == "HDF":
                    self._arrays[text] = from_hdf5(self._folder / name, inside)[inside]
                else:
                    stored = (">" if item.get("Endian") == "Big" else "<") + dtype
                    count = math.prod(map(int, item.attrib["Dimensions"].split()))
                    data, skipped = read_bytes(self._folder / name), int(item.get("Seek", 0))
                    return np.frombuffer(data, stored, count, skipped)
        return self._arrays[text]
