"""The residual of a physics-informed network for −Δ_p u = f, by automatic differentiation in JAX.

Training would pass the network for `u`. plapverify passes polynomials, and so checks the part of
the loss that states the equation, with no training.
"""

import jax
import jax.numpy as jnp

import plapverify as pv

GUARD = 1e-12  # the derivative of a plain norm is NaN where the gradient vanishes


def p_laplacian(u, x, p):
    """At one point `x`."""

    def flux(y):
        slope = jax.grad(u)(y)
        return jnp.sqrt(slope @ slope + GUARD) ** (p - 2) * slope

    return jnp.trace(jax.jacfwd(flux)(x))


def residual(u, points, p):
    return jax.vmap(lambda x: p_laplacian(u, x, p))(jnp.asarray(points))


def loss(network, parameters, points, source, p):
    misfit = residual(lambda x: network(parameters, x), points, p) + source(points)
    return jnp.mean(misfit**2)


subject = pv.Subject(name="JAX residual", pointwise=residual, p_range=(1.5, 10))
