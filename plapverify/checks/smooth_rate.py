"""C² data move at a bounded rate: ‖U(t+s) − U(t)‖∞ ≤ s·((p−1)/2 · M ‖∇u0‖^(p−2) ‖D²u0‖ + ‖f‖∞).

This is the paper's remark on equicontinuity, with the constant that its proof gives.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import sup
from plapverify.causes import Kind
from plapverify.check import Check, Request
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import on_arrays
from plapverify.equation.equation import Property
from plapverify.equation.scales import COARSEST
from plapverify.evidence.outcome import Case, Outcome


def waves(adapter: Stepper, _: Request) -> Iterator[Case]:
    for nodes, forced in ((5, 0.0), (16, 0.0), (16, 0.3)):
        wavenumber, L = 2 * np.pi / (nodes * COARSEST), 1.6
        x = COARSEST * np.indices((nodes, 3, 3)[: adapter.dim])[0]
        wave = L * np.sin(wavenumber * x + 0.4) / wavenumber
        slope = (1 - forced) * L
        yield {"h": COARSEST, "a": 1.0, "L": L, "steps": 8, "u": (1 - forced) * wave} | {
            "F": forced * wave,
            "slope": slope,
            "curvature": slope * wavenumber,
        }


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    p, M = run.adapter.p, run.adapter.total_weight(flow.h)
    allowed = (p - 1) / 2 * M * run.case["slope"] ** (p - 2) * run.case["curvature"] + sup(flow.f)
    # One step at a time: the triangle inequality gives every longer lag.
    change = abs(np.diff(flow.states, axis=0, prepend=flow.states[:1]))
    return within("The change in one step", change, allowed * flow.times[1], flow.noise, flow)


CHECK = Check(
    name="smooth-rate",
    question="guarantees",
    doc=__doc__,
    relies=(Property.P_LAPLACIAN,),
    claims=("monotone",),
    methods=(replace(on_arrays(measure, kind=Kind.NON_MONOTONE), cases=waves, draws=None),),
)
