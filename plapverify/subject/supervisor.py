"""One life of a worker process, watched for crashes, hangs and floods of output."""

import os
import pickle
import re
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, cast

from plapverify.causes import Kind
from plapverify.errors import InputError, SubjectFault
from plapverify.subject.channel import (
    GREETING,
    TRACEBACK_SIGNAL,
    Logbook,
    Query,
    pack,
    receive,
    send,
)
from plapverify.subject.interpreter import find_interpreter, worker_command, worker_environment
from plapverify.subject.processes import ProcessGroup, ending

IMPORT_SECONDS = 15.0  # imports get at least this long, however short the timeout of a call
OUTPUT_PER_CALL = 64_000  # bytes that every call may print
FLOOD = 64_000_000  # bytes printed beyond that which make a flood

_TICK = 0.05
# In a fatal traceback, the frames from the harness's call outwards.
_OUR_FRAMES = re.compile(r'  File ".*subject.(calls|loading)\.py", .*\n(  .*\n)*')
_NOISE = re.compile(r'  File "<frozen importlib.*\n|\nExtension modules: .*')


class Worker:
    """Starts at once and loads `target`. After a `SubjectFault` from `ask`, it is dead."""

    def __init__(self, target: str, timeout: float, folder: str | None, python: str | None) -> None:
        interpreter = None if python is None else find_interpreter(python, folder)
        descriptor, self._logbook_path = tempfile.mkstemp(prefix="plapverify-")
        os.write(descriptor, bytes(Logbook.SIZE))
        self._logbook = Logbook(os.fdopen(descriptor, "r+b"))
        command = worker_command(interpreter, target, self._logbook_path)
        try:
            self._group = ProcessGroup(command, worker_environment(interpreter), folder)
        except OSError as error:
            self._drop_logbook()
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
        self._requests = cast(IO[bytes], self._group.head.stdin)
        self._replies = cast(IO[bytes], self._group.head.stdout)
        self._timeout, self._python = timeout, python
        self._asked = 0
        self._waiting_since: int | None = None  # the count of calls when the open request was made
        self._flooded = False
        self._last_output = b""
        self._stopped_for: tuple[Kind, str] | None = None
        self._closing = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._watchdog = threading.Thread(target=self._watch, daemon=True)
        self._listener.start()
        self._watchdog.start()

    def ask(self, request: object, answer: Callable[[Query], object] | None = None) -> Any:
        """The reply to `request`. The first reply, which tells what was loaded, needs none.

        `answer` serves the queries that the worker makes in the meantime.
        """
        self._asked += 1
        self._waiting_since = self._logbook.latest()[0]
        try:
            if request is None:
                self._await_greeting()
            else:
                send(self._requests, pack(request))
            while isinstance(reply := pickle.loads(receive(self._replies)), Query) and answer:
                send(self._requests, pack(answer(reply)))
        except (EOFError, OSError):
            raise self._cause_of_end() from None
        self._waiting_since = None
        if self._stopped_for or self._flooded:
            raise self._cause_of_end()
        return reply

    def current_call(self) -> tuple[int, str] | None:
        with suppress(ValueError):  # the logbook is closed
            latest = self._logbook.latest()
            return latest if self._waiting_since not in (None, latest[0]) else None
        return None

    def close(self, grace: float = 0.0) -> None:
        """End the worker, after `grace` seconds for its exit handlers."""
        try:
            self._end(grace)
        finally:
            self._group.kill()
            self._replies.close()
            self._drop_logbook()

    def _await_greeting(self) -> None:
        """Skip whatever a start-up hook has printed."""
        if not any(line.endswith(GREETING) for line in self._replies) and self._python:
            self._end(grace=1.0)
            said = self._last_output.decode(errors="replace").strip()
            why = said or "it did not start as a Python interpreter does"
            raise InputError(f"python={self._python!r} cannot be used: {why}")

    def _drop_logbook(self) -> None:
        self._logbook.close()
        with suppress(OSError):
            os.unlink(self._logbook_path)

    def _end(self, grace: float) -> None:
        self._closing.set()
        self._watchdog.join()
        self._group.wait(0)
        if not grace:
            self._group.kill()
        with suppress(OSError):
            self._requests.close()
        self._group.wait(grace)
        self._group.kill()
        self._listener.join(1.0)

    def _cause_of_end(self) -> SubjectFault:
        self._end(grace=1.0)
        kind, what = self._stopped_for or (Kind.CRASH, ending(self._group.head.returncode))
        if self._flooded:
            kind, what = Kind.OUTPUT, f"flooded the output with more than {FLOOD // 10**6} MB"
        trace = _NOISE.sub("", _OUR_FRAMES.sub("", self._logbook.traceback()))
        trace = re.sub(r"(hread) 0x[0-9a-f]+", r"\1", trace).strip()
        if output := self._last_output.decode(errors="replace").strip():
            trace += f"\n\nIts last output:\n{output}"
        call = self._logbook.latest()[1] or "the import"
        return SubjectFault(kind, f"{call} {what}", trace.strip(), call)

    def _watch(self) -> None:
        """Kill the process group when it should end, which also wakes `ask`."""
        seen, quiet = (0, 0), 0.0
        while not self._closing.wait(_TICK):
            calls, since = self._logbook.latest()[0], self._waiting_since
            # Counting ticks rather than reading a clock forgives a suspended machine.
            quiet = quiet + _TICK if since is not None and seen == (self._asked, calls) else 0.0
            seen = self._asked, calls
            limit = max(self._timeout, IMPORT_SECONDS) if calls == since else self._timeout
            if quiet >= limit:
                self._stopped_for = Kind.TIMEOUT, f"did not return within {limit:g} s"
            if self._stopped_for or self._flooded or self._group.head.poll() is not None:
                if TRACEBACK_SIGNAL is not None:
                    self._group.head.send_signal(TRACEBACK_SIGNAL)
                    self._group.wait(1.0)
                self._group.kill()
                return

    def _listen(self) -> None:
        """Drain what the subject prints, and keep the end of it."""
        excess = counted = 0
        with cast(IO[bytes], self._group.head.stderr) as output:
            while chunk := os.read(output.fileno(), 1 << 16):
                self._last_output = (self._last_output + chunk[-1500:])[-1500:]
                with suppress(ValueError):  # the logbook is closed
                    calls = self._logbook.latest()[0]
                    excess = max(0, excess - OUTPUT_PER_CALL * (calls - counted)) + len(chunk)
                    counted = calls
                self._flooded |= excess > FLOOD
                if len(chunk) < 4096:
                    time.sleep(0.001)  # let lines gather, rather than wake for each
