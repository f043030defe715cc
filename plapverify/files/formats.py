"""Tells a file's format from its content, and calls the reader of that format."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from plapverify.errors import InputError
from plapverify.files.binary import from_hdf5, from_mat, from_npy, from_npz
from plapverify.files.frames import Frame, Numbers
from plapverify.files.limits import inflated, parsing, read_bytes
from plapverify.files.meshio_formats import MODULES, from_gmsh, from_meshio
from plapverify.files.octave import OCTAVE_VARIABLE, from_octave
from plapverify.files.text import Table, decode, parse
from plapverify.files.vtk_legacy import from_legacy_vtk
from plapverify.files.vtk_xml import from_vtk_xml
from plapverify.files.xdmf import from_xdmf

Content = Table | Mapping[str, Numbers] | list[Frame]

_HDF5 = b"\x89HDF"
_MAT_HEADER = 512  # bytes before the HDF5 content of a .mat file of version 7.3
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".eps", ".ps", ".fig", ".tif", ".mp4")
_COMPANIONS = (".h5", ".hdf5", ".hdf", ".bin", ".log")
_COLLECTIONS = (".pvd", ".pvtu")  # each lists those after it, and other VTK files


def load(path: Path) -> Content:
    """A table or a lone array; named arrays; or the frames of a mesh format."""
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        with parsing("gzip file"):
            data = inflated(unpacker := zlib.decompressobj(zlib.MAX_WBITS | 16), data)
            if not unpacker.eof:
                raise ValueError("it is cut short")
    head = data[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    if module := MODULES.get(path.suffix.lower()):
        with parsing(f"{path.suffix} file"):
            return [from_meshio(path, module)]
    if data.startswith(b"\x93NUMPY"):
        return Table(from_npy(data))
    if data.startswith(b"PK\x03\x04"):
        return from_npz(data)
    if data.startswith(_HDF5) or data.startswith(_HDF5, _MAT_HEADER):
        return from_hdf5(path)
    if data.startswith((b"MATLAB", b"Octave-1")):
        return from_mat(data)
    if data.startswith((b"\x80", b"\x89PNG", b"%PDF", b"\xff\xd8")):
        raise InputError("is a pickle or a picture; save the numbers as text, .npz or .mat")
    if head.lower().startswith(b"# vtk datafile"):
        with parsing("VTK file"):
            return [from_legacy_vtk(data)]
    if head.startswith((b"$MeshFormat", b"$Comments")):
        with parsing("Gmsh file"):
            return from_gmsh(data)
    if head.startswith(b"<") and b"<VTKFile" in head:
        with parsing("VTK file"):
            return from_vtk_xml(data, path.parent)
    if head.startswith(b"<") and b"<Xdmf" in head:
        with parsing("XDMF file"):
            return from_xdmf(data, path.parent)
    text = decode(data)
    del data
    if OCTAVE_VARIABLE.search(text, 0, len(head)):
        with parsing("Octave file"):
            return from_octave(text)
    return parse(text)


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
