"""The limits on a result's size, which are checked before the memory is taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from plapverify.errors import InputError

# A mesh of a million nodes in three dimensions takes about 300 MiB as text.
MAX_BYTES = 512 * 2**20
MAX_POINTS = 10**7  # also the rows of a table
MAX_VALUES = 5 * 10**7  # points times snapshots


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
            raise InputError("is a folder; name a file in it" if path.is_dir() else "no such file")
        size = path.stat().st_size
        require_room(size, f"{size:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def inflated(decompressor: Any, packed: bytes) -> bytes:
    """What a zlib or lzma `decompressor` makes of `packed`."""
    data: bytes = decompressor.decompress(packed, MAX_BYTES + 1)
    require_room(len(data), "unpacked, it")
    return data


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report as a damaged file whatever a parser raises, since none has a single error type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        cause = cause or "its content does not follow the format"
        raise InputError(f"damaged {kind}: {cause}; write it again") from None


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put the file's name before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
