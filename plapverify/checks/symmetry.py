"""Mirrored or transposed data give the mirrored or transposed solution."""

import numpy as np

from plapverify.adapters.flow import matching
from plapverify.check import Check, Outcome
from plapverify.claims import steady_claims
from plapverify.claims.evolution import NotApplicable, Run, agree, methods
from plapverify.equation.motions import motions


def measure(run: Run) -> Outcome:
    ((u, F),) = run.data
    (flow,) = run.evolve()
    outcome = None
    for motion in motions(u.ndim):
        (moved,) = run.evolve([(motion.of_array(u), motion.of_array(F))])
        sides = flow.h * (np.array(u.shape) - 1)
        index = matching(motion.of_points(flow.points, sides), moved.points, flow.h)
        if index is None:
            continue
        what = f"the difference made by {motion.name}"
        outcome = agree(what, moved.states[-1][index], flow.states[-1], run.chatter(flow), flow)
        if outcome.status == "fail":
            break
    if outcome is None:
        raise NotApplicable("the mesh itself is not symmetric")
    return outcome


CHECK = Check(
    name="symmetry",
    question="guarantees",
    doc=__doc__,
    claims=("symmetric",),
    methods=(*methods(measure, kind="non-symmetric", examples=4), steady_claims.SYMMETRY),
)
