"""Connects a p-Laplacian code to plapverify. It passes as it stands: now make it call yours."""

import numpy as np
from numpy.typing import NDArray

import plapverify as pv


def operator(u: NDArray[np.float64], h: float, p: float) -> NDArray[np.float64]:
    """Δ_p u on a grid of step h. Return the shape of u, or that trimmed equally on every side."""
    slope = np.diff(u) / h
    return np.diff(np.abs(slope) ** (p - 2) * slope) / h


# No operator to offer? Any one of these will do in its place, or beside it.
#
# def step(u, h, p, tau):
#     """u after one time step of length tau. Also takes f=, if you declare a source."""
#
# def evolve(problem):
#     """u at time problem.T, on the grid problem.axes or as (points, values) on your own mesh.
#
#     problem also has p, dim, bounds, h, u0(*x), f(*x, t=0.0) and g(*x, t=0.0); and for the
#     wider declarations, dirichlet(*x), flux(*x, t=0.0) and k(*x).
#     """
#
# def steady(problem):
#     """The solution of -Δ_p u = f with u = g on the boundary, in the same forms."""

subject = pv.Subject(
    name="my solver",
    operator=operator,  # or step=, evolve=, steady=
    dims=(1,),  # out of 1, 2, 3
    p_range=(2, float("inf")),  # closed; may start below 2; (4, 4) is one p
    # If a claim is untrue of a correct scheme, the first run prints those that hold.
    claims={"monotone", "conservative", "symmetric", "homogeneous"},
    # order=2,  # in h, on smooth solutions; without it the error must only vanish
    # tolerance=1e-6,  # the relative error left by regularisation or an iterative solve
    # source="steady",  # "none" by default, or "transient"
    # boundary="steady",  # or "zero", "transient", "neumann", "periodic", "flux", "mixed"
    # coefficient="variable",  # "none" by default, or "constant": the k in div(k |∇u|^(p−2) ∇u)
    # bounds=[(0, 1)],  # if the solver has one fixed box; domain="own" if it has its own region
    # halo=1,  # edge nodes that are not judged; measured by default
    # max_step=lambda h, p, dim, a, L: ...,  # your CFL rule; measured by default
)
