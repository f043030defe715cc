"""Subjects written with the checks in view, for paths that no blind subject takes."""

import numpy as np

from plapverify import Subject
from tests.subjects.fault import Fault
from tests.subjects.stencils import flux, three_point


def heavier_odd_nodes(u, h, p):
    """Consistent, since the extra term is O(h), but it treats even and odd nodes differently."""
    slopes = np.diff(u) / h
    jumps = np.diff(flux(slopes, p))
    return jumps / h * (1 + h * (np.arange(len(jumps)) % 2))


def one_short(u, h, p):
    result = np.zeros_like(u)
    result[1:-2] = three_point(u, h, p)[:-1]
    return result


FAULTY = {
    "heavier-odd-nodes": Fault(
        Subject(operator=heavier_odd_nodes, dims=(1,), claims=("symmetric",)), None
    ),
    "loop-one-short-with-no-declared-halo": Fault(
        Subject(operator=one_short, dims=(1,)), "boundary"
    ),
}
