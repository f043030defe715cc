"""Child processes that never outlive their parent, and leave no children of their own."""

from __future__ import annotations

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress

POSIX = os.name == "posix"

# One thread each, however many workers run: sums are then rounded alike with any number of jobs.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "NUMEXPR_NUM_THREADS",
    ),
    "1",
)


class ProcessGroup:
    """A process with piped streams and, on POSIX, everything that it starts.

    They share a process group with a guard: a shell that waits on a pipe from this process and
    kills the group when the pipe closes. So they end even if this process is killed outright.
    """

    def __init__(self, command: Sequence[str], env: Mapping[str, str], folder: str | None) -> None:
        pipe = subprocess.PIPE
        self._guard = None
        if POSIX:
            watch = ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"]
            self._guard = subprocess.Popen(watch, stdin=pipe, process_group=0)
        try:
            self.head = subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env=env,
                cwd=folder,
                process_group=self._guard.pid if self._guard else None,
            )
        except OSError:
            if self._guard:
                self._guard.communicate()
            raise

    def wait(self, seconds: float) -> None:
        """Give the first process this long to end by itself."""
        with suppress(subprocess.TimeoutExpired):
            self.head.wait(seconds)

    def kill(self) -> None:
        guard, self._guard = self._guard, None
        if guard:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, signal.SIGKILL)
            guard.communicate()
        self.head.kill()
        self.head.wait()


def ending(status: int) -> str:
    """How a process with this return code ended, as a predicate."""
    if status >= 0:
        return f"ended the process with exit status {status}"
    with suppress(ValueError):
        return f"crashed with {signal.Signals(-status).name} ({signal.strsignal(-status)})"
    return f"crashed with signal {-status}"
