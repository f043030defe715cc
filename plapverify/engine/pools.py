"""The executors behind `--jobs` and `--scheduler`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from plapverify.engine.hosts import POOL_WORKERS, start_worker
from plapverify.engine.options import Options
from plapverify.errors import InputError


@contextmanager
def process_pool(jobs: int, target: str, options: Options) -> Iterator[Executor]:
    """Processes that each load `target` once, and end when this process does, however it does."""
    context = multiprocessing.get_context("spawn")
    their_end, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_pool_process, (their_end, target, options))
    grace = 0.0
    try:
        yield pool
        grace = 3.0  # for exit handlers; work that is still running was given up
    finally:
        cut = threading.Timer(grace, our_end.close)
        cut.start()
        pool.shutdown(cancel_futures=True)
        cut.cancel()
        cut.join()
        our_end.close()
        their_end.close()


@contextmanager
def dask_pool(address: str) -> Iterator[Executor]:
    """The workers of a running Dask scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the dask extra: pip install distributed") from None
    try:
        client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]


def _start_pool_process(to_parent: Connection, target: str, options: Options) -> None:
    def end_with_parent() -> None:
        try:
            to_parent.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    POOL_WORKERS[target] = start_worker(target, options)
    threading.Thread(target=end_with_parent, daemon=True).start()
