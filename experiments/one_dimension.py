"""The paper's experiment: the 1-D Barenblatt solution from t = 1 to 2 on [−2, 2]."""

import numpy as np

from experiments.error_curves import ErrorCurve, barenblatt_error

LEVELS = (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800)
# From a separate implementation of the scheme. The paper shows a figure and no numbers.
EXPECTED = {
    3: {25: 2.2588e-5, 100: 3.0290e-6, 400: 3.9400e-7},
    4: {25: 1.6560e-4, 100: 2.6628e-5, 400: 4.2391e-6},
    10: {25: 5.2789e-4, 100: 1.1365e-4, 400: 2.4343e-5},
    100: {25: 4.9225e-4, 100: 9.1129e-5, 400: 1.6118e-5},
}


def lipschitz_bound(p):
    """The paper's bound on L_u0."""
    return ((p - 2) / (2 * p * (p - 1))) ** (1 / (p - 2))


def measure(p, levels=LEVELS):
    errors = {n: barenblatt_error(p, 1, 1 / n, 2, L_u0=lipschitz_bound(p)) for n in levels}
    return ErrorCurve(f"p = {p}", errors)


def judge(p, series):
    for n, expected in EXPECTED[p].items():
        error = series.errors[n]
        claim = f"p = {p}, h = 1/{n}: error {error:.4e}, expected {expected:.4e}"
        yield abs(error / expected - 1) < 1e-4, claim
    # O(h^(p/(p−1))) bounds the error from above, so a steeper fit agrees with it.
    slope = p / (p - 1)
    yield series.order >= slope - 0.05, f"p = {p}: order {series.order:.2f} ≥ {slope:.2f} − 0.05"


def run(figure):
    figure.suptitle("1-D Barenblatt solution: max-norm error at t = 2")
    for axes, p in zip(figure.subplots(2, 2).flat, EXPECTED, strict=True):
        series = measure(p)
        series.draw(axes, markersize=4)
        h = 1 / np.array(LEVELS)
        guide = h ** (p / (p - 1))
        guide *= 2 * np.exp(np.mean(np.log(list(series.errors.values()) / guide)))
        axes.plot(h, guide, "k--", label=f"slope p/(p−1) = {p / (p - 1):.2f}")
        axes.legend()
        yield from judge(p, series)
