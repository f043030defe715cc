"""A bare function declares nothing, so the dimensions that it handles are found by trial."""

import re

from plapverify.adapters.edges import measure_edges
from plapverify.adapters.jobs import CallArguments
from plapverify.causes import Kind
from plapverify.equation.scales import COARSEST
from plapverify.errors import SubjectFault
from plapverify.subject.calls import Host


def handled_dims(host: Host) -> tuple[tuple[int, ...], list[str]]:
    """The dimensions in which it runs and couples nodes along every axis, and notes on them."""
    runs, couples, raised = [], [], {}
    for dim in (1, 2, 3):
        try:
            edges = host.run(
                measure_edges, CallArguments("operator", COARSEST, 2.0, 0.0, 0), dim, 0.0
            )
        except SubjectFault as fault:
            if fault.kind in (Kind.NON_FINITE, Kind.MUTATION):
                runs.append(dim)
            elif fault.kind is not Kind.SHAPE:
                raised[dim] = fault
            if fault.kind is Kind.TIMEOUT:
                break
            continue
        runs.append(dim)
        if edges.reach is None or all(edges.reach) or edges.misplaced:
            couples.append(dim)
    # If nothing works, the contract check in the likeliest dimension will say why.
    dims = tuple(couples or runs[:1] or (1,))
    found = " and ".join(f"{dim}-D" for dim in dims)
    notes = [f"A bare function, found by trial to be {found}; --dim overrides."]
    # A 1-D function that fails in 2-D is not expected to do better in 3-D.
    nearest = [dim for dim in raised if min(abs(dim - other) for other in dims) == 1]
    return dims, notes + [_left_out(dim, raised[dim]) for dim in nearest]


def _left_out(dim: int, fault: SubjectFault) -> str:
    frames = re.findall(r'File ".*?([^/\\"]+)", line (\d+)', fault.traceback)
    raised = fault.kind is Kind.EXCEPTION and frames
    culprit = "line {1} of {0}".format(*frames[0]) if raised else "the call"
    what = (fault.message.replace(fault.call, culprit, 1) if fault.call else fault.message).strip()
    return f"It was not checked in {dim}-D, because there {what.removesuffix('.')}."
