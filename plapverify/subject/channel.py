"""What a worker and its parent share: messages over pipes, and a logbook that outlives a crash."""

import mmap
import pickle
import signal
import struct
from typing import IO, Any

# Makes a worker write its traceback to the logbook and end. Windows has no such signal.
LAST_WORDS: int | None = getattr(signal, "SIGUSR2", None)
GREETING = b"plapverify worker\n"

_LENGTH = struct.Struct("Q")
_CALL = struct.Struct("Q255p")


def send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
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
