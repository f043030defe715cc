"""The Hölder data on which the claimed guarantees are tried.

A case holds h, a, L, a number of steps, and periodic arrays: the initial values `u` and the
total forcing `F` = T·f. Their Hölder constants add up to at most L. A pair adds `v` and `G`,
with v ≥ u and G ≥ F.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from hypothesis import strategies as st

from plapverify.claims.holder_arrays import Dice, any_shape, array, built, pair
from plapverify.evidence.outcome import Case

_EXPONENTS = (1.0, 0.5, 0.8, 0.25, 0.05)


@dataclass(frozen=True)
class Choices:
    """What the cases for one adapter are drawn from. The first of each is the plainest."""

    dim: int
    grids: tuple[float, ...]
    slopes: tuple[float, ...]
    steps: tuple[int, ...]
    cheap: bool  # a step costs about as much as a few passes over a small array
    fitting: Callable[[float, float], float] = lambda slope, h: slope

    def constant(self, h: float, a: float, slope: float) -> float:
        """The L with which neighbours differ by at most about `slope`·h."""
        return float(self.fitting(slope, h) * h ** (1 - a))

    def classes(self) -> Iterator[tuple[dict[str, Any], float]]:
        """Two Hölder classes, each with the largest difference of neighbours in it."""
        h = self.grids[0]
        for a in (1.0, 0.5):
            L = self.constant(h, a, self.slopes[0])
            yield {"h": h, "a": a, "L": L}, L * h**a


def teeth(choices: Choices, jump: float, a: float) -> Iterator[dict[str, Any]]:
    sawtooth = jump * (np.indices((4,) * choices.dim).sum(axis=0) % 2 - 0.3)
    yield {"steps": choices.steps[0], "u": sawtooth, "F": 0 * sawtooth}
    # Steep one way and gentle the other, for limits that are taken from a signed slope.
    tooth = jump * np.indices((5,) * choices.dim)[0] / 4 * (1 if a == 1 else -1)
    yield {"steps": choices.steps[2], "u": tooth, "F": 0 * tooth}


@lru_cache(maxsize=4)
def generated(choices: Choices, paired: bool) -> st.SearchStrategy[Case]:
    return built(lambda dice: _case(dice, choices, paired))


def _case(dice: Dice, choices: Choices, paired: bool) -> Case:
    shape = any_shape(dice, choices.dim)
    h, a, slope, forced = map(dice.choice, (choices.grids, _EXPONENTS, choices.slopes, (0.0, 0.4)))
    L, steps = choices.constant(h, a, slope), dice.choice(choices.steps)
    case: dict[str, object] = {"h": h, "a": a, "L": L, "steps": steps}
    for names, share in ((("u", "v"), 1 - forced), (("F", "G"), forced)):
        how = dice, shape, share * L * h**a, a, True
        case |= zip(names, pair(*how) if paired else [array(*how)], strict=False)
    return case
