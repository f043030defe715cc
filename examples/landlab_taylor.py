"""landlab's TaylorNonLinearDiffuser as a solver for p = 4. It fails: see docs/examples.md.

With two terms its flux is K·s·(1 + (s/Sc)²), which is s³ + 1e-10·s for K = Sc² = 1e-10.
"""

from landlab import RasterModelGrid
from landlab.components import TaylorNonLinearDiffuser

import plapverify as pv


def evolve(problem):
    (x,) = problem.axes
    grid = RasterModelGrid((3, len(x)), xy_spacing=problem.h)
    grid.set_closed_boundaries_at_grid_edges(False, True, False, True)  # top and bottom
    z = grid.add_zeros("topographic__elevation", at="node").reshape(grid.shape)
    z[:] = problem.u0(x)
    cubic = {"nterms": 2, "linear_diffusivity": 1e-10, "slope_crit": 1e-5}
    TaylorNonLinearDiffuser(grid, dynamic_dt=True, **cubic).run_one_step(problem.T)
    return z[1]


subject = pv.Subject(name="landlab", evolve=evolve, dims=(1,), p_range=(4, 4), tolerance=1e-6)
