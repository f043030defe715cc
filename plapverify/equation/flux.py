"""The flux of Δ_p, and the fluxes that are often written in its place."""

from collections.abc import Callable

import numpy as np

from plapverify.arrays import Array

# Takes gradients and returns fluxes, both with the axis last.
Flux = Callable[[Array], Array]


def diffusivity(slope: Array, p: float) -> Array:
    """slope^(p−2). Where the slope is zero it multiplies zero, so any finite value serves."""
    return np.asarray(np.where(slope > 0, slope, 1.0) ** (p - 2))


def length(gradient: Array) -> Array:
    """The Euclidean length, with the last axis kept."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", gradient, gradient))[..., None])


def power_law(p: float) -> Flux:
    """|∇u|^(p−2) ∇u."""
    return lambda gradient: diffusivity(length(gradient), p) * gradient


def orthotropic(p: float) -> Flux:
    """|∂_k u|^(p−2) ∂_k u along each axis k."""
    return lambda gradient: diffusivity(abs(gradient), p) * gradient
