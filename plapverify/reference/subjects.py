"""The reference scheme as a subject like any other: `plapverify check reference`."""

from collections.abc import Callable
from functools import lru_cache

from plapverify.arrays import Array, trim
from plapverify.reference import stencil
from plapverify.reference.cfl import monotone_limit
from plapverify.reference.fast.kernel import apply
from plapverify.subject.declaration import Subject


def _subject(
    name: str, build: Callable[[int, float, float], stencil.Stencil], dims: tuple[int, ...]
) -> Subject:
    weights = lru_cache(maxsize=256)(build)

    def step(u: Array, h: float, p: float, tau: float, f: Array) -> Array:
        omega = weights(u.ndim, h, p)
        return trim(u, omega.reach) + tau * (apply(u, omega) + trim(f, omega.reach))

    def max_step(h: float, p: float, dim: int, a: float, L: float) -> float:
        return monotone_limit(weights(dim, h, p), a, L)

    return Subject(name=name, step=step, max_step=max_step, dims=dims, source="steady")


subject = _subject("reference", stencil.calibrated, (1, 2, 3))
ball = _subject("reference with the ball stencil", stencil.ball, (2, 3))
