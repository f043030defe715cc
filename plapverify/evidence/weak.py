"""The weak residual: how far values are from solving an equation, with no exact solution at hand.

A solution satisfies, for every test function φ that vanishes near the boundary,

    ∫ (u(t₂) − u(t₁)) φ  +  ∫∫ k D ∇u · ∇φ  +  ∫∫ c φ  =  ∫∫ f φ,

and a steady one does so without the time terms. Both u and φ are taken piecewise linear. The
method follows Messenger and Bortz, "Weak SINDy for partial differential equations".
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from plapverify.arrays import Array, sup
from plapverify.equation.equation import Equation, Property, state
from plapverify.equation.flux import Flux
from plapverify.mesh.simplices import Mesh

if TYPE_CHECKING:  # importing it takes a tenth of the time that checking an operator does
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class WeakTerms:
    """The terms of the weak form on one run, with one entry for each test function.

    `states[j]` and `sources[j]` hold u and f at the mesh's points at `times[j]`. A steady run has
    one time. The terms are means over time, so that runs of different lengths can be compared.
    """

    equation: Equation
    mesh: Mesh
    tests: sparse.csr_array
    times: Array
    states: Array
    sources: Array
    coefficient: Array | float = 1.0  # k, on each simplex

    @cached_property
    def rate(self) -> Array:
        """The mean of u_t at each point."""
        duration = self.times[-1] - self.times[0]
        return np.asarray((self.states[-1] - self.states[0]) / (duration or 1.0))

    @cached_property
    def storage(self) -> Array:
        """∫ u_t φ."""
        return self.integral(self.rate)

    @cached_property
    def supply(self) -> Array:
        """∫ f φ."""
        return self.integral(self.weights @ self.sources)

    def diffusion(self, flux: Flux) -> Array:
        """∫ k flux(∇u) · ∇φ, which is −∫ φ Δ_p u for the flux of Δ_p and k = 1."""
        return self.against_gradients(self.mean(flux))

    def against_gradients(self, flux: Array) -> Array:
        """∫ k flux · ∇φ, with `flux` given on each simplex."""
        weighted = np.reshape(self.coefficient, (-1, 1)) * flux
        return np.asarray(self.tests @ self.mesh.against_hats(weighted))

    @cached_property
    def flux(self) -> Array:
        """The mean of D ∇u on each simplex, for the stated equation."""
        x, in_cells = tuple(self.mesh.centres.T), self.states[:, self.mesh.simplices].mean(axis=2)
        rows = zip(self.weights, self.gradients, in_cells, strict=True)
        return np.asarray(sum(w * self.equation.flux(g, state(x, u)) for w, g, u in rows))

    @cached_property
    def absorption(self) -> Array:
        """∫ c φ."""
        x = tuple(self.mesh.points.T)
        rows = zip(self.weights, self.times, self.states, strict=True)
        mean = sum(w * self.equation.term("c", state(x, u, t)) for w, t, u in rows)
        return self.integral(np.asarray(mean))

    @cached_property
    def residual(self) -> Array:
        return self.storage + self.against_gradients(self.flux) + self.absorption - self.supply

    @cached_property
    def size(self) -> float:
        """The size of the diffusion, which residuals are relative to if no term is larger.

        With no source, the terms of a steady equation are all zero. The size is then that of the
        flux's divergence along each single axis, since these have to cancel. In 1-D the flux is
        constant, and the size is that of the flux itself.
        """
        if not self.is_homogeneous:
            return sup(self.against_gradients(self.flux))
        if self.mesh.dim == 1:
            return sup(self.coefficient * self.flux[:, 0]) * float(self.tests.max())
        return max(sup(self.against_gradients(self.flux * e)) for e in np.eye(self.mesh.dim))

    @property
    def is_homogeneous(self) -> bool:
        """Whether the equation is div(k D ∇u) = 0, in which a constant factor has no effect."""
        unforced = not self.sources.any() and self.equation.has(Property.CONSERVATIVE)
        return len(self.times) == 1 and unforced

    def integral(self, values: Array) -> Array:
        """∫ v φ for the function v with these values at the points."""
        return np.asarray(self.tests @ (self.mesh.mass * values))

    def mean(self, function: Callable[[Array], Array]) -> Array:
        """The mean over time of a function of the gradient."""
        terms = (w * function(g) for w, g in zip(self.weights, self.gradients, strict=True))
        return np.asarray(sum(terms))

    @cached_property
    def gradients(self) -> list[Array]:
        return [self.mesh.gradient(state) for state in self.states]

    @cached_property
    def weights(self) -> Array:
        """Those of a mean over time: by Simpson's rule, or the trapezoidal one for two times."""
        if len(self.times) <= 2:
            return np.full(len(self.times), 1 / len(self.times))
        from scipy.integrate import simpson

        return np.asarray(simpson(np.eye(len(self.times)), x=self.times) / np.ptp(self.times))
