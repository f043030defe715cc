"""The formats that meshio reads, which are told by their extension."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from plapverify.files.frames import DIMENSIONS, Cells, Frame, scalars

MODULES = {".med": "med", ".avs": "avsucd"}  # meshio's module for each extension


def shape_of(kind: str) -> str | None:
    """Our name for one of meshio's types of cells, or None for a vertex."""
    shape = re.sub(r"wedge|pyramid", "polyhedron", kind.rstrip("0123456789"))
    return shape if shape in DIMENSIONS else None


def from_meshio(path: Path, module: str) -> Frame:
    import meshio

    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # it prints warnings
        found = getattr(meshio, module).read(str(path))
    cells = []
    for k, block in enumerate(found.cells):
        arrays = ((name, np.asarray(values[k])) for name, values in found.cell_data.items())
        if shape := shape_of(block.type):
            cells.append(Cells(shape, block.data, scalars(arrays, len(block.data))))
    return Frame(found.points, scalars(found.point_data.items(), len(found.points)), cells)
