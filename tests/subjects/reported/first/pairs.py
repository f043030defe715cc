"""A sound subject and its faulty twin. Model-written."""

from functools import partial
from typing import NamedTuple

import plapverify as pv


class Pair(NamedTuple):
    sound: pv.Subject
    faulty: pv.Subject
    mistake: str
    source: str


def twins(entry, solver, mistake, source, /, **declaration):
    """Make a pair from `solver(problem, faulty)`, named after the solver."""
    name = solver.__name__.replace("_", "-")
    sound, faulty = (
        pv.Subject(name=f"{name}-{kind}", **{entry: partial(solver, faulty=flag)}, **declaration)
        for kind, flag in (("sound", False), ("faulty", True))
    )
    return {name: Pair(sound, faulty, mistake, source)}
