"""The natural sizes of things, from which steps and tolerances are derived."""

import math

DOUBLE = 2.0**-52


def natural_step(h: float, p: float, dim: int, slope: float = 1.0) -> float:
    """The time in which data of this slope diffuse over one node."""
    return float(h**2 / (2 * dim * max(p - 1, 1) * slope ** (p - 2)))


def fits(p: float, h: float, slope: float, eps: float) -> bool:
    """Whether the literal formula |slope·h|^p / h^p stays inside the number format."""
    decades = 280 if eps <= DOUBLE else 32
    return all(max(p, 2) * abs(math.log10(x)) <= decades for x in (h, slope, slope * h))


def fitting_slope(p: float, h: float, slope: float, eps: float) -> float:
    """`slope`, moved towards 1 as far as the number format demands."""
    while not fits(p, h, slope, eps) and abs(math.log(slope)) > 0.01:
        slope **= 0.7
    return slope
