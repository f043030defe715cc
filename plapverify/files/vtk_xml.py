"""VTK's XML files and their collections. meshio cannot read those of DOLFINx, nor collections."""

import binascii
import lzma
import re
import zlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import (
    Frame,
    Numbers,
    grid_cells,
    grid_points,
    joined,
    scalars,
    vtk_cells,
)
from plapverify.files.limits import inflated, naming, parsing, read_bytes, require_few, require_room
from plapverify.files.stream import numbers_in
from plapverify.files.vtk_legacy import POLYDATA_TYPES, from_legacy_vtk, is_time, polydata_cells

_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_POLYDATA_TAGS = dict(zip(POLYDATA_TYPES, ("Verts", "Lines", "Polys", "Strips"), strict=True))
_DEEPEST = 3  # a collection of blocks of parallel pieces; anything deeper is a cycle


def from_vtk_xml(data: bytes, folder: Path, depth: int = 0) -> list[Frame]:
    """A frame for each time. The files that `data` lists are sought in `folder`."""
    document = _Document(data)
    listed: dict[float | None, list[str]] = defaultdict(list)
    for entry in document.root.iter():
        if name := entry.get("file") or entry.get("Source"):
            stamp = entry.get("timestep")
            listed[float(stamp) if stamp else None].append(name)
    if not listed:
        pieces = [document.frame(piece) for piece in document.root.iter("Piece")]
        if not pieces:
            raise InputError("lists no data; check that the run has finished")
        return [joined(pieces)]
    if depth == _DEEPEST:
        raise InputError("lists itself; list the files with the data")
    frames: list[Frame] = []
    for time, names in listed.items():
        parts = [frame for name in names for frame in _listed(folder, name, depth)]
        # Parts with other fields are other functions on the same mesh, and no pieces of it.
        for fields in dict.fromkeys(map(_field_names, parts)):
            frame = joined([part for part in parts if _field_names(part) == fields])
            frames.append(_sharing(frame if time is None else replace(frame, time=time), frames))
        require_few(len(frames[-1].points), len(frames))
    return frames


def _listed(folder: Path, name: str, depth: int) -> list[Frame]:
    path = folder / name.replace("\\", "/")
    with naming(f"it lists {name}"), parsing("VTK file"):
        data = read_bytes(path)
        if data.startswith(b"# vtk"):
            return [from_legacy_vtk(data)]
        return from_vtk_xml(data, path.parent, depth + 1)


def _field_names(frame: Frame) -> frozenset[str]:
    return frozenset(frame.fields).union(*(block.fields for block in frame.cells))


def _sharing(frame: Frame, earlier: list[Frame]) -> Frame:
    """`frame` with the arrays of the frame before it where they are equal, to save memory."""
    if not earlier or not np.array_equal(frame.points, earlier[-1].points):
        return frame
    known = [block.nodes for block in earlier[-1].cells]
    cells = [
        replace(
            block, nodes=next((k for k in known if np.array_equal(k, block.nodes)), block.nodes)
        )
        for block in frame.cells
    ]
    return replace(frame, points=earlier[-1].points, cells=cells)


class _Document:
    def __init__(self, data: bytes) -> None:
        self._appended = memoryview(b"")
        if (start := data.find(b"<AppendedData")) >= 0:  # raw bytes, which are no XML
            mark = data.index(b"_", start)
            self._raw = b"base64" not in data[start:mark]
            self._appended = memoryview(data)[mark + 1 : data.rfind(b"</AppendedData")]
            data = data[:start] + b"</VTKFile>"
        self.root = fromstring(data.lstrip())
        self._order: Literal["<", ">"]
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._offsets = sorted(int(e.attrib["offset"]) for e in self.root.iterfind(".//*[@offset]"))

    def frame(self, piece: Element) -> Frame:
        on_cells = self._named(piece, "CellData")
        if extent := piece.get("Extent"):
            ranges = np.array(extent.split(), dtype=int).reshape(3, 2)
            cells = grid_cells([high - low + 1 for low, high in ranges.tolist()], on_cells)
        elif piece.find("Cells") is not None:
            types, ends, nodes = self._lists(piece, "Cells", "types", "offsets", "connectivity")
            cells = vtk_cells(types, ends, nodes, scalars(on_cells, len(types)))
        else:
            lists = {
                kind: self._lists(piece, tag, "offsets", "connectivity")
                for kind, tag in _POLYDATA_TAGS.items()
                if piece.find(f"{tag}/DataArray") is not None
            }
            cells = polydata_cells({kind: (a, b) for kind, (a, b) in lists.items()}, on_cells)
        if axes := self._named(piece, "Coordinates"):
            points = grid_points([axis.ravel() for _, axis in axes])
        elif (image := self.root.find("ImageData")) is not None:
            origin, spacing, turn = (
                np.array(image.get(key, usual).split(), dtype=float)
                for key, usual in (
                    ("Origin", "0"),
                    ("Spacing", "1"),
                    ("Direction", "1 0 0 0 " * 2 + "1"),
                )
            )
            steps = grid_points([np.arange(low, high + 1) for low, high in ranges])
            points = origin + (spacing * steps) @ turn.reshape(3, 3).T
        else:
            points = dict(self._named(piece, "Points", "Points"))["Points"]
        stamps = (e for e in self.root.iterfind("*/FieldData/*") if is_time(e.get("Name", "")))
        time = next((float(self._array(stamp)[0]) for stamp in stamps), None)
        return Frame(points, scalars(self._named(piece, "PointData"), len(points)), cells, time)

    def _lists(self, piece: Element, tag: str, *names: str) -> list[Numbers]:
        arrays = dict(self._named(piece, tag))
        return [arrays[name].ravel() for name in names]

    def _named(self, piece: Element, tag: str, name: str = "") -> list[tuple[str, Numbers]]:
        return [
            (
                name or element.get("Name", "unnamed"),
                self._array(element).reshape(-1, int(element.get("NumberOfComponents") or 1) or 1),
            )
            for element in piece.iterfind(f"{tag}/DataArray")
            if element.get("type") not in ("String", "Bit")
        ]

    def _array(self, element: Element) -> Numbers:
        dtype = np.dtype(element.attrib["type"].lower())
        text, element.text = element.text or "", None  # each array is read once, and may be large
        if element.get("format", "ascii") == "ascii":
            return numbers_in(text, dtype)
        if element.get("format") == "appended":
            start = int(element.attrib["offset"])
            block = self._appended[start : next((k for k in self._offsets if k > start), None)]
            stored = block if self._raw else _decoded(bytes(block))
        else:
            stored = _decoded(text.encode())
        return np.frombuffer(self._payload(stored), dtype.newbyteorder(self._order)).astype(dtype)

    def _payload(self, stored: memoryview) -> bytes | memoryview:
        """The bytes of an array, without the header that gives their sizes."""
        word = np.dtype(self.root.get("header_type", "UInt32").lower()).newbyteorder(self._order)
        first = int(np.frombuffer(stored, word, 1)[0])
        if not (compressor := self.root.get("compressor")):
            if first > len(stored) - word.itemsize:
                raise ValueError("an array is cut short")
            return stored[word.itemsize : word.itemsize + first]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"is packed by {compressor}; save it with zlib or uncompressed")
        header = np.frombuffer(stored, word, 3 + first)
        require_room((first - 1) * int(header[1]), "unpacked, it")
        position, payload = header.nbytes, bytearray()
        for size in header[3:].tolist():
            payload += inflated(_DECOMPRESSORS[compressor](), bytes(stored[position:][:size]))
            require_room(len(payload), "unpacked, it")
            position += size
        return memoryview(payload)


def _decoded(text: bytes) -> memoryview:
    """Base 64, in which the header and the data may each have been encoded and padded alone."""
    return memoryview(b"".join(map(binascii.a2b_base64, re.findall(rb"[^=]+=*", text))))
