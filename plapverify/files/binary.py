"""Arrays out of .npy and .mat files, with sizes checked before anything is allocated."""

import io
import math
import struct
import warnings
import zlib
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy.io import loadmat, whosmat

from plapverify.errors import InputError

MAX_BYTES = 32 * 2**20
TOO_LARGE = f"over the limit of {MAX_BYTES // 2**20} MiB"
_MAT_HEADER, _MAT_MATRIX, _MAT_COMPRESSED = 128, 14, 15
_MAT_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def from_npy(data: bytes) -> Any:
    """The array in a .npy file."""
    stream = io.BytesIO(data)
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # the header's parser has no single error type
        raise InputError(f"damaged .npy header: {error}") from None
    if dtype.kind not in "fiu":
        raise InputError(f"holds {dtype} data; save one array of real numbers")
    promised, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if promised != present or min(shape, default=1) < 1:
        raise InputError(f"its header promises shape {shape}, but {present} bytes of data follow")
    return np.load(io.BytesIO(data), allow_pickle=False)


def from_mat(data: bytes) -> dict[str, Any]:
    """The floating-point arrays in a .mat file, by name."""
    if data[124:128] not in (b"\0\1IM", b"\1\0MI"):
        raise InputError("is not in MAT format 5; save it with -v7")
    try:
        with warnings.catch_warnings(action="error"):
            stream: Any = io.BytesIO(_unpacked(data))
            names = [name for name, _, kind in whosmat(stream) if kind in ("double", "single")]
            arrays = loadmat(stream, variable_names=names)
    except InputError:
        raise
    except Exception as error:  # nor has scipy's reader
        raise InputError(f"damaged .mat file: {error}") from None
    return {name: arrays[name] for name in names if arrays[name].dtype.kind in "fiu"}


def _unpacked(data: bytes) -> bytes:
    """The file with its real arrays only, inflated: scipy trusts every size and type it reads."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    kept, position, room = [data[:_MAT_HEADER]], _MAT_HEADER, MAX_BYTES
    while position < len(data):
        kind, size = tag.unpack_from(data, position)
        element = data[position : position + tag.size + size]
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            element = zlib.decompressobj().decompress(element[tag.size :], room + 1)
        if (room := room - len(element)) < 0:
            raise InputError(f"unpacked, it is {TOO_LARGE}")
        if tag.unpack_from(element) != (_MAT_MATRIX, len(element) - tag.size):
            raise ValueError("a variable is cut short")
        if _is_real_array(element, tag):
            kept.append(element)
    return b"".join(kept)


def _is_real_array(element: bytes, tag: struct.Struct) -> bool:
    flags = tag.unpack_from(element, 2 * tag.size)[0]
    if flags & 0x8FF not in (6, 7):  # the class, double or single, without the complex bit
        return False
    position = 3 * tag.size
    for _ in ("dimensions", "name", "values"):
        kind, size = tag.unpack_from(element, position)
        position += tag.size + (0 if kind >> 16 else size + -size % 8)  # small ones sit in the tag
        if kind & 0xFFFF not in _MAT_PLAIN_TYPES or position > len(element) + 7:
            raise ValueError("a variable has a wrong type or size")
    return True
