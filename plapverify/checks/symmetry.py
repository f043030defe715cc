"""Mirrored or transposed data give the mirrored or transposed solution."""

from typing import Any

import numpy as np

from plapverify.adapters.flow import matching
from plapverify.check import Check, Outcome
from plapverify.claims import steady
from plapverify.claims.bounds import agree, round_off
from plapverify.claims.experiment import Experiment
from plapverify.claims.methods import methods
from plapverify.equation.motions import motions
from plapverify.errors import NotApplicable


def measure(run: Experiment[Any]) -> Outcome:
    ((u, F),), (flow,), outcome = run.data, run.evolve(), None
    for motion in motions(run.model.declared_setup(run.model.declaration, u.ndim, run.model.p)):
        (moved,) = run.evolve([(motion.of_array(u), motion.of_array(F))])
        sides = flow.h * (np.array(u.shape) - 1)
        images = motion.of_points(flow.points, sides)
        if run.model.declaration.walls.periodic:  # the seam may be returned at its low side only
            images = moved.wrapped(images, sides)
        index = matching(images, moved.points, flow.h)
        if index is None:
            continue
        what, slack = f"The difference made by {motion.name}", round_off(flow, run.model.p)
        outcome = agree(what, moved.states[-1][index], flow.states[-1], slack, flow)
        if outcome.status == "fail":
            break
    if outcome is None:
        raise NotApplicable("The mesh itself is not symmetric.")
    return outcome


CHECK = Check(
    name="symmetry",
    question="guarantees",
    doc=__doc__,
    claims=("symmetric",),
    methods=(*methods(measure, kind="non-symmetric", examples=4), steady.SYMMETRY),
)
