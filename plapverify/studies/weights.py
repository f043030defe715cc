"""Recovers the weights of a subject that has the paper's form Σ_β ω_β J_p(u(x + hβ) − u(x))."""

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup


def recover(stepper: Stepper, h: float) -> tuple[Array, Array]:
    """The offsets and the weights ω_β·h^p, from the response to one raised node."""
    reach, dim = stepper.halo(h), stepper.dim
    x = stepper.patch(h, (2 * reach + 1,) * dim)
    impulse = np.where(np.any(x, axis=0), 0.0, h)
    # The node at −β sees the impulse at its offset β, and J_p(h)·ω_β = w_β / h.
    weights = h * np.flip(stepper.rates([impulse], h, 1.0)[0]).ravel()
    offsets = np.indices((2 * reach + 1,) * dim).reshape(dim, -1).T - reach
    used = offsets.any(axis=1) & (weights != 0)
    return offsets[used].astype(float), weights[used]


def misfit(stepper: Stepper, h: float, offsets: Array, weights: Array) -> float:
    """How far the subject is from the sum with these weights, relative to the terms' sizes."""
    reach, p = stepper.halo(h), stepper.p
    x = stepper.patch(h, (3,) * stepper.dim)
    u = 0.5 * x[0] + 0.4 * h * np.random.default_rng(0).random(x[0].shape)
    nodes = np.indices((3,) * stepper.dim).reshape(stepper.dim, -1, 1) + reach
    rise = (u[tuple(nodes + offsets.T.astype(int)[:, None])] - u[tuple(nodes)]) / h
    terms = weights * abs(rise) ** (p - 1) * np.sign(rise) / h
    found = stepper.rates([u], h, 1.0)[0].ravel()
    return sup(found - terms.sum(axis=1)) / sup(abs(terms).sum(axis=1))
