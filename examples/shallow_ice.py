"""The thickness H of a glacier on a flat bed, by Mahaffy's scheme with adaptive explicit steps.

H_t = div(Γ H^(n+2) |∇H|^(n−1) ∇H) + M,    for Glen's exponent n = p − 1.
"""

import numpy as np

import plapverify as pv

GAMMA = 0.4


def corner_diffusivity(H, h, n):
    """At the centre of each cell, from its four corners."""
    a, b, c, d = H[:-1, :-1], H[1:, :-1], H[:-1, 1:], H[1:, 1:]
    slope = np.hypot(b + d - a - c, c + d - a - b) / (2 * h)
    return GAMMA * ((a + b + c + d) / 4) ** (n + 2) * slope ** (n - 1)


def flow(H, balance, h, n, T):
    """There is no ice on the edge of the grid."""
    t = 0.0
    while t < T:
        D = corner_diffusivity(H, h, n)
        along_x = (D[:, 1:] + D[:, :-1]) / 2 * np.diff(H[:, 1:-1], axis=0)
        along_y = (D[1:] + D[:-1]) / 2 * np.diff(H[1:-1], axis=1)
        divergence = (np.diff(along_x, axis=0) + np.diff(along_y, axis=1)) / h**2
        stable = h**2 / (2 * (n + 1) * D.max() + 1e-300)
        tau = min(stable, T / len(H), T - t)
        H[1:-1, 1:-1] += tau * (divergence + balance[1:-1, 1:-1])
        H, t = np.maximum(H, 0), t + tau
    return H


# The adapter.
def evolve(problem):
    x = np.meshgrid(*problem.axes, indexing="ij")
    return flow(problem.u0(*x), problem.f(*x), problem.h, problem.p - 1, problem.T)


subject = pv.Subject(
    name="shallow ice",
    evolve=evolve,
    dims=(2,),
    p_range=(4, 4),
    source="steady",
    diffusivity=f"{GAMMA} * u^(p+1) * s^(p-2)",
    u_range=(0, np.inf),
)
