"""Tells whether a p-Laplacian code is right and, if not, what is wrong with it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plapverify.errors import InputError as InputError
    from plapverify.report.model import Report as Report
    from plapverify.runner.pytest_items import pytest_checks as pytest_checks
    from plapverify.runner.verify import verify as verify
    from plapverify.scheme.audit import audit as audit
    from plapverify.scheme.solver import solve as solve
    from plapverify.scheme.stencil import Stencil as Stencil
    from plapverify.subject.command import command as command
    from plapverify.subject.declaration import Subject as Subject
    from plapverify.subject.problem import Problem as Problem

# Loaded on first use, so that `--help` and worker processes pay for none of it.
_HOMES = {
    "InputError": "errors",
    "Problem": "subject.problem",
    "Report": "report.model",
    "Stencil": "scheme.stencil",
    "Subject": "subject.declaration",
    "pytest_checks": "runner.pytest_items",
    "solve": "scheme.solver",
    "verify": "runner.verify",
    "audit": "scheme.audit",
    "command": "subject.command",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'plapverify' has no attribute {name!r}")
    return getattr(import_module(f"plapverify.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
