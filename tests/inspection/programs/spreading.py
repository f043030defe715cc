"""DOLFINx: u_t − Δ_p u = 0 on the unit square with no flux, p = 3, by the midpoint rule.

python spreading.py CELLS FILE [mistake | consecutive]

FILE ends in .xdmf or .pvd, and mpirun makes pieces.
"""

import sys

import numpy as np
import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import NonlinearProblem
from dolfinx.nls.petsc import NewtonSolver
from mpi4py import MPI

p, n, name, snapshots, between = 3, int(sys.argv[1]), sys.argv[2], 8, 4
between = 1 if "consecutive" in sys.argv else between
tau = 0.01 / (snapshots * between)
square = mesh.create_unit_square(MPI.COMM_WORLD, n, n, mesh.CellType.quadrilateral)
space = fem.FunctionSpace(square, ("Lagrange", 1))
u, old, v = fem.Function(space, name="u"), fem.Function(space), ufl.TestFunction(space)
u.interpolate(lambda x: np.cos(np.pi * x[0]) + 0.7 * np.cos(np.pi * x[1]))
slope = ufl.grad((u + old) / 2)
if "mistake" in sys.argv:
    flux = ufl.as_vector([(s**2 + 1e-14) ** ((p - 2) / 2) * s for s in (slope[0], slope[1])])
else:
    flux = (ufl.dot(slope, slope) + 1e-14) ** ((p - 2) / 2) * slope
form = ((u - old) / tau * v + ufl.dot(flux, ufl.grad(v))) * ufl.dx
solver = NewtonSolver(square.comm, NonlinearProblem(form, u))
with (io.XDMFFile if name.endswith(".xdmf") else io.VTKFile)(square.comm, name, "w") as file:
    if name.endswith(".xdmf"):
        file.write_mesh(square)
    for step in range(snapshots * between + 1):
        if step % between == 0:
            file.write_function(u, step * tau)
        old.x.array[:] = u.x.array
        solver.solve(u)
