"""The command and the environment that start a worker, under this Python or the user's own."""

import os
import shutil
import site
import sys
from importlib.util import find_spec
from pathlib import Path

from plapverify.errors import InputError
from plapverify.subject.processes import ONE_THREAD

_DEFAULTS = {**ONE_THREAD, "PYTHONHASHSEED": "0", "MPLBACKEND": "Agg"}
_WORK = "from plapverify.subject.worker import main; main(*sys.argv[1:3])"
_ON_OUR_PATH = f"import sys; sys.path[:] = sys.argv[3:]; {_WORK}"
_ON_ITS_PATH = f"import sys; sys.path[:] = sys.argv[3:] + [p for p in sys.path if p]; {_WORK}"
_ENTRANCE = Path(__file__).with_name("entrance")
# These would send another interpreter to our standard library or our environment.
_OUR_VARIABLES = ("PYTHONHOME", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__")
_OUR_LIBRARIES = ("numpy", "scipy", "sympy", "numba", "hypothesis")


def find_interpreter(python: str, folder: str | None) -> str:
    """The absolute path of `python`. A link is not followed, as that would leave its venv."""
    name = os.path.expanduser(python)
    path = os.path.join(folder or "", name) if os.path.dirname(name) else name
    if found := shutil.which(path):
        return os.path.abspath(found)
    if os.path.isdir(path):
        inside = os.path.join(python, *(("Scripts",) if os.name == "nt" else ("bin",)), "python")
        raise InputError(f"python={python!r}: this is a folder; name a program, such as {inside}")
    lack = "there is no such program" + ("" if os.path.dirname(name) else " on the PATH")
    raise InputError(
        f"python={python!r}: {lack}. Where your solver runs, "
        '`python -c "import sys; print(sys.executable)"` prints the path to give.'
    )


def worker_command(interpreter: str | None, target: str, logbook: str) -> list[str]:
    if interpreter is None:
        paths = map(os.path.abspath, sys.path)
        return [sys.executable, "-u", "-c", _ON_OUR_PATH, target, logbook, *paths]
    return [interpreter, "-u", "-c", _ON_ITS_PATH, target, logbook, str(_ENTRANCE)]


def worker_environment(interpreter: str | None) -> dict[str, str]:
    environment = _DEFAULTS | dict(os.environ)
    if interpreter is not None:
        for name in _OUR_VARIABLES:
            environment.pop(name, None)
        entries = filter(None, environment.pop("PYTHONPATH", "").split(os.pathsep))
        if kept := [entry for entry in entries if not _holds_our_packages(Path(entry).resolve())]:
            environment["PYTHONPATH"] = os.pathsep.join(kept)
    return environment


def _holds_our_packages(folder: Path) -> bool:
    sites = [*site.getsitepackages(), site.getusersitepackages()]
    origins = [spec.origin for spec in map(find_spec, _OUR_LIBRARIES) if spec and spec.origin]
    return any(folder.is_relative_to(Path(path).resolve()) for path in sites) or any(
        folder == Path(origin).parents[1].resolve() for origin in origins
    )
