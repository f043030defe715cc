"""Shifted data give the shifted solution.

An operator or step is shifted by one node on its torus. A solve has its whole box moved.
"""

import numpy as np

from plapverify.adapters.flow import matching
from plapverify.adapters.solver import Solver
from plapverify.check import Check, Outcome
from plapverify.claims.evolution import NotApplicable, Run, agree, methods


def measure(run: Run) -> Outcome:
    ((u, F),) = run.data
    (flow,) = run.evolve()
    if isinstance(run.model, Solver):
        (moved,) = run.model.flows([(u, F)], flow.times[-1], corner=-2.0)
        index = matching(flow.points, moved.points, flow.h)
        if index is None:
            raise NotApplicable("the mesh does not move with the box")
        back = moved.states[-1][index]
    else:
        shift, axes = (1, 2, 2)[: u.ndim], tuple(range(u.ndim))
        (moved,) = run.evolve([(np.roll(u, shift, axes), np.roll(F, shift, axes))])
        back = np.roll(moved.states[-1].reshape(u.shape), np.negative(shift), axes).ravel()
    return agree("the difference made by a shift", back, flow.states[-1], run.chatter(flow), flow)


CHECK = Check(
    name="translation",
    question="guarantees",
    doc=__doc__,
    claims=("symmetric",),
    methods=methods(measure, kind="non-symmetric", examples=3),
)
