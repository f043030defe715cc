"""Finds the subject that a target names. This runs the target's code."""

from __future__ import annotations

import inspect
import os
import platform
import sys
import traceback
from dataclasses import dataclass
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from plapverify.errors import InputError
from plapverify.subject import signatures, sources
from plapverify.subject.declaration import Declaration, Subject

REFERENCE = "plapverify.reference:subject"
_ABSENT = object()


@dataclass(frozen=True)
class Loaded:
    """What is known of a subject before it is called."""

    declaration: Declaration
    bare: bool  # it is a function, which declares nothing
    doubts: dict[str, str]  # what to change, for each entry point that seems to be called wrongly
    versions: dict[str, str]  # where it runs

    @classmethod
    def of(cls, found: object, name: str | None = None) -> Loaded:
        subject = as_subject(found)
        bare = subject is not found
        name = name or subject.name.replace("<lambda>", "function")
        if inspect.ismethod(found):
            owner = type(found.__self__)
            name = name.replace(f"{owner.__name__}.", f"{owner.__name__}().")
        doubts = signatures.doubts(subject, name if bare else None)
        versions = {"python": platform.python_version(), "numpy": np.__version__}
        return cls(Declaration.of(subject), bare, doubts, versions)


def load(target: str) -> object:
    """The Subject or function named by `file.py:name`, `package.module:name` or `reference`."""
    place, name = _split(REFERENCE if target == "reference" else target)
    is_file = place.endswith(".py") or "/" in place or os.sep in place
    if is_file and not Path(place).is_file():
        raise InputError(f"target {target!r}: there is no file {place!r}")
    try:
        module = _run_file(Path(place).resolve()) if is_file else _import(place)
        owner: object = None
        found: object = module
        for part in name.split("."):
            owner, found = found, getattr(found, part, _ABSENT)
    except (Exception, SystemExit) as error:
        text = f"target {target!r} cannot be imported:\n{_trace(error)}\n{_remedy(error, place)}"
        raise InputError(text.rstrip()) from None
    if not (isinstance(found, Subject) or callable(found)):
        what = "does not exist" if found is _ABSENT else f"is {found!r:.80}"
        offered = ", ".join(_candidates(module)) or "none"
        raise InputError(f"{name!r} {what} in {place!r}; its subjects and functions: {offered}")
    return _bound(owner, name) if _needs_instance(owner, name, found) else found


def as_subject(given: object) -> Subject:
    """A Subject as it is; a bare function as an operator that may handle any dimension."""
    if isinstance(given, Subject):
        return given
    if not callable(given):
        raise InputError(f"expected a Subject, a function or a target string, got {given!r:.80}")
    return Subject(name=getattr(given, "__name__", "operator"), operator=given, dims=(1, 2, 3))


def _split(target: str) -> tuple[str, str]:
    place, _, name = target.rpartition(":")
    named = bool(place) and all(part.isidentifier() for part in name.split("."))
    file = place if named else target.removesuffix(":")
    if remedy := sources.not_python(Path(file)):
        raise InputError(f"target {target!r}: {remedy}")
    if named:
        return place, name
    message = f"target {target!r}: must be file.py:name, module:name or reference"
    if names := sources.candidates(Path(file)):
        message += ". This file offers:" + "".join(f"\n    {file}:{name}" for name in names)
    elif os.path.isfile(file):
        message += ". This file defines no function; `plapverify init` writes one to start from."
    raise InputError(message)


def _needs_instance(owner: object, name: str, found: object) -> bool:
    """Whether `found` is a method that takes `self`, looked up on its class."""
    if not inspect.isclass(owner) or inspect.ismethod(found) or not callable(found):
        return False
    stored = inspect.getattr_static(owner, name.rpartition(".")[2], None)
    if not inspect.isfunction(stored):
        return False
    # A class that only groups functions has no `self` in them.
    parameters = list(inspect.signature(stored).parameters)
    return parameters[:1] == ["self"] or (len(parameters) > 3 and parameters[0] != "u")


def _bound(owner: Any, name: str) -> object:
    kind, _, method = name.rpartition(".")
    try:
        return getattr(owner(), method)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{name} needs an instance, but {kind}() raised {type(error).__name__}: {error}. "
            f"Add this line with your own arguments, and check `instance.{method}`:\n"
            f"    instance = {kind}(...)"
        ) from None


def _remedy(error: BaseException, place: str) -> str:
    if isinstance(error, ImportError):
        elsewhere = "If your code needs another Python, name that with --python INTERPRETER."
        return f"The import ran under {sys.executable}. {elsewhere}"
    frames = traceback.extract_tb(error.__traceback__)
    tops = [frame for frame in frames if frame.name == "<module>"]
    in_script = tops and sources.is_script_code(Path(tops[-1].filename), tops[-1].lineno or 0)
    if in_script and not isinstance(error, InputError):
        return f"Importing {place} runs its top-level statements. {sources.GUARD_ADVICE}"
    return ""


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
