"""The paper's scheme U ← U + τ (D_p^h U + f) for u_t − Δ_p u = f on all of space."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from plapverify.arrays import Array, sup, trim
from plapverify.errors import InputError
from plapverify.reference import margin as domain
from plapverify.reference.arguments import holder_exponent, number, positive
from plapverify.reference.cfl import log_monotone_limit, log_theorem_limit
from plapverify.reference.data import Function, holder_constant, sample
from plapverify.reference.fast.kernel import advance
from plapverify.reference.stencil import Stencil, ball, default

MAX_NODES = 5 * 10**7  # with the margin; the snapshots together get as many again
MAX_STEPS = 10**8
MAX_TERMS = 10**13  # nodes × neighbours × steps
_BUILDERS: dict[str, Callable[[int, float, float], Stencil]] = {"calibrated": default, "ball": ball}


@dataclass(frozen=True, eq=False)
class Solution:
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
    u0: Function,
    *,
    p: float,
    T: float,
    h: float,
    bounds: Sequence[Sequence[float]],
    f: Function | None = None,
    times: Sequence[float] = (),
    stencil: str | Stencil = "calibrated",
    cfl: str = "monotone",
    a: float = 1.0,
    L_u0: float | None = None,
    L_f: float | None = None,
    tau: float | None = None,
    allow_unstable: bool = False,
) -> Solution:
    """Solve u_t − Δ_p u = f(x), u(x, 0) = u0(x) on all of space, and return u within `bounds`.

    `u0(*x)` and `f(*x)` take coordinate arrays, and are also called outside `bounds`.
    `times` asks for snapshots, interpolated linearly between steps as in the paper.
    `stencil` is "calibrated" (in 1-D the paper's three points), "ball" or a `Stencil`.
    The steps are equal and obey the `cfl` limit, "monotone" or "theorem", for `a`-Hölder data
    with constants `L_u0` and `L_f`, which are measured unless given. `tau` asks for a step of
    at most that size instead; one over the limit needs `allow_unstable`.
    """
    p, T, h = number("p", p, least=2), positive("T", T), positive("h", h)
    a, moments = holder_exponent(a), _checked_times(times, T)
    L_u0 = None if L_u0 is None else number("L_u0", L_u0, least=0)
    L_f = None if L_f is None else number("L_f", L_f, least=0)
    tau = None if tau is None else min(positive("tau", tau), T)
    if cfl not in ("monotone", "theorem"):
        raise InputError(f"cfl must be 'monotone' or 'theorem', not {cfl!r}")
    box = domain.Box.checked(bounds, h)
    _cap("the grid's nodes", math.prod(box.shape()), MAX_NODES, "raise h")
    _cap("the snapshots' nodes", math.prod(box.shape()) * len(moments), MAX_NODES, "ask for fewer")
    weights = _chosen_stencil(stencil, len(box.bounds), h, p)

    def count_steps(slope_u0: float, slope_f: float) -> int:
        if cfl == "theorem":
            log_limit = log_theorem_limit(weights, a, slope_u0, slope_f, T)
        else:
            log_limit = log_monotone_limit(weights, a, slope_u0 + T * slope_f)
        return _count_steps(T, tau, math.inf if tau and allow_unstable else log_limit, cfl)

    # What is known of the step count may already rule the run out, before any sampling.
    count_steps(L_u0 or 0.0, L_f or 0.0)
    # Widen the margin until nothing happens at its edge, or the edge is too far away to matter.
    margin, wanted = 2 * weights.reach, domain.survey(box, weights, u0, f, T)
    while True:
        nodes = math.prod(box.shape(margin))
        _cap("the nodes, with the margin around the bounds,", nodes, MAX_NODES, "raise h or cut T")
        u = sample("u0", u0, box.axes(margin))
        source = None if f is None else sample("f", f, box.axes(margin))
        slope_u0 = holder_constant("u0", u, weights, a, L_u0)
        slope_f = 0.0 if source is None else holder_constant("f", source, weights, a, L_f)
        steps = count_steps(slope_u0, slope_f)
        terms = nodes * len(weights.weights) * steps
        _cap("nodes × neighbours × steps", terms, MAX_TERMS, "raise h or cut T")
        if margin < wanted:
            margin = wanted
            continue
        lipschitz = slope_u0 * h ** (a - 1), slope_f * h ** (a - 1)  # on this grid
        safe = min(steps * weights.reach, domain.influence(weights, T, np.ptp(u), *lipschitz))
        frames = _march(u, source, weights, T, steps, (*moments, T), margin, watch=margin < safe)
        if frames is not None:
            final, snapshots = frames[-1], frames[:-1]
            return Solution(
                box.axes(), final, moments, snapshots, weights, T / steps, steps, slope_u0, slope_f
            )
        # A little past `safe`, which creeps up as more of the data come into view.
        margin = min(safe + safe // 8, max(2 * margin, max(box.shape()) // 8))


def _march(
    u: Array,
    f: Array | None,
    stencil: Stencil,
    T: float,
    steps: int,
    times: tuple[float, ...],
    margin: int,
    *,
    watch: bool,
) -> Array | None:
    """U inside the margin at each of `times`, or None once diffusion shows at a watched edge."""
    tau, done = T / steps, 0
    rim = domain.rim(u.shape, stencil.reach)
    rim_u0, rim_f = u.flat[rim], 0.0 if f is None else f.flat[rim]
    quiet = domain.NEGLIGIBLE * np.ptp(u)
    if f is not None:  # adding τf rounds at every step
        quiet += domain.NEGLIGIBLE * T * np.ptp(f) + steps * np.spacing(sup(u) + T * sup(f))
    # Short enough to watch the edge and to answer Ctrl-C.
    longest = max(1, min(steps // 16, 10**9 // (u.size * len(stencil.weights))))
    frames = np.empty((len(times), *trim(u, margin).shape))
    for k in np.argsort(times):
        before, share = divmod(times[k] / T * steps, 1)
        while done < before:
            burst = min(longest, int(before) - done)
            u, done = advance(u, stencil, tau, burst, f), done + burst
            if watch and not sup(u.flat[rim] - rim_u0 - done * tau * rim_f) <= quiet:
                return None
        # A part of a step is the linear interpolant between two whole ones.
        frames[k] = trim(advance(u, stencil, share * tau, 1, f) if share else u, margin)
    return frames


def _count_steps(T: float, tau: float | None, log_limit: float, cfl: str) -> int:
    if tau is not None and math.log(tau) > log_limit + 1e-12:
        raise InputError(
            f"tau={tau!r} is over the {cfl} limit of {_from_log(log_limit)}; "
            "pass allow_unstable=True to take it anyway"
        )
    log_steps = math.log(T) - (log_limit if tau is None else math.log(tau))
    if log_steps > math.log(MAX_STEPS):
        cause = f"the {cfl} limit" if tau is None else f"tau={tau!r}"
        raise InputError(
            f"{cause} needs at least {_from_log(log_steps)} steps to reach T={T!r}, "
            f"over the cap of {MAX_STEPS:,}"
        )
    return max(1, math.ceil(math.exp(log_steps) * (1 - 1e-13)))


def _from_log(log_value: float) -> str:
    if abs(log_value) < 700:
        return f"{math.exp(log_value):.6g}"
    return f"10^{log_value / math.log(10):.0f}"


def _cap(what: str, count: int, cap: int, remedy: str) -> None:
    if count > cap:
        size = _from_log(math.log(count))
        raise InputError(f"{what} come to {size}, over the cap of {cap:,}; {remedy}")


def _checked_times(times: Sequence[float], T: float) -> tuple[float, ...]:
    if not np.iterable(times):
        raise InputError(f"times must be a sequence of numbers, not {times!r}")
    checked = tuple(number("each of times", t, least=0) for t in times)
    if max(checked, default=0) > T:
        raise InputError(f"times must not pass T={T!r}, but one is {max(checked)!r}")
    return checked


def _chosen_stencil(choice: str | Stencil, dim: int, h: float, p: float) -> Stencil:
    if isinstance(choice, str) and choice in _BUILDERS:
        return _BUILDERS[choice](dim, h, p)
    if not isinstance(choice, Stencil):
        raise InputError(f"stencil must be 'calibrated', 'ball' or a Stencil, not {choice!r}")
    made_for = (choice.dim, choice.h, choice.p)
    if not np.allclose(made_for, (dim, h, p), rtol=1e-12, atol=0):
        raise InputError(f"the stencil is for (dim, h, p) = {made_for}, not {(dim, h, p)}")
    return choice
