"""The explicit scheme of del Teso and Lindgren for u_t − Δ_p u = f, in plain NumPy.

The numbers are those of the paper's equations. A `Stencil` holds offsets β and weights
ω_β·h^p that satisfy (A_ω). `pv.solve` and the compiled kernel are tested against this file.
"""

import math

import numpy as np

from plapverify.arrays import Array, trim
from plapverify.reference.stencil import Stencil


def J_p(xi: Array, p: float) -> Array:
    """J_p(ξ) = |ξ|^(p−2) ξ."""
    return np.asarray(np.abs(xi) ** (p - 2) * xi)


def D_p(u: Array, stencil: Stencil) -> Array:
    """(2.1): Σ_β ω_β J_p(u(x + hβ) − u(x)), at the nodes that have all their neighbours."""
    h, p, reach = stencil.h, stencil.p, stencil.reach
    centre = trim(u, reach)
    total = np.zeros_like(centre)
    for beta, weight in zip(stencil.offsets, stencil.weights, strict=True):
        neighbour = trim(np.roll(u, -beta, axis=range(u.ndim)), reach)
        # ω_β = weight·h^−p overflows at large p, so h^−(p−1) goes inside J_p.
        total += weight / h * J_p((neighbour - centre) / h, p)
    return total


def advance(U: Array, stencil: Stencil, tau: float, steps: int, f: Array | float = 0.0) -> Array:
    """(2.2): U^j = U^(j−1) + τ (D_p^h U^(j−1) + f), with U continued as a constant outwards."""
    for _ in range(steps):
        U = U + tau * (D_p(np.pad(U, stencil.reach, mode="edge"), stencil) + f)
    return U


def monotone_limit(stencil: Stencil, a: float, L: float) -> float:
    """The largest τ with τ (p−1) Σ_β ω_β (L |hβ|^a)^(p−2) ≤ 1, which (CFL) implies.

    Then no coefficient in (3.1) is negative if U is a-Hölder with constant L.
    """
    h, p = stencil.h, stencil.p
    slopes = L * (h * stencil.lengths) ** a / h
    rate = (p - 1) * float(stencil.weights @ slopes ** (p - 2)) / h**2
    return 1 / rate if rate else math.inf


def solve(u0: Array, f: Array, stencil: Stencil, T: float, a: float, L: float) -> Array:
    """U at time T, in the fewest equal steps within the monotone limit for L = L_u0 + T·L_f."""
    N = max(1, math.ceil(T / monotone_limit(stencil, a, L)))
    return advance(u0, stencil, T / N, N, f)
