"""Equicontinuity in time: ‖U(t+s) − U(t)‖∞ ≤ K̃ s^(a/(2+(1−a)(p−2))) + s‖f‖∞.

K̃ is the paper's constant. Its M, the weights' total, is bounded through the subject's measured
stiffness and reach. The bound is loose, so look at the share that was used.
"""

import math
from typing import Any

import numpy as np

from plapverify.adapters.flow import Flow
from plapverify.arrays import Array, sup
from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.equation.equation import Property
from plapverify.evidence.outcome import Outcome
from plapverify.reference.cfl import exponent, log_k_tilde


def time_modulus(run: Experiment[Any], flow: Flow, s: Array) -> Array:
    """The bound on what can change in a time `s`."""
    adapter, a, L = run.adapter, run.case["a"], run.case["L"]
    log_k = log_k_tilde(adapter.dim, adapter.p, a, L, adapter.total_weight(flow.h))
    return np.asarray(math.exp(log_k) * s ** (a / exponent(adapter.p, a)) + s * sup(flow.f))


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    u, last = flow.states, len(flow.times) - 1
    change = np.array([abs(u[k:] - u[: last + 1 - k]).max(axis=0) for k in range(last + 1)])
    return within("The change in time", change, time_modulus(run, flow, flow.t), flow.noise, flow)


CHECK = Check(
    name="equicontinuity",
    question="guarantees",
    doc=__doc__,
    relies=(Property.P_LAPLACIAN,),
    claims=("monotone",),
    methods=methods(measure, kind=Kind.NON_MONOTONE, examples=3),
)
