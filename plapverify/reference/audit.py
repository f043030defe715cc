"""Whether a set of weights meets the hypotheses of the paper's theorem."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.reference.arguments import holder_exponent, number, positive
from plapverify.reference.defect import defect
from plapverify.reference.stencil import parsed

_MEASURED_ERROR = 1e-5  # of the largest moment; weights found by probing a code carry round-off


@dataclass(frozen=True)
class Certificate:
    """The facts about weights that the convergence theorem asks for.

    It needs them `symmetric` and `non_negative`, with `M` bounded and `defect` vanishing as h → 0.
    """

    symmetric: bool
    non_negative: bool
    M: float  # Σ ω_β r^p, with r the longest offset
    defect: float  # the worst relative error of the operator on quadratics
    max_step: float  # the sharp monotone limit; 0 if a weight is negative


def audit(
    offsets: ArrayLike, weights: ArrayLike, *, h: float, p: float, a: float = 1.0, L: float = 1.0
) -> Certificate:
    """Audit Σ_β ω_β J_p(u(x + hβ) − u(x)), for a-Hölder data with constant L.

    `offsets` holds the integer β, with shape (n, d), and `weights` holds ω_β·h^p.
    """
    h, p, a, L = positive("h", h), number("p", p, least=2), holder_exponent(a), positive("L", L)
    beta, w = _merged(offsets, weights)
    length = np.linalg.norm(beta, axis=1)
    # Weights are compared as moments ω_β |β|^p, which is how they enter the operator.
    moment = w * (length / length.max()) ** p
    slack = _MEASURED_ERROR * abs(moment).max()
    opposite = dict(zip(map(tuple, -beta), moment, strict=True))
    mirrored = np.array([opposite.get(tuple(b), 0.0) for b in beta])
    non_negative = bool(moment.min() >= -slack)
    log_rates = np.log(abs(w)) + (p - 2) * np.log(L * (h * length) ** a) - p * math.log(h)
    with np.errstate(over="ignore", under="ignore"):
        return Certificate(
            symmetric=bool(abs(moment - mirrored).max() <= slack),
            non_negative=non_negative,
            M=float(w.sum() * length.max() ** p),
            defect=defect(beta, w, p),
            max_step=non_negative * float(np.exp(-np.logaddexp.reduce(log_rates)) / (p - 1)),
        )


def _merged(offsets: ArrayLike, weights: ArrayLike) -> tuple[Array, Array]:
    """One entry per offset, without the centre and without zero weights."""
    beta, w = parsed(offsets, weights)
    beta, index = np.unique(beta, axis=0, return_inverse=True)
    w = np.bincount(index.ravel(), w).astype(float)
    used = beta.any(axis=1) & (w != 0)
    if not used.any():
        raise InputError("a stencil needs a weight away from its centre")
    return beta[used], w[used]
