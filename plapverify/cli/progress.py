"""Signs of life during a long run, on stderr. A short run shows none."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from plapverify.engine.plan import Task

REDRAW_SECONDS = 0.5  # a terminal has one line, drawn again and again
LOG_SECONDS = 15.0  # a log gets a new line each time


@contextmanager
def progress(total: int) -> Iterator[Callable[[Task], None]]:
    """Yields the function to call as each of `total` tasks begins."""
    begun: list[Task] = []
    finished, start, live = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def write(text: str) -> None:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)

    def tell() -> None:
        width = 0
        while not finished.wait(REDRAW_SECONDS if live else LOG_SECONDS):
            if begun:
                line = f"{time.monotonic() - start:.0f} s  {len(begun)}/{total}  {begun[-1].id}"
                width = max(width, len(line))
                write(f"\r{line:{width}}" if live else f"{line}\n")
        if live and width:
            write(f"\r{'':{width + 2}}\r")  # two more, for an echoed ^C

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield begun.append
    finally:
        finished.set()
        teller.join()
