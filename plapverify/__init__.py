"""Tells whether a p-Laplacian code is right and, if not, what is wrong with it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plapverify.engine.pytest_items import pytest_checks as pytest_checks
    from plapverify.engine.verify import verify as verify
    from plapverify.equation.problem import Problem as Problem
    from plapverify.errors import InputError as InputError
    from plapverify.inspection.api import inspect as inspect
    from plapverify.reference.audit import audit as audit
    from plapverify.reference.solver import solve as solve
    from plapverify.reference.stencil import Stencil as Stencil
    from plapverify.report.model import Report as Report
    from plapverify.subject.command import command as command
    from plapverify.subject.declaration import Subject as Subject

# Loaded on first use, so that `--help` and worker processes pay for none of it.
_HOMES = {
    "InputError": "errors",
    "Problem": "equation.problem",
    "Report": "report.model",
    "Stencil": "reference.stencil",
    "Subject": "subject.declaration",
    "inspect": "inspection.api",
    "pytest_checks": "engine.pytest_items",
    "solve": "reference.solver",
    "verify": "engine.verify",
    "audit": "reference.audit",
    "command": "subject.command",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'plapverify' has no attribute {name!r}")
    return getattr(import_module(f"plapverify.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
