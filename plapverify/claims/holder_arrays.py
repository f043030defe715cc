"""Builds Hölder data on a grid from a string of random bytes.

Random values almost never come near the bound |u(x) − u(y)| ≤ L |x − y|^a, so the data are built
from cones `v ± L |x − x_i|^a`, which attain it, by operations that keep the class: min, max,
clipping and convex combination. Smaller bytes give plainer data.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from plapverify.arrays import Array, distance_from

T = TypeVar("T")

LONGEST_SIDE = {1: 16, 2: 7, 3: 5}
_FORMS = ("peaks", "pits", "plateau", "blend", "sawtooth", "noise")
_GAPS = (0.3, 0.03, 0.003, 1.0)
_MOST_CONES = 4
# Each draw costs Hypothesis as much as a call to a small operator, so a case takes only one. It
# mixes literals of the loaded modules into its draws, but those have no such odd length.
_BYTES = st.binary(min_size=41, max_size=41)


class Dice:
    """Turns each byte into one choice."""

    def __init__(self, drawn: bytes) -> None:
        self._bytes = iter(drawn)

    def share(self) -> float:
        return next(self._bytes) / 256

    def choice(self, options: Sequence[T]) -> T:
        return options[int(self.share() * len(options))]


def built(build: Callable[[Dice], T]) -> st.SearchStrategy[T]:
    return _BYTES.map(lambda drawn: build(Dice(drawn)))


def any_shape(dice: Dice, dim: int) -> tuple[int, ...]:
    return tuple(dice.choice(range(3, LONGEST_SIDE[dim] + 1)) for _ in range(dim))


def array(dice: Dice, shape: tuple[int, ...], jump: float, a: float, periodic: bool) -> Array:
    """Neighbours differ by at most `jump`, which is L h^a."""
    form, count = dice.choice(_FORMS), 1 + dice.choice(range(_MOST_CONES))
    cones = [(dice.share(), dice.share()) for _ in range(_MOST_CONES)][:count]
    if form == "sawtooth":
        return np.asarray(jump * (np.indices(shape).sum(axis=0) % 2.0))
    if form == "noise":
        return jump * np.random.default_rng((256 * np.ravel(cones)).astype(int)).random(shape)
    relief = (max(shape) / 2) ** a
    rises = np.array([_cone(shape, place, a, periodic) for place, _ in cones])
    tips = np.array([relief * height for _, height in cones]).reshape(-1, *(1,) * len(shape))
    peaks, pits = (tips - rises).max(axis=0), (rises - tips[::-1]).min(axis=0)
    if form == "plateau":
        return np.asarray(jump * np.minimum(peaks, np.median(peaks)))
    weight = {"peaks": 1.0, "pits": 0.0, "blend": 0.8}[form]
    return np.asarray(jump * (weight * peaks + (1 - weight) * pits))


def pair(
    dice: Dice, shape: tuple[int, ...], jump: float, a: float, periodic: bool
) -> tuple[Array, Array]:
    """Two such arrays, u ≤ v, that differ under one cone."""
    u = array(dice, shape, jump, a, periodic)
    rise = jump * _cone(shape, dice.share(), a, periodic)
    here, gap = u.flat[rise.argmin()], jump * dice.choice(_GAPS)
    if dice.choice((False, True)):
        return u, np.maximum(u, here + gap - rise)
    return np.minimum(u, here - gap + rise), u


def _cone(shape: tuple[int, ...], place: float, a: float, periodic: bool) -> Array:
    node = np.unravel_index(int(place * np.prod(shape)), shape)
    return distance_from(tuple(map(int, node)), shape, periodic) ** a
