"""How a file is refused: for its size, before the memory is taken, or for its content."""

import binascii
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from plapverify.errors import InputError

# A mesh of a million nodes in three dimensions takes about 300 MiB as text.
MAX_BYTES = 512 * 2**20
MAX_POINTS = 10**7  # also the rows of a table
MAX_VALUES = 5 * 10**7  # points times snapshots

_FOLDER = (
    'is a folder; name a file in it, or numbered files as in "folder/u_*.txt". '
    "In place of an ADIOS .bp folder, save XDMF or VTK files"
)
_BROKEN_PACKING = (
    EOFError,
    binascii.Error,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


class Damaged(Exception):
    """A file breaks its format. The message says how."""


def require_room(size: int, what: str) -> None:
    """Refuse `size` bytes if they are over the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_BYTES / 2**20:g} MiB; save less")


def require_few(points: int, snapshots: int = 1, what: str = "points") -> None:
    if points > MAX_POINTS:
        raise InputError(f"{points:,} {what} are over the limit of {MAX_POINTS:,}; save fewer")
    if points * snapshots > MAX_VALUES:
        raise InputError(f"its snapshots hold over {MAX_VALUES:,} values; save fewer of them")


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        if not path.is_file():
            raise InputError(_FOLDER if path.is_dir() else "no such file")
        size = path.stat().st_size
        require_room(size, f"{size:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def inflated(decompressor: Any, packed: bytes, size: int) -> bytes:
    """The `size` bytes that a zlib or lzma `decompressor` is said to make of `packed`."""
    require_room(size, "unpacked, it")
    data: bytes = decompressor.decompress(packed, size + 1)
    if len(data) != size:
        raise Damaged("its compressed data do not have the size that it announces")
    return data


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into a refusal, which calls only proven damage so."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Damaged as error:
        cause = str(error)
    except ParseError as error:
        cause = f"its XML breaks at line {error.position[0]}"
    except _BROKEN_PACKING:
        cause = "its packed data are cut short or altered"
    except Exception as error:
        # A failed look-up names a keyword that the file lacks, or one that the reader lacks.
        word = re.fullmatch(r"'[\w -]{1,40}'", str(error)) if isinstance(error, KeyError) else None
        raise InputError(
            f"this {kind} is incomplete, or uses a part of its format that is not read here"
            f"{f' (the reader stopped at {word[0]})' if word else ''}; "
            "check that the run has finished, or save rows of x [y [z]] u as text"
        ) from None
    else:
        return
    raise InputError(f"damaged {kind}: {cause}; write it again") from None


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put the file's name before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(printable(f"{name}: {error}")) from None


def listing(names: Iterable[str]) -> str:
    """The first dozen of the names, for a message."""
    names = list(names)
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)


def printable(text: str) -> str:
    """`text` with a question mark for each character that a terminal could not show."""
    return "".join(c if c.isprintable() and c != "\ufffd" else "?" for c in text)
