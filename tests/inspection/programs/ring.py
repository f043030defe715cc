"""NGSolve: −Δ_p u = 1 on a ring, u = 0 on both circles, p = 2.5, with quadratic elements.

python ring.py MAXH NAME [mistake | subdivided]
"""

import sys

import ngsolve as ng
from netgen.geom2d import SplineGeometry

p, geometry = 2.5, SplineGeometry()
geometry.AddCircle((0, 0), 1, leftdomain=1, rightdomain=0, bc="wall")
geometry.AddCircle((0, 0), 0.25, leftdomain=0, rightdomain=1, bc="wall")
mesh = ng.Mesh(geometry.GenerateMesh(maxh=float(sys.argv[1])))
space = ng.H1(mesh, order=2, dirichlet="wall")
(u, v), solution = space.TnT(), ng.GridFunction(space)
slope = ng.grad(u)
prefactor = 1 if "mistake" in sys.argv else 1 / p
energy = ng.BilinearForm(space)
energy += ng.Variation((prefactor * (1e-14 + slope * slope) ** (p / 2) - u) * ng.dx)
laplace = ng.BilinearForm(slope * ng.grad(v) * ng.dx).Assemble()
solution.vec.data = laplace.mat.Inverse(space.FreeDofs()) * ng.LinearForm(v * ng.dx).Assemble().vec
ng.solvers.Newton(energy, solution, maxit=50, printing=False)
parts = 2 * ("subdivided" in sys.argv)
ng.VTKOutput(mesh, coefs=[solution], names=["u"], filename=sys.argv[2], subdivision=parts).Do()
