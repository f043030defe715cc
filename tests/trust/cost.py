"""Counts the work that a verdict asks of a subject, and holds a faulty one to that of its twin.

Work is stated in the seconds that a plain NumPy scheme would need for the same calls. So it is
the same on every machine, and leaves out what a fault costs inside one call.
"""

import math
from contextlib import contextmanager
from dataclasses import fields
from unittest.mock import patch

import numpy as np

from plapverify import Problem, Subject
from plapverify.subject.calls import Calls
from plapverify.subject.declaration import ENTRIES
from tests.subjects import FAULTY, SOUND

TWIN_FACTOR, TWIN_SECONDS = 2, 5
NODE_SECONDS = 3e-8  # for one node in one explicit step
OVERHEAD_NODES = 1000  # a step on a tiny array costs as much as this many nodes
STEADY_STEPS = 1000  # a sparse Newton solve costs as much as this many explicit steps
# Its cause looks like a fixed number of steps, and refusing that offer takes the finest grid.
OVER_THE_LIMIT = {"one-matrix-on-the-unit-interval"}


@contextmanager
def counting():
    """Yields a list, which gets the work of each call that is made in this process."""
    work, invoke = [], Calls._invoke

    def counted(calls, call, function, first, *arguments, **keywords):
        if isinstance(first, Problem):
            work.append(_seconds(math.prod(first.cells), _steps(first)))
        elif isinstance(first, np.ndarray):
            work.append(_seconds(first.size, 1))
        return invoke(calls, call, function, first, *arguments, **keywords)

    with patch.object(Calls, "_invoke", counted):
        yield work


def _seconds(nodes, steps):
    return NODE_SECONDS * (nodes + OVERHEAD_NODES) * steps


def _steps(problem):
    """At the stability limit on the initial data, but no more than implicit steps would cost."""
    if not problem.T:
        return STEADY_STEPS
    u0 = problem.u0(*np.meshgrid(*problem.axes, indexing="ij"))
    slope = max(abs(np.diff(u0, axis=k)).max() for k in range(u0.ndim)) / problem.h or 1.0
    stiffness = max(problem.p - 1, 1) * slope ** (problem.p - 2)
    explicit = 2 * problem.dim * stiffness * problem.T / problem.h**2
    return 1 + min(explicit, STEADY_STEPS * max(problem.cells))


def twin_of(name):
    """The sound subject that is named after it, or else the one with the most fields in common."""
    named = [s for s in SOUND if name.startswith(s.removesuffix("sound").rstrip("-") + "-")]
    subject = FAULTY[name].subject

    def likeness(other):
        same = [getattr(subject, f.name) == getattr(SOUND[other], f.name) for f in fields(Subject)]
        return _shape(subject) == _shape(SOUND[other]), len(other) * (other in named), sum(same)

    return max(SOUND, key=likeness)


def _shape(subject):
    return tuple(subject.dims), [bool(getattr(subject, entry)) for entry in ENTRIES]


def too_costly(work):
    """A line for each faulty subject over the limit. `work` maps names to their counted work."""
    for name in sorted(work.keys() & FAULTY.keys() - OVER_THE_LIMIT):
        twin = twin_of(name)
        if work[name] > TWIN_FACTOR * work.get(twin, math.inf) + TWIN_SECONDS:
            yield f"faulty {name} takes {work[name]:.1f} s of work, and {twin} {work[twin]:.1f} s"
