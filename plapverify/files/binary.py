"""Arrays out of NumPy, MATLAB and HDF5 files, with sizes checked before anything is allocated."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from plapverify.errors import InputError
from plapverify.files.limits import inflated, naming, parsing, require_room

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


def from_hdf5(path: Path, name: str | None = None) -> dict[str, Any]:
    """The real dataset with this name, or all of them under the last part of their names."""
    import h5py

    if not path.is_file():
        raise InputError("no such file")
    found: dict[str, Any] = {}

    def visit(where: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
            is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical")
            if not is_text and not where.startswith("#"):
                last = where.removesuffix("/value").rpartition("/")[2]  # Octave adds /value
                found[where if last in found else last] = item

    with parsing("HDF5 file"), h5py.File(path, "r", locking=False) as file:
        if name is None:
            file.visititems(visit)
        elif name in file:
            found[name] = file[name]
        else:
            raise InputError(f"has no dataset {name}; check that the run has finished")
        require_room(sum(item.nbytes for item in found.values()), "unpacked, it")
        if any(item.external or item.is_virtual for item in found.values()):
            raise InputError("keeps its numbers in other files; save them in this one")
        # MATLAB and Octave store the axes of an array in reverse order.
        return {
            key: np.asarray(item).T
            if "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs
            else np.asarray(item)
            for key, item in found.items()
        }


def from_mat(data: bytes) -> dict[str, Any]:
    """The real arrays in a .mat file of version 6 or 7, by name."""
    from scipy.io import loadmat, whosmat

    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError("is in no MAT format that can be read; save it with -v7")
    with parsing(".mat file"), warnings.catch_warnings(action="error"):
        stream: Any = io.BytesIO(_unpacked(data))
        names = [name for name, _, kind in whosmat(stream) if kind != "logical"]
        arrays = loadmat(stream, variable_names=names, mat_dtype=True)
    return {name: arrays[name] for name in names if arrays[name].dtype.kind in "fiu"}


def _unpacked(data: bytes) -> bytes:
    """The file with its real arrays only, inflated: scipy trusts every size and type it reads."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    kept, position, total = [data[:_MAT_HEADER]], _MAT_HEADER, 0
    while position < len(data):
        kind, size = tag.unpack_from(data, position)
        element = data[position : position + tag.size + size]
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            element = inflated(zlib.decompressobj(), element[tag.size :])
        total += len(element)
        require_room(total, "unpacked, it")
        if tag.unpack_from(element) != (_MAT_MATRIX, len(element) - tag.size):
            raise ValueError("a variable is cut short")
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
            raise ValueError("a variable has a wrong type or size")
    return True
