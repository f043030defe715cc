"""A command's process, and the messages among what it prints."""

from __future__ import annotations

import os
import queue
import re
import signal
import subprocess
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from plapverify.causes import Kind
from plapverify.errors import SubjectFault

MAX_MESSAGE_BYTES = 64 * 2**20
_OPENING = re.compile(rb"@pv\d+\s|@(p|pv\d*)?\Z")  # the marker, or as much as has arrived
_CLOSING = b"@end"


class Child:
    """One run of the program. Threads drain its output, so that it never blocks on printing."""

    def __init__(self, argv: list[str], cwd: Path) -> None:
        pipe = subprocess.PIPE
        try:
            process = subprocess.Popen(argv, stdin=pipe, stdout=pipe, stderr=pipe, cwd=cwd)
        except OSError as error:
            raise SubjectFault(Kind.CRASH, f"cannot start the program: {error}") from None
        self._process, self._output = process, _Output(process)
        self.stop = weakref.finalize(self, _stop, process)  # also runs when Python exits

    def ended(self) -> bool:
        return self._process.poll() is not None

    def exchange(self, text: str) -> str:
        """Send `text` and wait for the next message."""
        if not self._output.messages.empty():
            raise SubjectFault(Kind.SHAPE, "the program sent a message that nobody asked for")
        assert self._process.stdin
        with suppress(OSError):  # a dead child is found below
            self._process.stdin.write(text.encode())
            self._process.stdin.flush()
        while True:
            if ended := self.ended():
                self._output.settle()
            with suppress(queue.Empty):
                if (message := self._output.messages.get(timeout=0.05)) is None:
                    raise SubjectFault(Kind.OUTPUT, f"no @end within {MAX_MESSAGE_BYTES:,} bytes")
                return message
            if ended:
                code = self._process.returncode
                how = f"exited with status {code}" if code >= 0 else f"died of signal {-code}"
                how += f" ({signal.strsignal(-code)})" if code < 0 else ""
                raise SubjectFault(Kind.CRASH, f"the program {how} before it answered")

    def last_output(self) -> str:
        self._output.settle()
        return self._output.tail.decode(errors="replace")


class _Output:
    """Takes the messages out of what a process writes, and passes the rest to our stderr."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.messages: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self.tail = b""
        jobs = (self._sift, process.stdout), (self._relay, process.stderr)
        self._threads = [threading.Thread(target=f, args=[s], daemon=True) for f, s in jobs]
        for thread in self._threads:
            thread.start()

    def settle(self) -> None:
        for thread in self._threads:
            thread.join(1)  # bounded, because a grandchild may hold the pipe open

    def _relay(self, stream: IO[bytes]) -> None:
        for chunk in _chunks(stream):
            self._show(chunk)

    def _sift(self, stream: IO[bytes]) -> None:
        held = bytearray()
        for chunk in _chunks(stream):
            searched = max(len(held) - len(_CLOSING), 0)
            held += chunk
            while True:
                opening = _OPENING.search(held)
                start = opening.start() if opening else len(held)
                self._show(held[:start])
                del held[:start]
                if (end := held.find(_CLOSING, searched)) < 0:
                    break
                self.messages.put(held[1:end].decode(errors="replace"))
                del held[: end + len(_CLOSING)]
                searched = 0
            if len(held) > MAX_MESSAGE_BYTES:
                self.messages.put(None)
                return

    def _show(self, text: bytes | bytearray) -> None:
        if text.strip():  # not the line break that follows each message
            self.tail = (self.tail + text)[-4000:]
            with suppress(OSError):
                os.write(2, text)


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        while chunk := os.read(stream.fileno(), 2**16):
            yield chunk


def _stop(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    with suppress(OSError):
        process.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(1)
    process.kill()
    process.wait()
