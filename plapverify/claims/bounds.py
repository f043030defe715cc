"""Holds an evolution to a bound, and words the outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plapverify.adapters.flow import Flow
from plapverify.arrays import Array, sup
from plapverify.check import Outcome
from plapverify.evidence.places import place
from plapverify.report.pictures import picture

_MEASURABLE = 10  # a bound must be this many times the tolerance for its used share to mean much


def within(
    what: str,
    seen: Array,
    allowed: Array | float,
    slack: float,
    flow: Flow,
    draw: Mapping[str, Array] | None = None,
) -> Outcome:
    """Judge `seen` ≤ `allowed` + `slack`, with a row per time and a column per point, if any.

    `what` begins a sentence.
    """
    seen, bound = np.broadcast_arrays(seen[1:], np.broadcast_to(allowed, seen.shape)[1:])
    excess = seen - bound
    j, node = np.unravel_index(excess.argmax(), excess.shape)
    measurable = bound > _MEASURABLE * slack
    used = float((seen[measurable] / bound[measurable]).max(initial=0.0))
    if excess[j, node] <= slack:
        share = min(used, 1.0) if measurable.any() else None
        return Outcome("pass", f"{what} stayed within its bound.", used=share)
    everywhere = seen.shape[1] == 1
    where = "" if everywhere else f" at {place(flow.shown[node])}"
    when = flow.moment(int(j) + 1)
    values = draw or {"initial": flow.states[0], when: flow.states[j + 1]}
    if not everywhere:
        values = {**values, "excess": np.maximum(excess[j], 0)}
    marked = np.zeros(len(flow.points), dtype=bool) if everywhere else excess[j] > slack
    limit = f"{bound[j, node]:.6g} + " * bool(bound[j, node]) + f"{slack:.1g}"
    return Outcome(
        "fail",
        f"{what} is {seen[j, node]:.6g}{where} {when}, but may be at most {limit}.",
        used=max(used, 1.0) if measurable.any() else None,
        worst=float(excess[j, node]),
        picture=lambda: picture(flow.shown, values, marked),
    )


def agree(what: str, values: Array, expected: Array, slack: float, flow: Flow) -> Outcome:
    """Judge that two sets of final values are the same."""
    gap = np.stack([0 * values, abs(values - expected)])
    if sup(gap) <= slack:
        return Outcome("pass", f"{what} stayed within round-off and the declared tolerance.")
    final = replace(flow, step=None)
    return within(what, gap, 0.0, slack, final, {"result": values, "expected": expected})


def round_off(flow: Flow, p: float) -> float:
    """How far round-off can part two runs. For p < 2 it grows where the slope vanishes."""
    return flow.noise + (flow.step_error / 5 if p < 2 else 0.0)
