"""`pv.solve`: the scheme on all of space, run by the compiled kernel on a wide enough grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from plapverify.arrays import Array, trim
from plapverify.errors import InputError
from plapverify.reference.arguments import holder_exponent, number, positive, snapshot_times
from plapverify.reference.caps import MAX_NODES, MAX_TERMS, require_within
from plapverify.reference.data import Datum, Function
from plapverify.reference.fast.kernel import advance
from plapverify.reference.margin import OuterLayers, ResultGrid, influence, outside_data, widened
from plapverify.reference.stencil import Stencil, ball, calibrated
from plapverify.reference.steps import StepRule

_BUILDERS: dict[str, Callable[[int, float, float], Stencil]] = {
    "calibrated": calibrated,
    "ball": ball,
}
_SAME_PARAMETER = 1e-12  # relative; h and p may differ from a stencil's by round-off only
_EDGE_TESTS = 16  # in a run at least, so that a margin that is too narrow is noticed early
_TERMS_PER_CALL = 10**9  # about a second in the kernel, which does not answer Ctrl-C


@dataclass(frozen=True, eq=False)
class SolveResult:
    """`u` at time T on the grid `axes`, `snapshots[k]` at `times[k]`, and how they were made."""

    axes: tuple[Array, ...] = field(repr=False)
    u: Array = field(repr=False)
    times: tuple[float, ...]
    snapshots: Array = field(repr=False)
    stencil: Stencil = field(repr=False)
    tau: float
    steps: int
    L_u0: float
    L_f: float


def solve(
    u0: Function | float,
    *,
    p: float,
    T: float,
    h: float,
    bounds: Sequence[Sequence[float]] | Sequence[float],
    f: Function | float | None = None,
    times: Sequence[float] = (),
    stencil: str | Stencil = "calibrated",
    cfl: str = "monotone",
    a: float = 1.0,
    L_u0: float | None = None,
    L_f: float | None = None,
    tau: float | None = None,
    allow_unstable: bool = False,
) -> SolveResult:
    """Solve u_t − Δ_p u = f(x), u(x, 0) = u0(x) on all of space, and return u within `bounds`.

    `u0(*x)` and `f(*x)` take coordinate arrays, and are also called outside `bounds`. Either
    may be a number. `bounds` has a `(low, high)` per axis, or is one such pair in 1-D.
    `times` asks for snapshots, interpolated linearly between steps as in the paper.
    `stencil` is "calibrated" (in 1-D the paper's three points), "ball" or a `Stencil`.
    The steps are equal and obey the `cfl` limit, "monotone" or "theorem", for `a`-Hölder data
    with constants `L_u0` and `L_f`, which are measured unless given. `tau` asks for a step of
    at most that size instead; one over the limit needs `allow_unstable`.
    """
    p, T, h = number("p", p, least=2), number("T", T, least=0), positive("h", h)
    a, times = holder_exponent(a), snapshot_times(times, T)
    rule, wanted = StepRule(T, a, cfl, tau, allow_unstable), ResultGrid.checked(bounds, h)
    dim, nodes = len(wanted.bounds), math.prod(wanted.shape())
    initial = Datum.checked("u0", u0, L_u0, dim)
    source = Datum.checked("f", 0.0 if f is None else f, L_f, dim)
    require_within(MAX_NODES, "the grid's nodes", nodes, "raise h")
    require_within(MAX_NODES, "the snapshots' nodes", nodes * len(times), "ask for fewer")
    stencil = _chosen_stencil(stencil, dim, h, p)
    rule.count(stencil, initial.L or 0.0, source.L or 0.0)  # may refuse the run before any sampling

    # Widen the margin until nothing diffuses at its edge, or the edge is too far away to matter.
    margin, least = 2 * stencil.reach, outside_data(wanted, stencil, initial, source, T)
    while True:
        nodes, remedy = math.prod(wanted.shape(margin)), "raise h or lower T"
        require_within(MAX_NODES, "the nodes, with the margin around the bounds,", nodes, remedy)
        axes = wanted.axes(margin)
        U, F = initial.sample(axes), None if f is None else source.sample(axes)
        L_u0, L_f = initial.holder_constant(U, stencil, a), 0.0
        if F is not None:
            source.require_steady(F, axes, T)
            L_f = source.holder_constant(F, stencil, a)
        steps = rule.count(stencil, L_u0, L_f)
        terms = nodes * len(stencil.weights) * steps
        require_within(MAX_TERMS, "nodes × neighbours × steps", terms, remedy)
        if margin < least:
            margin = least
            continue
        lipschitz = L_u0 * h ** (a - 1), L_f * h ** (a - 1)  # on this grid
        enough = min(steps * stencil.reach, influence(stencil, T, np.ptp(U), *lipschitz))
        edge = OuterLayers(U, F, stencil.reach, T, steps) if margin < enough else None
        frames = _frames(U, F, stencil, T, steps, (*times, T), margin, edge)
        if frames is not None:
            final, snapshots, step = frames[-1], frames[:-1], T / max(steps, 1)
            return SolveResult(
                wanted.axes(), final, times, snapshots, stencil, step, steps, L_u0, L_f
            )
        margin = widened(wanted, margin, enough)


def _frames(
    U: Array,
    F: Array | None,
    stencil: Stencil,
    T: float,
    steps: int,
    times: tuple[float, ...],
    margin: int,
    edge: OuterLayers | None,
) -> Array | None:
    """U inside the margin at each of `times`, or None as soon as diffusion reaches the `edge`."""
    tau, done = T / max(steps, 1), 0
    longest = max(1, min(steps // _EDGE_TESTS, _TERMS_PER_CALL // (U.size * len(stencil.weights))))
    frames = np.empty((len(times), *trim(U, margin).shape))
    for k in np.argsort(times):
        whole, fraction = divmod(times[k] / T * steps if T else 0, 1)
        while done < whole:
            count = min(longest, int(whole) - done)
            U, done = advance(U, stencil, tau, count, F), done + count
            if edge and edge.reached(U, done * tau):
                return None
        # By Remark 3.9, a shorter step gives the linear interpolant between two whole ones.
        frames[k] = trim(advance(U, stencil, fraction * tau, 1, F) if fraction else U, margin)
    return frames


def _chosen_stencil(choice: str | Stencil, dim: int, h: float, p: float) -> Stencil:
    if isinstance(choice, str) and choice in _BUILDERS:
        return _BUILDERS[choice](dim, h, p)
    if not isinstance(choice, Stencil):
        raise InputError(f"stencil must be 'calibrated', 'ball' or a Stencil, not {choice!r}")
    made_for = (choice.dim, choice.h, choice.p)
    if not np.allclose(made_for, (dim, h, p), rtol=_SAME_PARAMETER, atol=0):
        raise InputError(f"the stencil is for (dim, h, p) = {made_for}, not {(dim, h, p)}")
    return choice
