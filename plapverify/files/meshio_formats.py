"""The formats that meshio reads: Gmsh's, and those of other programs by their extension."""

import io
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import DIMENSIONS, Cells, Frame, Numbers, scalars
from plapverify.files.stream import Stream

# meshio's module for each extension.
MODULES = {".med": "med", ".e": "exodus", ".exo": "exodus", ".avs": "avsucd", ".tec": "tecplot"}
_GMSH_DATA = re.compile(rb"^\$(Node|Element|ElementNode)Data\r?\n", re.MULTILINE)


def from_meshio(path: Path, module: str) -> Frame:
    import meshio

    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # it prints warnings
            found = getattr(meshio, module).read(str(path))
    except ImportError as error:
        raise InputError(f"this format needs a package: pip install {error.name}") from None
    cells = []
    for k, block in enumerate(found.cells):
        shape = re.sub(r"wedge|pyramid", "polyhedron", block.type.rstrip("0123456789"))
        arrays = ((name, np.asarray(values[k])) for name, values in found.cell_data.items())
        if shape in DIMENSIONS:
            cells.append(Cells(shape, block.data, scalars(arrays, len(block.data))))
    return Frame(found.points, scalars(found.point_data.items(), len(found.points)), cells)


def from_gmsh(data: bytes) -> list[Frame]:
    """A frame for each view and time. meshio reads the mesh, but would drop times and node tags."""
    views = list(_GMSH_DATA.finditer(data))
    if b"$Nodes" not in data:
        raise InputError("holds no mesh; save the view together with its mesh")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")
        path.write_bytes(data[: views[0].start()] if views else data)
        whole = from_meshio(path, "gmsh")
    top = max((block.dim for block in whole.cells), default=0)
    cells = [replace(block, fields={}) for block in whole.cells if block.dim == top]
    stream = Stream(data, data.index(b"$MeshFormat") + len("$MeshFormat"))
    version, binary, _ = stream.line().split()
    stream.byte_order = "<" if binary == "1" else None
    tags, frames = _node_tags(stream, version), []
    for view in views:
        stream.position = view.end()
        names, times, (step, components, count, *_) = (
            [stream.line() for _ in range(int(stream.line()))] for _ in range(3)
        )
        if components != "1":
            continue
        name, time = [*names, "unnamed"][0].strip('"'), float([*times, step][0])
        per_cell = cells[0].nodes.shape[1] if view[1] == b"ElementNode" else 0
        rows = _rows(stream, int(count), 2 if per_cell else 1, per_cell or 1)
        rows = rows[np.argsort(rows[:, 0])]
        frame = Frame(whole.points, {}, cells, time)
        if view[1] == b"Node":
            at = np.searchsorted(rows[:, 0], tags).clip(max=len(rows) - 1)
            values = np.where(rows[at, 0] == tags, rows[at, 1], np.nan)
            frames.append(replace(frame, fields={name: values}))
        else:
            frames.append(_on_elements(frame, name, rows[:, 2 if per_cell else 1 :]))
    return frames


def _on_elements(frame: Frame, name: str, rows: Numbers) -> Frame:
    """Gmsh numbers the elements by rising dimension, so the last rows are those of the cells."""
    sizes = [len(block.nodes) for block in frame.cells]
    if len(rows) < sum(sizes):
        raise ValueError(f"{name!r} has values on {len(rows)} of {sum(sizes)} elements")
    parts = np.split(rows[-sum(sizes) :], np.cumsum(sizes)[:-1])
    pairs = list(zip(frame.cells, parts, strict=True))
    if rows.shape[1] == 1:
        return replace(frame, cells=[replace(b, fields={name: v.ravel()}) for b, v in pairs])
    nodes = np.concatenate([block.nodes.ravel() for block, _ in pairs])
    sums = np.bincount(nodes, np.concatenate(parts).ravel(), len(frame.points))
    return replace(frame, fields={name: sums / np.bincount(nodes, None, len(sums)).clip(min=1)})


def _node_tags(stream: Stream, version: str) -> Numbers:
    """The nodes' tags, in the order of the file."""
    stream.position = stream.data.index(b"\n", stream.data.index(b"$Nodes")) + 1
    if version.startswith("2"):
        return _rows(stream, int(stream.line()), 1, 3)[:, 0]
    if version != "4.1":
        raise InputError(f"is in version {version} of Gmsh's format; save version 4.1 or 2.2")
    tags = []
    for _ in range(stream.numbers(4, "u8")[0]):
        stream.numbers(3, "i4")
        count = int(stream.numbers(1, "u8")[0])
        tags.append(stream.numbers(count, "u8"))
        stream.numbers(3 * count, "f8")
    return np.concatenate(tags)


def _rows(stream: Stream, count: int, integers: int, reals: int) -> Numbers:
    if stream.byte_order is None:
        return stream.numbers(count * (integers + reals), "f8").reshape(count, -1)
    rows = stream.numbers(count, [("tags", "i4", (integers,)), ("values", "f8", (reals,))])
    return np.column_stack([rows["tags"], rows["values"]])
