"""What a worker and its parent share: messages over pipes, and a logbook that outlives a crash."""

from __future__ import annotations

import io
import mmap
import pickle
import signal
import struct
import sys
from typing import IO, Any, NamedTuple

# Makes a worker write its traceback to the logbook and end. Windows has no such signal.
TRACEBACK_SIGNAL: int | None = getattr(signal, "SIGUSR2", None)
GREETING = b"plapverify worker\n"

_PROTOCOL = 5  # the newest that every supported Python reads
_LENGTH = struct.Struct("Q")
_CALL = struct.Struct("Q255p")


class Query(NamedTuple):
    """A worker's request for the value of a function that only its parent can evaluate."""

    function: int
    arguments: tuple[object, ...]


class _Pickler(pickle.Pickler):
    """Writes arrays as plain bytes, because one NumPy cannot read the pickles of another."""

    def reducer_override(self, value: Any) -> Any:
        np = sys.modules.get("numpy")
        if np and isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
            shape = value.shape if isinstance(value, np.ndarray) else None
            return _array, (value.dtype.str, shape, bytearray(value.tobytes()))
        return NotImplemented


def _array(dtype: str, shape: tuple[int, ...] | None, data: bytearray) -> Any:
    import numpy as np

    values = np.frombuffer(data, dtype)
    return values[0] if shape is None else values.reshape(shape)


def pack(message: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, _PROTOCOL).dump(message)
    return buffer.getvalue()


def send(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(_LENGTH.pack(len(data)) + data)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """The next message, still pickled. Raises EOFError if the other side is gone."""
    (length,) = _LENGTH.unpack(_read(pipe, _LENGTH.size))
    return _read(pipe, length)


def _read(pipe: IO[bytes], size: int) -> bytes:
    data = pipe.read(size)
    if len(data) < size:
        raise EOFError
    return data


class Logbook:
    """A file with the worker's latest call, mapped into memory, and then any fatal traceback."""

    SIZE = _CALL.size

    def __init__(self, file: IO[Any]) -> None:
        self._file = file
        self._memory = mmap.mmap(file.fileno(), self.SIZE)
        self._calls = 0

    def enter(self, call: str) -> None:
        self._calls += 1
        self._memory[:] = _CALL.pack(self._calls, call.encode())

    def latest(self) -> tuple[int, str]:
        """The number of calls begun so far, and the last of them."""
        calls, text = _CALL.unpack_from(self._memory)
        return calls, text.decode(errors="replace")

    def traceback(self) -> str:
        self._file.seek(self.SIZE)
        return str(self._file.read(20_000), errors="replace")

    def close(self) -> None:
        self._memory.close()
        self._file.close()
