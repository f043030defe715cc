"""A faulty subject, with the diagnosis that it should get first."""

from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

from plapverify import Subject


class Fault(NamedTuple):
    subject: Subject
    kind: str | None  # None where no listed kind describes the fault


def spoil(parent, kind, **changes):
    """The sound `parent` with some of its code or declaration replaced."""
    return Fault(replace(parent, **changes), kind)


def misread(solver, **readings):
    """`solver`, given a problem whose attribute `name` is `readings[name](problem)`."""
    names = ("p", "dim", "bounds", "h", "axes", "T", "u0", "f", "g")

    def solve(problem):
        right = {name: getattr(problem, name) for name in names}
        wrong = {name: reading(problem) for name, reading in readings.items()}
        return solver(SimpleNamespace(**(right | wrong)))

    return solve


def nothing(*x, t=0.0):
    """Zero data."""
    return 0.0 * sum(x)
