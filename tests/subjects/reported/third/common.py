"""The pair record and small array helpers."""

from dataclasses import dataclass

import numpy as np

import plapverify as pv


@dataclass(frozen=True)
class Pair:
    """A sound subject, its faulty twin, the mistake and the report that it comes from."""

    sound: pv.Subject
    faulty: pv.Subject
    mistake: str
    source: str


def pair(table, name, entry, report, mistake, **declaration):
    """Register `solver(problem, faulty)` as two subjects with one declaration."""
    declaration.setdefault("claims", ())

    def register(solver):
        def subject(suffix, faulty):
            def run(problem):
                return solver(problem, faulty)

            return pv.Subject(name=f"{name}-{suffix}", **{entry: run}, **declaration)

        table[name] = Pair(subject("sound", False), subject("faulty", True), mistake, report)
        return solver

    return register


def sample(function, coordinates, **time):
    """Return a new float array of the function's values."""
    return np.zeros(np.shape(coordinates[0])) + function(*coordinates, **time)


def power(slope, p):
    """Return the one-dimensional flux."""
    return np.sign(slope) * np.abs(slope) ** (p - 1)
