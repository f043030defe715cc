"""Turn one solver with a switch into two subjects with the same declaration."""

from dataclasses import dataclass

import plapverify as pv


@dataclass(frozen=True)
class Pair:
    """A sound subject, its faulty twin, the mistake and the report of it."""

    sound: pv.Subject
    faulty: pv.Subject
    mistake: str
    source: str


def register(pairs, entry, report, mistake, claims=(), **declaration):
    """Add `solver(problem, faulty)` to `pairs` under its own name in kebab case."""

    def add(solver):
        name = solver.__name__.replace("_", "-")

        def subject(suffix, faulty):
            def run(problem):
                return solver(problem, faulty)

            return pv.Subject(name=f"{name}-{suffix}", claims=claims, **{entry: run}, **declaration)

        pairs[name] = Pair(subject("sound", False), subject("faulty", True), mistake, report)
        return solver

    return add
