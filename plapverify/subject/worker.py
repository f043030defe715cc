"""The program of a worker process: load the target, then run jobs beside it until told to stop."""

import faulthandler
import os
import pickle
import sys
import traceback
from contextlib import suppress
from typing import IO

from plapverify.errors import InputError, SubjectFault
from plapverify.subject.calls import Calls
from plapverify.subject.channel import GREETING, TRACEBACK_SIGNAL, Logbook, pack, receive, send
from plapverify.subject.lending import PARENT
from plapverify.subject.loading import Loaded, as_subject, load


def main(target: str, logbook_path: str) -> None:
    requests, replies = _take_over_pipes()
    logbook = _open_logbook(logbook_path)
    sys.argv = [target]
    replies.write(GREETING)
    replies.flush()
    try:
        found = load(target)
    except InputError as error:
        send(replies, pack((None, error)))
        return
    send(replies, pack((Loaded.of(found, target.rpartition(":")[2]), None)))
    calls = Calls(as_subject(found), on_call=logbook.enter)
    while True:
        try:
            request = receive(requests)
        except EOFError:
            return
        with PARENT.opened(requests, replies):
            reply = _outcome(request, calls)
        send(replies, reply)


def _outcome(request: bytes, calls: Calls) -> bytes:
    try:
        job, args, kwargs = pickle.loads(request)
        return pack((job(calls, *args, **kwargs), None))
    except (SubjectFault, InputError) as error:
        return pack((None, error))
    except Exception:
        return pack((None, RuntimeError(f"in the worker:\n{traceback.format_exc()}")))


def _take_over_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes out of the subject's way: it reads nothing, and prints to stderr."""
    pipes = os.dup(0), os.dup(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)

    def let_go() -> None:
        for pipe in pipes:
            os.dup2(nothing, pipe, inheritable=False)

    if hasattr(os, "register_at_fork"):
        # A fork that kept the pipes would hide the worker's death, or answer in its place.
        os.register_at_fork(after_in_child=let_go)
    return os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb")


def _open_logbook(path: str) -> Logbook:
    file = open(path, "a+b")  # noqa: SIM115 - open for the life of the process
    with suppress(OSError):  # both sides have it open; now not even a kill leaves it behind
        os.unlink(path)
    faulthandler.enable(file, all_threads=False)
    if TRACEBACK_SIGNAL is not None:
        faulthandler.register(TRACEBACK_SIGNAL, file, all_threads=True, chain=True)
    return Logbook(file)
