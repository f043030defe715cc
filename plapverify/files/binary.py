"""Arrays out of NumPy, MATLAB and HDF5 files, with sizes checked before anything is allocated."""

import io
import json
import math
import struct
import warnings
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from plapverify.arrays import mesh
from plapverify.errors import InputError
from plapverify.files.frames import MatlabArrays
from plapverify.files.limits import Damaged, inflated, naming, parsing, require_few, require_room

_MAT_HEADER, _MAT_MATRIX, _MAT_COMPRESSED = 128, 14, 15
_MAT_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def from_npy(data: bytes) -> Any:
    """The array in a .npy file."""
    stream = io.BytesIO(data)
    with parsing(".npy header"):
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.kind not in "fiu":
        raise InputError(f"holds {dtype} data; save one array of real numbers")
    promised, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if promised != present or min(shape, default=1) < 1:
        raise InputError(f"its header promises shape {shape}, but {present} bytes of data follow")
    return np.load(io.BytesIO(data), allow_pickle=False)


def from_npz(data: bytes) -> dict[str, Any]:
    """The real arrays in a .npz file, by name."""
    arrays, refusals = {}, []
    with parsing(".npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_room(sum(member.file_size for member in archive.infolist()), "unpacked, it")
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            try:
                with naming(name):
                    arrays[name.removesuffix(".npy")] = from_npy(archive.read(name))
            except InputError as error:  # it may be a title, or the run's settings
                refusals.append(error)
    if not arrays:
        other = InputError("is an archive or a workbook; unpack it, or save the table as text")
        raise refusals[0] if refusals else other
    return arrays


def from_hdf5(source: Path | io.BytesIO, name: str | None = None) -> dict[str, Any]:
    """The real dataset with this name, or all of them under the last part of their names."""
    import h5py

    if isinstance(source, Path) and not source.is_file():
        raise InputError("no such file")
    found: dict[str, Any] = {}

    def visit(where: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
            is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical")
            if not is_text and not where.startswith("#"):
                found[where.removesuffix("/value")] = item  # Octave adds /value

    with parsing("HDF5 file"), h5py.File(source, "r", locking=False) as file:
        if name is None and "VTKHDF" in file and "Steps" in file["VTKHDF"]:
            raise InputError("is a VTKHDF file with time steps; save .vtu files with a .pvd file")
        if name is None:
            file.visititems(visit)
        elif name in file:
            found[name] = file[name]
        else:
            raise InputError(f"has no dataset {name}; check that the run has finished")
        require_room(sum(item.nbytes for item in found.values()), "unpacked, it")
        if any(item.external or item.is_virtual for item in found.values()):
            raise InputError("keeps its numbers in other files; save them in this one")
        if name is not None:
            return {name: np.asarray(found[name])}
        lasts = {where: where.rpartition("/")[2] for where in found}
        counts = Counter(lasts.values())
        arrays = {
            last if counts[last] == 1 and not last[0].isdigit() else where: np.asarray(found[where])
            for where, last in lasts.items()
        }
        marks = {key for item in found.values() for key in (*item.attrs, *item.parent.attrs)}
        if marks & {"MATLAB_class", "OCTAVE_NEW_FORMAT"}:  # these store the axes in reverse order
            return MatlabArrays({key: array.T for key, array in arrays.items()})
        return _py_pde_centres(file) | arrays


def _py_pde_centres(file: Any) -> dict[str, Any]:
    """The centres of the cells of the Cartesian grid that py-pde describes in an attribute."""
    stated = json.loads(file.attrs["field_attributes"]) if "field_attributes" in file.attrs else {}
    stated = stated or (file["data"].attrs if "data" in file else {})
    grid = json.loads(stated["grid"]) if "grid" in stated and "class" in stated else {}
    if grid.get("class") not in ("CartesianGrid", "UnitGrid"):
        return {}
    require_few(math.prod(grid["shape"]))
    bounds = grid.get("bounds") or [(0, n) for n in grid["shape"]]
    pairs = zip(bounds, grid["shape"], strict=True)
    axes = [low + (high - low) * (np.arange(n) + 0.5) / n for (low, high), n in pairs]
    return dict(zip("xyz", mesh(axes), strict=False))


def from_mat(data: bytes) -> dict[str, Any]:
    """The real arrays in a .mat file of version 6 or 7, by name."""
    from scipy.io import loadmat, whosmat

    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError("is in no MAT format that can be read; save it with -v7")
    with parsing(".mat file"), warnings.catch_warnings(action="error"):
        stream: Any = io.BytesIO(_unpacked(data))
        names = [name for name, _, kind in whosmat(stream) if kind != "logical"]
        arrays = loadmat(stream, variable_names=names, mat_dtype=True)
    return MatlabArrays({name: arrays[name] for name in names if arrays[name].dtype.kind in "fiu"})


def _unpacked(data: bytes) -> bytes:
    """The file with its real arrays only, inflated: scipy trusts every size and type it reads."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    kept, position, total = [data[:_MAT_HEADER]], _MAT_HEADER, 0
    while position < len(data):
        kind, size = tag.unpack_from(data, position)
        element = data[position : position + tag.size + size]
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            packed = element[tag.size :]
            size = tag.unpack(zlib.decompressobj().decompress(packed, tag.size))[1]
            element = inflated(zlib.decompressobj(), packed, tag.size + size)
        total += len(element)
        require_room(total, "unpacked, it")
        if tag.unpack_from(element) != (_MAT_MATRIX, len(element) - tag.size):
            raise Damaged("a variable is cut short")
        if _is_real_array(element, tag):
            kept.append(element)
    return b"".join(kept)


def _is_real_array(element: bytes, tag: struct.Struct) -> bool:
    flags = tag.unpack_from(element, 2 * tag.size)[0]
    if flags & 0x8FF not in range(6, 16):  # a class of numbers, without the complex bit
        return False
    position = 3 * tag.size
    for _ in ("dimensions", "name", "values"):
        kind, size = tag.unpack_from(element, position)
        position += tag.size + (0 if kind >> 16 else size + -size % 8)  # small ones sit in the tag
        if kind & 0xFFFF not in _MAT_PLAIN_TYPES or position > len(element) + 7:
            raise Damaged("a variable has a wrong type or size")
    return True
