"""The weights of D_p^h u(x) = Σ_β ω_β J_p(u(x + hβ) − u(x)), where J_p(s) = |s|^(p−2) s."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.reference.arguments import ROUND_OFF, number, positive
from plapverify.reference.calibration import Offsets, fit

MAX_BALL_BOX = 10**7  # nodes in the cube around a ball stencil
MAX_CALIBRATED_RADIUS = {1: math.inf, 2: 64.0, 3: 20.0}  # the fit takes too long beyond
_SAME = 1e-12  # two weights or lengths with this relative difference count as equal


@dataclass(frozen=True, eq=False)
class Stencil:
    """Symmetric non-negative weights on integer `offsets` of shape (n, d).

    `weights` holds ω_β·h^p, which has no units and stays in range at p = 100.
    The centre and zero weights are dropped.
    """

    offsets: Offsets
    weights: Array
    h: float
    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "h", positive("h", self.h))
        object.__setattr__(self, "p", number("p", self.p, least=2))
        offsets, weights = _admissible(self.offsets, self.weights)
        offsets.flags.writeable = weights.flags.writeable = False
        object.__setattr__(self, "offsets", offsets)
        object.__setattr__(self, "weights", weights)

    @property
    def dim(self) -> int:
        return int(self.offsets.shape[1])

    @cached_property
    def reach(self) -> int:
        """The largest offset along any axis, in nodes."""
        return int(np.abs(self.offsets).max())

    @cached_property
    def lengths(self) -> Array:
        """|β| for each offset, in nodes."""
        return np.asarray(np.linalg.norm(self.offsets, axis=1))

    @property
    def radius(self) -> float:
        """The length of the longest offset, in nodes."""
        return float(self.lengths.max())

    @property
    def r(self) -> float:
        """The paper's r: the radius in units of x."""
        return self.h * self.radius

    @property
    def M(self) -> float:
        """The least M with Σ ω_β ≤ M r^−p."""
        return float(np.exp(np.log(self.weights.sum()) + self.p * np.log(self.radius)))


def line(h: float, p: float) -> Stencil:
    """The paper's 1-D stencil: ω = h^−p on the two neighbours."""
    return Stencil(np.array([[-1], [1]]), np.ones(2), h, p)


def ball(dim: int, h: float, p: float, r: float | None = None) -> Stencil:
    """The paper's equal weights h^d / (D_{d,p} |B_1| r^(p+d)) on |hβ| < r.

    The paper needs h = o(r^γ) with γ = max(p/(p−1), 3/2). The default is r = h^(0.9/γ).
    """
    h, p = _checked(dim, h, p)
    if r is None:
        gamma = max(p / (p - 1), 1.5) if p > 2 else 1.5
        r = max(h ** (0.9 / gamma), 2 * h)
    radius = positive("r", r) / h
    if radius <= 1 + ROUND_OFF:
        raise InputError(f"a ball of radius r={r!r} holds no neighbour at h={h!r}")
    if 2 * radius + 1 > MAX_BALL_BOX ** (1 / dim):
        raise InputError(f"a ball with r/h = {radius:.4g} spans more than {MAX_BALL_BOX:,} nodes")
    box = np.indices((2 * int(radius) + 1,) * dim).reshape(dim, -1).T - int(radius)
    offsets = box[np.linalg.norm(box, axis=1) < radius * (1 - _SAME)]
    volume = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    weight = radius ** -(p + dim) / (ball_constant(dim, p) * volume)
    return Stencil(offsets, np.full(len(offsets), weight), h, p)


def ball_constant(dim: int, p: float) -> float:
    """D_{d,p} = d / (2(d+p)) times the mean of |y_1|^p over the unit sphere."""
    gammas = math.lgamma(dim / 2) + math.lgamma((p - 1) / 2) - math.lgamma((dim + p) / 2)
    return dim / (4 * math.sqrt(math.pi)) * (p - 1) / (dim + p) * math.exp(gammas)


def calibrated(dim: int, h: float, p: float, radius: float | None = None) -> Stencil:
    """The weights of least defect within `radius` nodes. In 1-D they are the paper's.

    The default radius grows like log(1/h), so that both the defect and r vanish with h.
    For even p it stops growing once the defect is at round-off.
    """
    h, p = _checked(dim, h, p)
    widest = MAX_CALIBRATED_RADIUS[dim]
    if radius is None:
        radius = min(max(2.5, -0.58 * math.log2(h)), widest)
    if number("radius", radius, least=1) > widest:
        raise InputError(f"radius must be at most {widest:g} nodes in {dim}-D, not {radius!r}")
    return line(h, p) if dim == 1 else Stencil(*fit(dim, p, radius), h, p)


def _checked(dim: int, h: float, p: float) -> tuple[float, float]:
    if dim not in (1, 2, 3):
        raise InputError(f"the dimension must be 1, 2 or 3, not {dim!r}")
    return positive("h", h), number("p", p, least=2)


def parsed(raw_offsets: object, raw_weights: object) -> tuple[Array, Array]:
    """Whole offsets of shape (n, d) and n finite weights, admissible or not."""
    try:
        beta, w = np.array(raw_offsets, dtype=float), np.array(raw_weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"offsets and weights must be arrays of numbers: {error}") from None
    if beta.ndim != 2 or beta.shape[1] not in (1, 2, 3) or w.shape != beta.shape[:1]:
        raise InputError(
            "offsets must have shape (n, d) with d ≤ 3 and weights shape (n,), "
            f"not {beta.shape} and {w.shape}"
        )
    whole = ((beta == np.rint(beta)) & (np.abs(beta) < 2**31)).all(axis=1)
    _refuse(~whole, "offsets must be integers", beta, w)
    _refuse(~np.isfinite(w), "weights must be finite", beta, w)
    return beta, w


def _admissible(raw_offsets: object, raw_weights: object) -> tuple[Offsets, Array]:
    """The entries that are kept, sorted so that entry k mirrors entry n − 1 − k."""
    beta, w = parsed(raw_offsets, raw_weights)
    _refuse(w < 0, "weights must not be negative", beta, w)
    order = np.lexsort(beta.T[::-1])
    order = order[(beta.any(axis=1) & (w > 0))[order]]
    beta, w = beta[order], w[order]
    if not len(w):
        raise InputError("a stencil needs a positive weight away from its centre")
    _refuse(
        np.abs(np.diff(beta, axis=0)).sum(axis=1) == 0, "an offset must not be repeated", beta, w
    )
    if (beta != -beta[::-1]).any():
        present = set(map(tuple, beta))
        unpaired = np.array([tuple(-b) not in present for b in beta])
        _refuse(
            unpaired, "weights must be symmetric, but the opposite offset has no weight", beta, w
        )
    uneven = np.abs(w - w[::-1]) > _SAME * w
    _refuse(
        uneven, "weights must be symmetric, but the opposite offset has another weight", beta, w
    )
    return beta.astype(np.int64), (w + w[::-1]) / 2


def _refuse(bad: np.ndarray, rule: str, offsets: Array, weights: Array) -> None:
    if bad.any():
        k = int(bad.argmax())
        where = ", ".join(f"{x:g}" for x in offsets[k])
        raise InputError(f"{rule}: offset ({where}) has weight {float(weights[k])!r}")
