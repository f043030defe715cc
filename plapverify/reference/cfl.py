"""The two limits on the time step, for a-Hölder data with L = L_u0 + T·L_f.

They are computed in natural logarithms: at p = 100 the theorem's is about 10^−1300.
"""

import math
from functools import cache

import numpy as np

from plapverify.reference.arguments import holder_exponent, number
from plapverify.reference.stencil import Stencil


def exponent(p: float, a: float) -> float:
    """The power of r in the CFL condition."""
    return 2 + (1 - a) * (p - 2)


def log_rates(stencil: Stencil, a: float, L: float) -> np.ndarray:
    """log of (p−1) ω_β (L |y_β|^a)^(p−2): the largest coefficient of neighbour β, over τ."""
    a, L, p = holder_exponent(a), number("L", L, least=0), stencil.p
    log_rise = _log(L) + a * np.log(stencil.h * stencil.lengths)
    log_omega = np.log(stencil.weights) - p * math.log(stencil.h)
    return np.asarray(math.log(p - 1) + log_omega + ((p - 2) * log_rise if p > 2 else 0))


def log_monotone_limit(stencil: Stencil, a: float, L: float) -> float:
    """log of `monotone_limit`."""
    return -float(np.logaddexp.reduce(log_rates(stencil, a, L)))


def monotone_limit(stencil: Stencil, a: float, L: float) -> float:
    """The limit of `scheme.monotone_limit`, with its arguments checked and no overflow."""
    with np.errstate(over="ignore", under="ignore"):
        return float(np.exp(log_monotone_limit(stencil, a, L)))


def log_theorem_limit(
    stencil: Stencil, a: float, L_u0: float, L_f: float = 0.0, T: float = 0.0
) -> float:
    """log of C r^(2+(1−a)(p−2)), with C = min(1, 1 / (M (p−1) (L + 3K̃ + 1)^(p−2)))."""
    p, M = stencil.p, stencil.M
    log_3k = math.log(3) + log_k_tilde(stencil.dim, p, a, L_u0, M)
    log_slope = float(np.logaddexp(math.log1p(L_u0 + T * L_f), log_3k))
    log_c = min(0.0, -math.log(M * (p - 1)) - (p - 2) * log_slope)
    return log_c + exponent(p, a) * math.log(stencil.r)


def log_k_tilde(dim: int, p: float, a: float, L_u0: float, M: float) -> float:
    """log of K̃ in ‖U(t+s) − U(t)‖ ≤ K̃ s^(a/γ) + s‖f‖, where γ = 2 + (1−a)(p−2):

    K̃ = 4^(1−a/γ) L_u0^(p/γ) ((p−1) K1^(p−2) K2 M)^(a/γ).
    """
    gamma = exponent(p, holder_exponent(a))
    _, k1, k2 = mollifier_constants(dim)
    log_product = math.log((p - 1) * k2) + (p - 2) * math.log(k1) + math.log(M)
    log_l = _log(number("L_u0", L_u0, least=0))
    return ((gamma - a) * math.log(4) + p * log_l + a * log_product) / gamma


@cache
def mollifier_constants(dim: int) -> tuple[float, float, float]:
    """The appendix's M, K1 and K2 for the bump exp(−1/(1−r²))."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    kink = 3**-0.25  # the bump's second derivative changes sign here
    r = np.concatenate([kink * (nodes + 1) / 2, kink + (1 - kink) * (nodes + 1) / 2])
    dr = np.concatenate([kink * weights / 2, (1 - kink) * weights / 2])
    gap = 1 - r**2
    bump = np.exp(-1 / gap, where=gap > 1 / 500, out=np.zeros_like(r)) * r ** (dim - 1) * dr
    first, second = 2 * r / gap**2, np.abs(6 * r**4 - 2) / gap**4
    mass = float(bump.sum())
    return 1 / mass, float(bump @ first) / mass, float(bump @ (first / r + second)) / mass


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf
