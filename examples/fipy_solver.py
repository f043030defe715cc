"""Cell-centred finite volumes on FiPy: implicit steps, with no flux through the ends."""

import fipy
import numpy as np

import plapverify as pv


def solve(low, cells, h, p, u0, T):
    mesh = fipy.Grid1D(nx=cells, dx=h) + np.array([[low]])
    (x,) = mesh.cellCenters.value
    u = fipy.CellVariable(mesh=mesh, value=u0(x), hasOld=True)
    # The flux is linearised about the old slope s: (p−1)|s|^(p−2) u_x − (p−2)|s|^(p−2) s.
    slope = u.faceGrad
    weight = slope.mag ** (p - 2)
    diffusion = fipy.DiffusionTerm((p - 1) * weight) - ((p - 2) * weight * slope).divergence
    equation = fipy.TransientTerm() == diffusion
    steps = cells // 6 + 1
    for _ in range(steps):
        u.updateOld()
        equation.solve(u, dt=T / steps, solver=fipy.LinearLUSolver(tolerance=1e-14))
    return x, u.value


# The adapter.
def evolve(problem):
    ((low, _),), (x,) = problem.bounds, problem.axes
    return solve(low, len(x) - 1, problem.h, problem.p, problem.u0, problem.T)


declaration = {"p_range": (2, 4), "boundary": "neumann", "claims": {"conservative", "symmetric"}}
subject = pv.Subject(name="FiPy", evolve=evolve, dims=(1,), **declaration)
