"""The scheme in plain NumPy: slow, easy to trust, and what the compiled kernel is tested on."""

from collections.abc import Iterator

import numpy as np

from plapverify.arrays import Array, trim
from plapverify.errors import InputError
from plapverify.reference.stencil import Stencil


def apply(u: Array, stencil: Stencil) -> Array:
    """D_p^h u, trimmed by `stencil.reach` on every side."""
    return np.asarray(sum(terms(u, stencil)))


def advance(u: Array, stencil: Stencil, tau: float, steps: int, f: Array | None = None) -> Array:
    """`steps` times U ← U + τ (D_p^h U + f), with U constant along the normals beyond its edge."""
    for _ in range(steps):
        rate = apply(np.pad(u, stencil.reach, mode="edge"), stencil)
        u = u + tau * (rate if f is None else rate + f)
    return u


def terms(u: Array, stencil: Stencil) -> Iterator[Array]:
    """ω_β J_p(u(x + hβ) − u(x)) for each β, through difference quotients since h^−p overflows."""
    u, reach, h = on_grid(u, stencil, 2 * stencil.reach + 1), stencil.reach, stencil.h
    for offset, weight in zip(stencil.offsets, stencil.weights, strict=True):
        window = (slice(reach + k, n - reach + k) for k, n in zip(offset, u.shape, strict=True))
        slope = (u[tuple(window)] - trim(u, reach)) / h
        yield weight / h * np.abs(slope) ** (stencil.p - 2) * slope


def on_grid(u: Array, stencil: Stencil, least: int) -> Array:
    """`u` as float64, if it has the stencil's dimension and `least` nodes along each axis."""
    u = np.asarray(u, dtype=np.float64)
    if u.ndim != stencil.dim or min(u.shape) < least:
        raise InputError(
            f"this stencil needs a {stencil.dim}-D array with at least {least} nodes "
            f"along each axis, not one of shape {u.shape}"
        )
    return u
