"""P1 elements on NGSolve for −Δ_p u = f in the unit disc, on a mesh from Netgen."""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

import plapverify as pv


def solve(h, p, source, wall_values):
    """The vertices and the solution there. Each datum is a function of the coordinates x and y."""
    disc = SplineGeometry()
    disc.AddCircle((0, 0), 1, bc="wall")
    mesh = ng.Mesh(disc.GenerateMesh(maxh=h))
    space = ng.H1(mesh, order=1, dirichlet="wall")
    points = np.array([vertex.point for vertex in mesh.vertices])
    u, f = ng.GridFunction(space), ng.GridFunction(space)
    values = u.vec.FV().NumPy()
    values[:] = np.where(list(space.FreeDofs()), 0.0, wall_values(*points.T))
    f.vec.FV().NumPy()[:] = source(*points.T)
    newton(space, u, f, 2.0)  # the solution for p = 2 is the first guess
    newton(space, u, f, p)
    return points, values.copy()


def newton(space, u, f, p):
    """Updates `u` in place. A step is halved until it ends near or before the energy's minimum."""
    w, v = space.TnT()
    slope, values = ng.grad(u), u.vec.FV().NumPy()
    square = slope * slope
    flux = square ** (p / 2 - 1) * slope if p > 2 else slope
    residual = ng.LinearForm((f * v - flux * ng.grad(v)) * ng.dx)
    # Flat cells would make the tangent singular. Lifting them changes the path, not the root.
    lifted = square + (1e-12 * np.ptp(values) ** 2 or 1.0)
    along = (p - 2) * (slope * ng.grad(w)) * (slope * ng.grad(v)) / lifted
    tangent = ng.BilinearForm(lifted ** (p / 2 - 1) * (ng.grad(w) * ng.grad(v) + along) * ng.dx)

    def descent(change):
        return residual.Assemble().vec.FV().NumPy() @ change

    for _ in range(100):
        inverse = tangent.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        change = np.array((inverse * residual.Assemble().vec).Evaluate())
        start, initial = values.copy(), residual.vec.FV().NumPy() @ change
        values += change
        if np.abs(change).max() <= 1e-10 * np.abs(values).max():
            return
        while descent(change) < -abs(initial) / 2:
            change, initial = change / 2, initial / 2
            values[:] = start + change
    raise RuntimeError("Newton's method did not converge")


# The adapter.
def steady(problem):
    return solve(problem.h, problem.p, problem.f, problem.g)


region = {"domain": "own", "bounds": [(-1, 1), (-1, 1)]}
accepts = {"source": "steady", "boundary": "steady", "p_range": (3, 4)}
subject = pv.Subject(name="NGSolve", steady=steady, claims=(), **region, **accepts)
