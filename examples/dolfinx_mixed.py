"""P1 elements on DOLFINx 0.5 for −div(k |∇u|^(p−2) ∇u) = f, with Dirichlet and flux sides.

Debian's DOLFINx needs Debian's NumPy, so it runs under the system's Python:

    plapverify check dolfinx_mixed.py:subject --python /usr/bin/python3
"""

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from ufl import dot, ds, dx, grad

import plapverify as pv


def solve(corners, cells, exponent, coefficient, source, wall_flux, is_fixed, wall_values):
    """The nodes and the solution there. Each datum is a function of the coordinates x and y."""
    box = mesh.create_rectangle(MPI.COMM_SELF, corners, cells)
    space = fem.FunctionSpace(box, ("Lagrange", 1))

    def interpolated(datum, into=space):
        function = fem.Function(into)
        function.interpolate(lambda x: datum(x[0], x[1]))
        return function

    k, f = interpolated(coefficient), interpolated(source)
    q = interpolated(wall_flux, fem.VectorFunctionSpace(box, ("Lagrange", 1)))
    fixed = fem.locate_dofs_geometrical(space, lambda x: is_fixed(x[0], x[1]))
    u = fem.Function(space)
    u.x.array[fixed] = interpolated(wall_values).x.array[fixed]

    # The exponent is a Constant, so that the forms are compiled once for all p.
    p, lift = fem.Constant(box, 2.0), fem.Constant(box, 1.0)
    v, w = ufl.TestFunction(space), ufl.TrialFunction(space)
    square = dot(grad(u), grad(u))
    load = f * v * dx + dot(q, ufl.FacetNormal(box)) * v * ds
    residual = load - k * square ** (p / 2 - 1) * dot(grad(u), grad(v)) * dx(degree=1)
    # Flat cells would make the tangent singular. Lifting them changes the path, not the root.
    along = (p - 2) * dot(grad(u), grad(v)) * dot(grad(u), grad(w)) / (square + lift)
    tangent = k * (square + lift) ** (p / 2 - 1) * (dot(grad(v), grad(w)) + along) * dx(degree=1)
    linearised = fem.petsc.LinearProblem(
        tangent,
        residual,
        [fem.dirichletbc(0.0, fixed, space)],
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    )

    u.x.array[:] += linearised.solve().x.array  # the solution for p = 2 is the first guess
    p.value, lift.value = exponent, 1e-12 * np.ptp(u.x.array) ** 2 or 1.0
    newton(u.x.array, linearised)
    return space.tabulate_dof_coordinates()[:, :2], u.x.array


def newton(u, linearised):
    """Updates `u` in place. A step is halved until it ends near or before the energy's minimum."""

    def descent(change):
        return fem.assemble_vector(linearised.L).array @ change

    for _ in range(100):
        change = linearised.solve().x.array.copy()
        start, initial = u.copy(), descent(change)
        u += change
        if np.abs(change).max() <= 1e-10 * np.abs(u).max():
            return
        while descent(change) < -abs(initial) / 2:
            change, initial = change / 2, initial / 2
            u[:] = start + change
    raise RuntimeError("Newton's method did not converge")


# The adapter.
def steady(problem):
    data = problem.k, problem.f, problem.flux, problem.dirichlet, problem.g
    return solve(np.transpose(problem.bounds), problem.cells, problem.p, *data)


accepts = {"source": "steady", "boundary": "mixed", "coefficient": "variable", "p_range": (2, 4)}
subject = pv.Subject(name="DOLFINx", steady=steady, dims=(2,), claims=(), **accepts)
