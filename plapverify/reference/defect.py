"""How far weights are from consistent. They are consistent when, for every unit vector e,

    (p−1)/2 · Σ_β w_β |e·β|^(p−2) β ⊗ β  =  I + (p−2) e ⊗ e,     with w_β = ω_β h^p.

The functions take raw arrays, so they also judge weights that `Stencil` would refuse.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from plapverify.arrays import Array

_BLOCK = 256  # offsets at a time, which keeps the table of cosines in cache
_PERPENDICULAR = 1e-14  # a smaller cosine is round-off, which the power p − 2 ≈ 0 would raise to 1


def moments(offsets: ArrayLike, weights: ArrayLike, p: float, directions: ArrayLike) -> Array:
    """The left side of the identity for each of m unit `directions`, with shape (m, d, d)."""
    beta, w, e = (np.asarray(x, dtype=float) for x in (offsets, weights, directions))
    used = beta.any(axis=1) & (w != 0)
    beta, w = beta[used], w[used]
    length = np.linalg.norm(beta, axis=1)
    unit = beta / length[:, None]
    mass = np.sign(w) * np.exp(np.log(np.abs(w)) + p * np.log(length))
    tensors = mass[:, None, None] * unit[:, :, None] * unit[:, None, :]
    total = np.zeros((len(e), e.shape[1], e.shape[1]))
    for start in range(0, len(unit), _BLOCK):
        block = slice(start, start + _BLOCK)
        cosine = np.abs(e @ unit[block].T)
        cosine[cosine < _PERPENDICULAR] = 0
        total += np.tensordot(cosine ** (p - 2), tensors[block], axes=1)
    return (p - 1) / 2 * total


def target(p: float, directions: Array) -> Array:
    """The right side of the identity, with shape (m, d, d)."""
    outer: Array = directions[:, :, None] * directions[:, None, :]
    return np.eye(directions.shape[1]) + (p - 2) * outer


def defect(offsets: ArrayLike, weights: ArrayLike, p: float) -> float:
    """The worst mismatch in the spectral norm over sampled directions, divided by p − 1."""
    dim = np.shape(offsets)[1]
    e = np.vstack([half_sphere(dim, 360 if dim == 2 else 1000), _lattice_directions(dim)])
    with np.errstate(all="ignore"):
        mismatch = moments(offsets, weights, p, e) - target(p, e)
    if not np.isfinite(mismatch).all():
        return np.inf
    return float(np.abs(np.linalg.eigvalsh(mismatch)).max() / (p - 1))


def half_sphere(dim: int, count: int) -> Array:
    """Evenly spread unit vectors, one of each pair ±e."""
    if dim == 1:
        return np.ones((1, 1))
    share = (np.arange(count) + 0.5) / count
    if dim == 2:
        return np.column_stack([np.cos(np.pi * share), np.sin(np.pi * share)])
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(count)  # the Fibonacci spiral
    ring = np.sqrt(1 - share**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), share])


def _lattice_directions(dim: int) -> Array:
    """Axes and diagonals: many offsets are normal to them, so the mismatch has cusps there."""
    short = np.array([v for v in product(range(-2, 3), repeat=dim) if v > (0,) * dim], dtype=float)
    unit: Array = short / np.linalg.norm(short, axis=1, keepdims=True)
    return unit
