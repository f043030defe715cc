"""The table of pairs."""

from dataclasses import dataclass

import plapverify as pv


@dataclass(frozen=True)
class Pair:
    """A sound solver, its faulty twin, the mistake and where it was reported."""

    sound: pv.Subject
    faulty: pv.Subject
    mistake: str
    source: str


PAIRS: dict[str, Pair] = {}


def pair(entry, mistake, report, claims=(), **declaration):
    """Register `solver(problem, faulty)` as two subjects with one declaration."""

    def register(solver):
        name = solver.__name__.replace("_", "-")

        def subject(label, faulty):
            def solve(problem):
                return solver(problem, faulty)

            return pv.Subject(
                name=f"{name}-{label}", claims=claims, **{entry: solve}, **declaration
            )

        PAIRS[name] = Pair(subject("sound", False), subject("faulty", True), mistake, report)
        return solver

    return register
