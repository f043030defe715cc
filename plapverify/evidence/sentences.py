"""The sentences that name another equation, for all the experiments that can find it."""

import math
from collections.abc import Callable, Mapping

from plapverify.causes import Cause, Kind

# A fitted exponent or power is given the name of a formula in p that lies this near.
_NEAR = 0.02
_ROUGHLY = 0.05  # the same for the constants that are fitted to whole solves
_EXPONENTS: dict[str, Callable[[float], float]] = {
    "p + 1": lambda p: p + 1,
    "p − 1": lambda p: p - 1,
    "2p − 2": lambda p: 2 * p - 2,
    "p + 2": lambda p: p + 2,
    "p/2 + 1": lambda p: p / 2 + 1,
    "p − 2": lambda p: p - 2,
    "2p − 1": lambda p: 2 * p - 1,
    "p/(p − 1)": lambda p: p / (p - 1),
}


NORMALISED = Cause(
    Kind.NORMALISED,
    "It behaves as the normalised operator |∇u|^(2−p) Δ_p u, up to a constant",
)
ORTHOTROPIC = Cause(Kind.ORTHOTROPIC, "It behaves as the orthotropic Σ_k ∂_k(|∂_k u|^(p−2) ∂_k u)")


def scaled(factor: float) -> Cause:
    if factor < 0:
        times = "" if abs(factor + 1) < _NEAR else f"{-factor:.3g} × "
        return Cause(Kind.SIGN, f"It behaves as −{times}Δ_p", factor=factor)
    return Cause(Kind.FACTOR, f"It behaves as {shown_factor(factor)} × Δ_p", factor=factor)


def shown_factor(factor: float) -> str:
    """`factor` with enough decimals to show how it differs from 1."""
    decimals = max(3, -math.floor(math.log10(abs(factor - 1) + 1e-9)))
    return f"{factor:.{decimals}f}" if 0.01 < factor < 1000 else f"{factor:.3g}"


def other_exponent(q: float, p: float, what: str = "It behaves as Δ_q") -> Cause:
    name = exponent_name({p: q}) or f"{q:g}"
    return Cause(Kind.EXPONENT, f"{what} with q = {name}", exponent=q)


def exponent_name(fitted: Mapping[float, float]) -> str | None:
    """The formula that gives the fitted q at every p, if there is one."""
    for name, formula in _EXPONENTS.items():
        # A formula that gives p itself, as several do at p = 2, explains no error there.
        if all(abs(formula(p) - q) < min(_NEAR, abs(p - q)) for p, q in fitted.items()):
            return name
    excesses = [q - p for p, q in fitted.items()]
    if len(fitted) > 1 and max(excesses) - min(excesses) < _NEAR:
        return f"p {'+' if excesses[0] > 0 else '−'} {abs(excesses[0]):.2g}"
    return None


def power_of_h(power: float, p: float) -> Cause:
    names = {"(p−2)": p - 2, "(p−1)": p - 1, "p": p, "(2−p)": 2 - p, "(1−p)": 1 - p, "(−p)": -p}
    fitting = [name for name, value in names.items() if abs(value - power) < _NEAR]
    name = fitting[0] if fitting and abs(power) not in (1, 2) else f"{power:g}"
    return Cause(Kind.SPACING, f"It behaves as h^{name} × Δ_p")


def power_of_k(power: float, p: float) -> Cause:
    if abs(power) < _ROUGHLY:
        return Cause(Kind.COEFFICIENT, "It ignores the coefficient k")
    if abs(power - (p - 1)) < _ROUGHLY:
        message = "It has k under the power, as |k∇u|^(p−2) k∇u, and so behaves as with k^(p−1)"
        return Cause(Kind.COEFFICIENT, message)
    message = f"It behaves as if the coefficient were k^{round(power, 2):g}, which k = 1 hides"
    return Cause(Kind.COEFFICIENT, message)


def regularised(epsilon: float) -> Cause:
    message = f"It behaves as Δ_p regularised with ε ≈ {epsilon:.1g}"
    return Cause(Kind.REGULARISED, message, epsilon=epsilon)


def axis_weights(factors: list[float]) -> Cause:
    listed = ", ".join(f"{round(c, 2) + 0:g}" for c in factors)
    signs_only = all(abs(abs(c) - 1) < _ROUGHLY for c in factors) and min(factors) < 0
    message = f"It weighs the flux differences along the axes by {listed}"
    return Cause(kind=Kind.SIGN if signs_only else Kind.AXIS, message=message)
