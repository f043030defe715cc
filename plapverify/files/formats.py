"""Tells a file's format from its content, and calls the reader of that format."""

import gzip
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from plapverify.errors import InputError
from plapverify.files.binary import from_hdf5, from_mat, from_npy, from_npz
from plapverify.files.esri import ESRI, from_esri
from plapverify.files.frames import NOTHING, Frame, Hints, Numbers
from plapverify.files.gmsh import from_gmsh
from plapverify.files.limits import naming, parsing, read_bytes, require_room
from plapverify.files.meshio_formats import MODULES, from_meshio
from plapverify.files.netcdf import from_netcdf
from plapverify.files.octave import OCTAVE_VARIABLE, from_octave
from plapverify.files.pieces import shared, without_ghosts
from plapverify.files.tables import from_table
from plapverify.files.tecplot import TECPLOT, from_tecplot
from plapverify.files.text import Table, decode, parse
from plapverify.files.variables import from_variables
from plapverify.files.vtk_legacy import from_legacy_vtk
from plapverify.files.vtk_xml import from_vtk_xml
from plapverify.files.xdmf import from_xdmf

Content = Table | Mapping[str, Numbers] | list[Frame]

_HDF5 = b"\x89HDF"
_MAT_HEADER = 512  # bytes before the HDF5 content of a .mat file of version 7.3
_DEEPEST = 3  # a collection of blocks of parallel pieces; anything deeper is a cycle
_NOT_READ = {
    (b"\x80", b"\x89PNG", b"%PDF", b"\xff\xd8"): "a pickle or a picture",
    (b"#!TDV", b"#!SZPLT"): "in Tecplot's binary format",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip",
}
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".eps", ".ps", ".fig", ".tif", ".mp4")
_COMPANIONS = (".h5", ".hdf5", ".hdf", ".bin", ".log")
_COLLECTIONS = (".pvd", ".pvtu")  # each lists those after it, and other VTK files


def frames_of(content: Content, hints: Hints) -> list[Frame]:
    if isinstance(content, list):
        return shared(map(without_ghosts, content)) or [NOTHING]
    with parsing("set of arrays"):
        if isinstance(content, Table):
            return from_table(content, hints)
        return from_variables(content, hints)


def load(path: Path, hints: Hints, depth: int = 0) -> Content:
    """A table or a lone array; named arrays; or the frames of a mesh format."""
    data = _unpacked(read_bytes(path))
    head = data[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()

    @cache
    def listed(name: str) -> list[Frame]:
        if depth == _DEEPEST:
            raise InputError("lists itself; list the files with the data")
        with naming(f"it lists {name}"):
            own = replace(hints, is_snapshot=True)
            content = load(path.parent / name.replace("\\", "/"), own, depth + 1)
            return content if isinstance(content, list) else frames_of(content, own)

    if module := MODULES.get(path.suffix.lower()):
        with parsing(f"{path.suffix} file"):
            return [from_meshio(path, module)]
    if data.startswith(b"\x93NUMPY"):
        return Table(from_npy(data))
    if data.startswith(b"PK\x03\x04"):
        return from_npz(data)
    is_hdf5 = data.startswith(_HDF5) or data.startswith(_HDF5, _MAT_HEADER)
    is_netcdf = is_hdf5 and (b"_NCProperties" in data or b"_Netcdf4Dimid" in data)
    if is_netcdf or data.startswith((b"CDF\1", b"CDF\2", b"CDF\5")):
        with parsing("NetCDF file"):
            return from_netcdf(data)
    if is_hdf5:
        return from_hdf5(io.BytesIO(data))
    if data.startswith((b"MATLAB", b"Octave-1")):
        return from_mat(data)
    for starts, kind in _NOT_READ.items():
        if data.startswith(starts):
            raise InputError(f"is {kind}; save the numbers as text, .npz or .mat")
    if head.lower().startswith(b"# vtk datafile"):
        with parsing("VTK file"):
            return [from_legacy_vtk(data)]
    if head.startswith((b"$MeshFormat", b"$Comments")):
        with parsing("Gmsh file"):
            return from_gmsh(data)
    if head.startswith(b"<") and b"<VTKFile" in head:
        with parsing("VTK file"):
            return from_vtk_xml(data, listed)
    if head.startswith(b"<") and b"<Xdmf" in head:
        with parsing("XDMF file"):
            return from_xdmf(data, path.parent)
    text = decode(data)
    del data
    if OCTAVE_VARIABLE.search(text, 0, len(head)):
        with parsing("Octave file"):
            return from_octave(text)
    if header := ESRI.match(text):
        with parsing("ESRI raster"):
            return [from_esri(header[0], text[header.end() :])]
    if TECPLOT.search(text, 0, len(head)):
        with parsing("Tecplot file"):
            return from_tecplot(text, hints)
    return parse(text)


def _unpacked(data: bytes) -> bytes:
    """The content of a gzip file, which is measured first so that a huge one takes no memory."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    with parsing("gzip file"), gzip.open(io.BytesIO(data)) as file:
        while file.read(2**20):
            require_room(file.tell(), "unpacked, it")
        size = file.tell()
        file.seek(0)
        return file.read(size)


def pick_result(paths: Sequence[Path]) -> Path | None:
    """The result among files with one stem, or None if all are pictures.

    An .h5 file or a log gives way to any other file, and VTK files to their collection.
    """
    left = [path for path in paths if path.suffix.lower() not in _PICTURES and not path.is_dir()]
    left = [path for path in left if path.suffix.lower() not in _COMPANIONS] or left
    for suffix in _COLLECTIONS:
        if any(path.suffix.lower() == suffix for path in left):
            listed = (".vtu", ".vtk", *_COLLECTIONS[_COLLECTIONS.index(suffix) + 1 :])
            left = [path for path in left if path.suffix.lower() not in listed]
    if len(left) > 1:
        raise InputError(f"{left[0]} and {left[1]} answer the same problem; keep one")
    return left[0] if left else None
