"""The axial velocity w of a Carreau fluid in a duct, by P1 elements on scikit-fem.

−div(μ(|∇w|) ∇w) = G,    μ(s) = μ∞ + (μ₀ − μ∞) (1 + (λ s)²)^((n−1)/2),    w = 0 on the wall.
"""

import numpy as np
import skfem
from skfem.helpers import dot, grad

import plapverify as pv

MU_0, MU_INF, RELAXATION, INDEX = 2.0, 0.1, 3.0, 0.5


def viscosity(slope):
    thinning = (1 + RELAXATION**2 * dot(slope, slope)) ** ((INDEX - 1) / 2)
    return MU_INF + (MU_0 - MU_INF) * thinning


@skfem.BilinearForm
def friction(u, v, w):
    return viscosity(w.last.grad) * dot(grad(u), grad(v))


def velocity(mesh, pressure_drop):
    """Picard's iteration, which converges for a fluid that thins."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    load = skfem.LinearForm(lambda v, w: pressure_drop(*w.x) * v).assemble(basis)
    w = basis.zeros()
    for _ in range(200):
        matrix = friction.assemble(basis, last=basis.interpolate(w))
        w, old = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs())), w
        if np.abs(w - old).max() <= 1e-8 * np.abs(w).max():
            return w
    raise RuntimeError("Picard's iteration did not converge")


# The adapter.
def steady(problem):
    mesh = skfem.MeshTri.init_tensor(*problem.axes)
    return mesh.p.T, velocity(mesh, problem.f)


subject = pv.Subject(
    name="Carreau",
    steady=steady,
    dims=(2,),
    source="steady",
    diffusivity=f"{MU_INF} + ({MU_0} - {MU_INF}) * (1 + ({RELAXATION}*s)^2)^(({INDEX} - 1)/2)",
    claims=(),
)
