"""`plapverify init`."""

from argparse import Namespace
from pathlib import Path

from plapverify.cli.outcome import say
from plapverify.errors import InputError
from plapverify.report.text import command_line


def run_init(arguments: Namespace) -> int:
    path: Path = arguments.file
    if path.suffix != ".py":
        raise InputError(f"{str(path)!r}: must be the name of a .py file")
    template = Path(__file__).with_name("template.py").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(template)
    except OSError as error:
        raise InputError(f"cannot create {str(path)!r}: {error.strerror}") from None
    say(f"Wrote {path}. Put your own code in it, then run:")
    say("  " + command_line(["plapverify", "check", f"{path}:subject"]))
    return 0
