"""The `plapverify` command. Subcommands import what they need late, so that it starts at once."""

import atexit
import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from plapverify.cli.outcome import STATUS, WRONG_CALL, complain
from plapverify.cli.parser import build_parser
from plapverify.errors import InputError
from plapverify.subject.processes import ONE_THREAD


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit status."""
    if argv is None:
        _own_the_process()
    arguments = build_parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        complain(f"error: {error}")
    except KeyboardInterrupt:
        complain("interrupted")
        return STATUS["inconclusive"]
    except Exception:
        complain(f"a fault of plapverify itself, not of the subject:\n{traceback.format_exc()}")
    return WRONG_CALL


def _own_the_process() -> None:
    os.environ.update(ONE_THREAD | dict(os.environ))
    # Searching the libraries' many objects for garbage, at import and at exit, slows a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for name in ("SIGTERM", "SIGHUP"):  # end as Ctrl-C does, with a partial report
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal can show Δ
