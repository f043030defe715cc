"""Convergence from u0 = c·sign(x)|x|^a, which is a-Hölder and no better.

The solution is t^(a/γ) F(x / t^(1/γ)) with γ = 2 + (1−a)(p−2). F solves an ordinary
differential equation, so the exact values owe nothing to the scheme.
"""

import numpy as np
from scipy.integrate import solve_ivp

import plapverify as pv
from experiments.error_curves import ErrorCurve
from plapverify.arrays import sup

CASES = ((3, 0.25), (3, 0.5), (4, 0.5), (4, 0.75), (10, 0.9))
LEVELS = (8, 16, 32, 64)
T = 0.05
FAR = 1e4  # F(ξ) = c ξ^a (1 + O(ξ^−γ))


def similarity_solution(p, a):
    """c, and u(x, t) for the odd F with F'(0) = 1 and γ (F'^(p−1))' = a F − ξ F'."""
    gamma = 2 + (1 - a) * (p - 2)

    def derivative(xi, state):
        value, slope = state
        return slope, (a * value - xi * slope) / (gamma * (p - 1) * abs(slope) ** (p - 2))

    profile = solve_ivp(
        derivative, (0, FAR), (0, 1), method="Radau", rtol=1e-10, atol=1e-13, dense_output=True
    ).sol

    def u(x, t):
        return np.sign(x) * t ** (a / gamma) * profile(np.abs(x) / t ** (1 / gamma))[0]

    return profile(FAR)[0] / FAR**a, u


def measure(p, a, levels=LEVELS):
    c, exact = similarity_solution(p, a)

    def u0(x):  # bounded as the theorem asks, but cut off too far away to be felt
        return c * np.sign(x) * np.minimum(np.abs(x), 50) ** a

    def error(h):
        solution = pv.solve(u0, p=p, T=T, h=h, bounds=[(-1, 1)], a=a, L_u0=2 ** (1 - a) * c)
        return sup(solution.u - exact(solution.axes[0], T))

    return ErrorCurve(f"p = {p}, a = {a}", {n: error(1 / n) for n in levels})


def run(figure):
    figure.suptitle(f"Hölder data c·sign(x)|x|^a: max-norm error at t = {T}")
    axes = figure.subplots()
    for p, a in CASES:
        series = measure(p, a)
        series.draw(axes)
        # h^a is how well a grid knows such data at all.
        claim = f"{series.label}: error {series.errors[LEVELS[-1]]:.1e} at h = 1/{LEVELS[-1]}"
        yield series.order >= a, f"{claim}, order {series.order:.2f} ≥ a"
    axes.legend()
