"""Between its time levels the solution stays bounded and equicontinuous in space and time.

The value at t_j + θτ is a step of length θτ from U(t_j), which for forward Euler is the paper's
linear interpolation. It must obey |U| ≤ ‖u0‖∞ + T‖f‖∞, and
|U(x,t) − U(z,s)| ≤ (L_u0 + T·L_f) |x − z|^a + 3Λ(|t − s|), with Λ the modulus in time.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from plapverify.arrays import sup
from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.checks.equicontinuity import time_modulus
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import on_arrays
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Outcome

_THETA = 0.37  # the share of a step at which the solution is read


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve(steps=min(run.case["steps"], 3))
    part = _THETA * flow.times[1]
    starts = [(state.reshape(flow.u0.shape), part * flow.f) for state in flow.states[:-1]]
    inside = [step.states[1] for step in run.evolve(starts, pace=_THETA, steps=1)]
    between = replace(
        flow,
        states=np.array([flow.states[0], *inside]),
        times=np.concatenate([[0.0], flow.times[:-1] + part]),
    )
    height = sup(flow.u0) + flow.times[-1] * sup(flow.f)
    bounded = within(
        "The size |U| between two steps", abs(between.states), height, flow.noise, between
    )
    if bounded.status == "fail":
        return bounded
    # Against the final state: what the modulus in space leaves to the modulus in time.
    in_space = run.case["L"] * flow.distances() ** run.case["a"]
    rest = np.array([(abs(u[:, None] - flow.states[-1]) - in_space).max(1) for u in between.states])
    allowed = 3 * time_modulus(run, flow, flow.times[-1] - between.t)
    return within("The change in space and time", rest, allowed, 2 * flow.noise, between)


CHECK = Check(
    name="interpolation",
    question="guarantees",
    doc=__doc__,
    relies=(Property.P_LAPLACIAN,),
    claims=("monotone",),
    methods=(on_arrays(measure, kind=Kind.NON_MONOTONE, examples=3),),
)
