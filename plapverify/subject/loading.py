"""Finds the subject that a target names. This runs the target's code."""

import os
import sys
import traceback
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from plapverify.errors import InputError
from plapverify.subject.declaration import Subject

REFERENCE = "plapverify.reference:subject"


def load(target: str) -> object:
    """The Subject or function named by `file.py:name`, `package.module:name` or `reference`."""
    place, _, name = (REFERENCE if target == "reference" else target).rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"target {target!r}: must be file.py:name, module:name or reference")
    is_file = place.endswith(".py") or "/" in place or os.sep in place
    if is_file and not Path(place).is_file():
        raise InputError(f"target {target!r}: there is no file {place!r}")
    try:
        module = _run_file(Path(place).resolve()) if is_file else _import(place)
        found = getattr(module, name, None)
    except (Exception, SystemExit) as error:
        raise InputError(f"target {target!r} cannot be imported:\n{_trace(error)}") from None
    if not (isinstance(found, Subject) or callable(found)):
        what = f"is {found!r:.80}" if hasattr(module, name) else "does not exist"
        offered = ", ".join(_candidates(module)) or "none"
        raise InputError(f"{name!r} {what} in {place!r}; its subjects and functions: {offered}")
    return found


def as_subject(given: object) -> Subject:
    """A Subject as it is; a bare function as an operator that may handle any dimension."""
    if isinstance(given, Subject):
        return given
    if not callable(given):
        raise InputError(f"expected a Subject, a function or a target string, got {given!r:.80}")
    return Subject(name=getattr(given, "__name__", "operator"), operator=given, dims=(1, 2, 3))


def _import(name: str) -> ModuleType:
    sys.path.insert(0, os.getcwd())
    return import_module(name)


def _run_file(path: Path) -> ModuleType:
    """Run the file as a module that can import its siblings, absolutely or relatively."""
    parts, root = [path.stem], path.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        parts.insert(0, root.name)
        root = root.parent
    sys.path[:0] = dict.fromkeys([str(path.parent), str(root)])
    name = ".".join(parts)
    if name in sys.modules:
        name += "_target"
    loader = SourceFileLoader(name, str(path))
    spec = spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    # Cached bytecode would miss a quick edit that keeps the size, such as h**2 to h**p.
    exec(loader.source_to_code(path.read_bytes(), str(path)), vars(module))
    return module


def _trace(error: BaseException) -> str:
    """The traceback without the frames of the import machinery."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    return "".join(report.format()).rstrip()[-8000:]


def _candidates(module: ModuleType) -> list[str]:
    return [
        name
        for name, value in vars(module).items()
        if isinstance(value, Subject)
        or (callable(value) and getattr(value, "__module__", None) == module.__name__)
    ]
