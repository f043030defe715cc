"""A bare function declares nothing, so the dimensions that it handles are found by trial."""

from plapverify.adapters.edges import measure_edges
from plapverify.adapters.jobs import Setting
from plapverify.equation.scales import COARSEST
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Host


def handled_dims(host: Host) -> tuple[int, ...]:
    """The dimensions in which it runs and couples nodes along every axis."""
    runs, couples = [], []
    for dim in (1, 2, 3):
        try:
            edges = host.run(measure_edges, Setting("operator", COARSEST, 2.0, 0.0, 0), dim, 0.0)
        except SubjectFault as fault:
            if fault.kind == "timeout":
                break
            if fault.kind in ("non-finite", "mutation"):
                runs.append(dim)
            continue
        runs.append(dim)
        if edges.reach is None or all(edges.reach) or edges.misplaced:
            couples.append(dim)
    # If nothing works, the contract check in the likeliest dimension will say why.
    return tuple(couples or runs[:1] or (1,))
