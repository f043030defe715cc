"""Mass balance: ΣU(t) = Σu0 + t Σf.

An operator or step runs on a torus. A solver with no-flux or periodic walls gets data that touch
them; one with Dirichlet walls is judged before anything reaches those.
"""

from typing import Any

from plapverify.causes import Kind
from plapverify.check import Check
from plapverify.claims.experiment import Experiment, within
from plapverify.claims.methods import methods
from plapverify.evidence.outcome import Outcome


def measure(run: Experiment[Any]) -> Outcome:
    (flow,) = run.evolve()
    flow.require_lattice()
    diffused = flow.states - flow.states[0] - flow.t * flow.source
    created = abs(diffused @ flow.quadratures.T).min(axis=1, keepdims=True)
    slack = flow.noise * len(flow.points) ** 0.5 + flow.leak
    return within("The mass that was created or lost", created, 0.0, slack, flow)


CHECK = Check(
    name="mass",
    question="guarantees",
    doc=__doc__,
    claims=("conservative",),
    methods=methods(measure, kind=Kind.NON_CONSERVATIVE, walls=True),
)
