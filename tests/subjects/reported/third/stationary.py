"""Steady solvers."""

import numpy as np
from scipy.optimize import brentq

from .common import pair, power, sample
from .elements import Newton, box, disc
from .implicit import shaped

PAIRS = {}


def prepare(problem, mesh, weight=None):
    """Return the iteration, the first guess and the load of a Dirichlet problem."""
    newton = Newton(mesh, problem.p, mesh.rim, weight)
    load = mesh.mass * sample(problem.f, mesh.x)
    return newton, newton.guess(mesh.impose(np.zeros(len(load)), problem, mesh.rim), load), load


def integrate(problem, f, left_flux=None, right_flux=None):
    """Integrate a 1-D problem twice. An end with no given flux has Dirichlet data."""
    (x,), h, p = problem.axes, problem.h, problem.p
    low, high = sample(problem.g, [x[[0, -1]]])
    # The source is taken at quarter points, one in each half of a cell.
    halves = h / 2 * f(x[0] + h / 4 + h / 2 * np.arange(2 * len(x) - 2))
    spent = np.cumsum(halves)

    def rises(flux):
        return h * power(flux - spent[::2], p / (p - 1))

    if left_flux is not None:
        drop = np.append(np.cumsum(rises(left_flux)[::-1])[::-1], 0.0)
        return high - drop
    if right_flux is not None:
        return low + np.append(0.0, np.cumsum(rises(right_flux + spent[-1])))
    mean = power((high - low) / (x[-1] - x[0]), p)
    span = 2 * (abs(mean) + np.abs(spent).max())
    if span == 0:
        return np.full(len(x), low)
    root = brentq(
        lambda s: rises(s * span).sum() - (high - low), -1, 1, xtol=1e-18, rtol=1e-15, maxiter=500
    )
    rise = rises(root * span)
    # What the root leaves over belongs to the cell whose flux is nearest to zero.
    rise[np.abs(rise).argmin()] += high - low - rise.sum()
    return low + np.append(0.0, np.cumsum(rise))


@pair(
    PAIRS,
    "outer-neumann-sign",
    "steady",
    "boutproject/BOUT-dev PR 1122",
    "The Neumann condition at the upper end has the wrong sign.",
    dims=(1,),
    p_range=(1.3, 6),
    source="steady",
    boundary="mixed",
)
def outer_neumann_sign(problem, faulty):
    """Integrate the flux from the end at which it is given."""
    ends = problem.axes[0][[0, -1]]
    held = np.asarray(problem.dirichlet(ends), bool)
    left, right = np.asarray(problem.flux(ends))[0]
    if faulty:
        right = -right
    return integrate(
        problem,
        lambda x: sample(problem.f, [x]),
        None if held[0] else left,
        None if held[1] else right,
    )


@pair(
    PAIRS,
    "source-sign",
    "steady",
    "underworldcode/underworld3-archive PR 43",
    "The source enters the steady equation with the wrong sign.",
    dims=(1,),
    p_range=(1.2, 8),
    source="steady",
    boundary="steady",
    claims=("homogeneous",),
)
def source_sign(problem, faulty):
    """Shoot on the flux at the lower end."""
    sign = -1 if faulty else 1
    return integrate(problem, lambda x: sign * sample(problem.f, [x]))


@pair(
    PAIRS,
    "relative-tolerance-as-absolute",
    "steady",
    "BLAST-WarpX/warpx PR 6259",
    "Newton's absolute stopping test compares the residual with the relative tolerance.",
    dims=(1,),
    p_range=(2, 5),
    source="steady",
    boundary="steady",
    tolerance=1e-6,
)
def relative_tolerance_as_absolute(problem, faulty):
    """Newton's method on intervals."""
    rtol, atol = 1e-9, 0.0
    newton, u, load = prepare(problem, box(problem))
    return newton.solve(u, load, rtol=rtol, atol=rtol if faulty else atol)


@pair(
    PAIRS,
    "unconverged-iterate-accepted",
    "steady",
    "gridap/Gridap.jl issue 1282",
    "The convergence flag is ignored, so the iterate after five Newton steps is the answer.",
    dims=(2,),
    p_range=(2, 6),
    source="steady",
    boundary="steady",
    tolerance=1e-6,
)
def unconverged_iterate_accepted(problem, faulty):
    """Newton's method from the given guess, in rounds of five steps."""
    mesh = box(problem)
    newton, fallback, load = prepare(problem, mesh)
    u = mesh.impose(sample(problem.u0, mesh.x), problem, mesh.rim)
    if np.ptp(u) == 0 or np.ptp(fallback) == 0:
        u = fallback
    for _ in range(60):
        newton.scale = 0.0
        u, converged = newton.iterate(u, load, limit=5)
        if converged or faulty:
            return shaped(problem, u)
    raise RuntimeError("Newton's method did not converge")


@pair(
    PAIRS,
    "signed-triangle-area",
    "steady",
    "JorgeDeLosSantos/nusa PR 9",
    "The stiffness uses the signed area, which is negative on clockwise triangles.",
    p_range=(1.5, 4),
    source="steady",
    boundary="steady",
    domain="own",
    bounds=((-1.0, 1.0), (-1.0, 1.0)),
    tolerance=1e-6,
)
def signed_triangle_area(problem, faulty):
    """Linear elements on the unit disc."""
    mesh = disc(problem.h)
    newton, u, load = prepare(problem, mesh, mesh.signed if faulty else mesh.volume)
    return mesh.points, newton.solve(u, load)


@pair(
    PAIRS,
    "prefactor-power-twice",
    "steady",
    "tduretz/MDOODZ7.0 PR 81",
    "The power -1/n is applied twice to the flow-law prefactor.",
    dims=(2,),
    p_range=(1.25, 2),
    source="steady",
    boundary="zero",
    coefficient="constant",
    tolerance=1e-6,
)
def prefactor_power_twice(problem, faulty):
    """Power-law creep on triangles, with the stress exponent n = 1 / (p - 1)."""
    mesh = box(problem)
    n = 1 / (problem.p - 1)
    softness = sample(problem.k, mesh.centres) ** -n
    hardness = softness ** (-1 / n)
    if faulty:
        hardness = hardness ** (-1 / n)
    newton, u, load = prepare(problem, mesh, hardness * mesh.volume)
    return shaped(problem, newton.solve(u, load))


@pair(
    PAIRS,
    "invariant-without-half",
    "steady",
    "g-adopt/g-adopt PR 470 (review)",
    "The second invariant in the power law lacks its factor of one half under the root.",
    dims=(2,),
    p_range=(1.5, 4),
    source="steady",
    boundary="steady",
    unequal_spacing=True,
    tolerance=1e-6,
)
def invariant_without_half(problem, faulty):
    """Antiplane shear on triangles. The shear tensor holds each slope twice."""
    mesh = box(problem)
    invariant_per_slope = np.sqrt((1.0 if faulty else 0.5) * 2)
    weight = invariant_per_slope ** (problem.p - 2) * mesh.volume
    newton, u, load = prepare(problem, mesh, weight)
    return shaped(problem, newton.solve(u, load))
