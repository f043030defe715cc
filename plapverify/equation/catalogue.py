"""Problems with known solutions, chosen by what a declaration allows.

Slopes are near 1, and T is comparable with the coarsest h, so that a solver whose time step goes
like h, or like h², takes a sensible number of steps. Boxes are off-centre and not square.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plapverify.arrays import mesh, sup, trim
from plapverify.equation.fields import Above, Affine, Constant, Shifted
from plapverify.equation.known import Known, Setup
from plapverify.equation.manufactured import (
    Decay,
    Eigenmode,
    Manufactured,
    Shape,
    Sine,
    Symbolic,
    dome,
    ramp,
)
from plapverify.equation.solutions import Barenblatt, Harmonic, Plane, Torsion, Wave

_DIRECTION = {1: (-1.0,), 2: (0.8, -0.6), 3: (0.64, -0.48, 0.6)}
_DURATION = 1.37  # of a Barenblatt solution, in units of its age


def barenblatt(setup: Setup, slope: float = 1.0, lift: float = 0.0) -> Known | None:
    p, dim = setup.p, setup.dim
    inverse_beta = dim * (p - 2) + p
    if setup.entry == "steady" or (p < 2 and (inverse_beta < 0.45 or setup.closed)):
        return None
    # An operator or step is marched only to see that it converges, which a short run shows.
    duration = min(_DURATION if setup.entry == "evolve" else 0.5, 1.6**inverse_beta - 1)
    radius = 0.42 * setup.side / (1 + duration) ** (1 / inverse_beta)
    # An apex on a node has no central slope, which stops some consistent schemes for good.
    on_node = slope < 0 or setup.entry != "evolve"
    centre = setup.nearest_node(0.54, 0.5, 0.5) if on_node else setup.at(0.47, 0.53, 0.52)
    # Its age shrinks with p; a gentler slope keeps T from shrinking too.
    slope *= (3 / p) ** (1 / (p - 2)) if p > 3 else 1
    solution = Barenblatt.fitted(p, centre, radius, slope)
    orders = {"max": min(p / (p - 1), 2.0), "L¹": 2.0}
    known = Known(
        setup,
        Affine(solution, shift=lift),
        duration * solution.age,
        slope=abs(slope),
        orders=orders,
    )
    if setup.boundary == "transient":
        return replace(known, boundary=known.exact)
    x = mesh(known.problem(4).axes)
    edge = np.ones(x[0].shape, dtype=bool)
    trim(edge, 1)[...] = False
    tails = [solution(x, t)[edge] for t in np.linspace(0, known.T, 5)]
    # By comparison, cutting the tail off changes the solution by no more than the tail's size.
    level = math.copysign(sup(tails[0]), slope)
    cut = Affine(Above(Affine(solution, np.sign(slope)), abs(level)), np.sign(slope), lift)
    return replace(
        known,
        exact=Affine(solution, shift=lift - level),
        initial=cut,
        boundary=Constant(lift) if lift and setup.dirichlet else None,
        mismatch=max(sup(tail - level) for tail in tails),
    )


def inverted(setup: Setup) -> Known | None:
    """A Barenblatt solution turned upside down, rescaled and, if the boundary allows, lifted."""
    lift = 0.0 if setup.boundary == "zero" else 0.4 * setup.scale
    known = barenblatt(setup, -(0.6 ** (1 / max(setup.p - 2, 1))), lift)
    return known if setup.entry == "evolve" else None


def _mode(setup: Setup) -> Sine | Eigenmode | None:
    """An eigenfunction that meets the boundary condition, and no other one."""
    low, high = setup.bounds[-1]
    side = high - low
    if setup.boundary == "periodic":
        return Sine(setup.p, low + 0.1 * side, side / 4)
    if setup.boundary == "neumann":
        return Sine(setup.p, low - side / 2, side / 2)
    if setup.dim == 1:
        return Sine(setup.p, low, side / 2)
    return Eigenmode(setup.bounds) if setup.p == 2 else None


def decay(setup: Setup) -> Known | None:
    """A separable solution that fills the box, so that the boundary condition matters."""
    mode = _mode(setup)
    if setup.entry != "evolve" or mode is None:
        return None
    return Known(
        setup,
        Decay(mode, setup.p),
        0.274 / mode.rate / max(setup.p - 1, 1) ** 0.5,
        smooth=setup.p == 2,
    )


def wave(setup: Setup) -> Known | None:
    if setup.entry == "steady" or setup.boundary != "transient":
        return None
    kappa = min(setup.p - 1, 1) / setup.side
    exact = Shifted(Wave(setup.p, _DIRECTION[setup.dim], kappa), setup.at(0.5, 0.5, 0.5))
    return Known(setup, exact, setup.duration, boundary=exact, smooth=True, slope=0.3)


def plane(setup: Setup) -> Known | None:
    moves = setup.entry == "evolve" and setup.source != "none"
    drift = 0.7 / setup.scale if moves and (setup.closed or setup.boundary == "transient") else 0.0
    if not (setup.dirichlet or drift):
        return None
    gradient = tuple(e * setup.dirichlet for e in _DIRECTION[setup.dim])
    exact = Plane(gradient, 0.3 * setup.scale, drift)
    source, boundary = Constant(drift) if drift else None, exact if setup.dirichlet else None
    return Known(setup, exact, setup.duration, source, boundary, affine=True)


def forced(setup: Setup) -> Known | None:
    """A manufactured solution with a source and no boundary data."""
    shape = _mode(setup) if setup.closed else Symbolic(dome, setup.p, setup.bounds)
    if setup.source == "none" or shape is None:
        return None
    solution = _manufactured(setup, shape, may_swell=True, may_drift=setup.closed)
    return Known(setup, solution, setup.duration, solution.source, smooth=setup.p == 2)


def manufactured(setup: Setup) -> Known | None:
    """A smooth manufactured solution with a source and boundary data, and no critical point."""
    if setup.source == "none" or not setup.dirichlet:
        return None
    moves = setup.boundary == "transient"
    solution = _manufactured(setup, Symbolic(ramp, setup.p, setup.bounds), moves, moves)
    return Known(setup, solution, setup.duration, solution.source, solution, smooth=True)


def _manufactured(setup: Setup, shape: Shape, may_swell: bool, may_drift: bool) -> Manufactured:
    if setup.entry == "steady":
        return Manufactured(shape, setup.p)
    swell = 0.25 / max(setup.p - 1, 1) * (may_swell and setup.source == "transient")
    drift = -0.03 * setup.side / setup.duration * may_drift
    return Manufactured(shape, setup.p, swell, 1.3 / setup.duration, drift)


def torsion(setup: Setup) -> Known | None:
    usable = setup.dirichlet or (setup.dim == 1 and not setup.closed)
    if setup.entry != "steady" or setup.source == "none" or not usable:
        return None
    centre = setup.at(0.43, 0.55, 0.47) if setup.dirichlet else setup.at(0.5)
    # Upside down, so that some source is negative.
    exact = Affine(Torsion(setup.p, centre, setup.side / 2), -1.0)
    source = Constant(-2 * setup.dim / setup.side)
    return Known(setup, exact, source=source, boundary=exact if setup.dirichlet else None)


def harmonic(setup: Setup) -> Known | None:
    if setup.entry != "steady" or setup.dim == 1 or not setup.dirichlet:
        return None
    exact = Harmonic(setup.p, setup.at(-0.4, 0.3, -0.1), 0.8 * setup.side)
    return Known(setup, exact, boundary=exact, smooth=True)


# The first that applies is run at every p.
PROBLEMS: dict[str, Callable[[Setup], Known | None]] = {
    build.__name__: build
    for build in (barenblatt, inverted, decay, wave, forced, torsion, harmonic, manufactured, plane)
}


def names(setup: Setup) -> list[str]:
    if setup.entry in ("operator", "step"):
        # For p < 2 no explicit step is stable at a critical point.
        return ["barenblatt" if setup.p >= 2 else "wave"]
    return [name for name, build in PROBLEMS.items() if build(setup)]
