"""Problems with known solutions. Each builder returns None where its problem cannot be posed.

Slopes are near 1, and T is comparable with the coarsest h, so that a solver whose time step goes
like h, or like h², takes a sensible number of steps. Exported jobs are recognised by their data,
so a released problem is never changed: add a new one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from plapverify.arrays import mesh, sup, trim
from plapverify.equation.fields import Above, Affine, Constant, Shifted, Sum
from plapverify.equation.known import Known, Setup
from plapverify.equation.manufactured import (
    Arch,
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
_MARCHED_DURATION = 0.5  # enough to see whether an operator or step converges
_SPREAD = 1.6  # the most that its radius may grow, so that its start is resolved
_LONG_SPREAD = 2.5  # the same in a long run, which only gross faults are looked for in
_BEFORE_EXTINCTION = 2.5  # in usual T's. For p < 2 a solution dies out after four or more.
_FINAL_RADIUS = 0.42  # as a share of the side
# Its radius grows like t^β. As 1/β nears 0, its tail gets too fat for any box.
_LEAST_INVERSE_BETA = 0.45
_BARENBLATT_L1_ORDER = 2.0


def _source_type(
    setup: Setup, centre: tuple[float, ...], slope: float, duration: float, spread: float
) -> tuple[Barenblatt, float]:
    """A Barenblatt solution that stays clear of a wall half a side away, and its final time."""
    p = setup.p
    inverse_beta = setup.dim * (p - 2) + p
    duration = min(duration, spread**inverse_beta - 1)
    radius = _FINAL_RADIUS * setup.side / (1 + duration) ** (1 / inverse_beta)
    solution = Barenblatt.fitted(p, centre, radius, slope * _gentleness(p))
    return solution, duration * solution.age


def _gentleness(p: float) -> float:
    """A Barenblatt solution's age shrinks with p. This factor on its slope makes up for that."""
    return float((3 / p) ** (1 / (p - 2))) if p > 3 else 1.0


def barenblatt(
    setup: Setup,
    slope: float = 1.0,
    lift: float = 0.0,
    duration: float = _DURATION,
    spread: float = _SPREAD,
) -> Known | None:
    p, grid, boundary = setup.p, setup.grid, setup.boundary
    too_fat = p < 2 and (setup.dim * (p - 2) + p < _LEAST_INVERSE_BETA or boundary.closed)
    # For p < 2 no explicit step is stable at a critical point.
    if setup.steady or too_fat or (setup.marched and p < 2):
        return None
    # An apex on a node has no central slope, which stops some consistent schemes for good.
    on_node = slope < 0 or setup.marched
    centre = grid.nearest_node(0.54, 0.5, 0.5) if on_node else grid.at(0.47, 0.53, 0.52)
    duration = _MARCHED_DURATION if setup.marched else duration
    solution, T = _source_type(setup, centre, slope, duration, spread)
    known = Known(
        setup,
        Affine(solution, shift=lift),
        T,
        slope=abs(slope) * _gentleness(p),
        orders={"max": min(p / (p - 1), 2.0), "L¹": _BARENBLATT_L1_ORDER},
    )
    if boundary.varies:
        return replace(known, boundary=known.exact)
    x = mesh(known.problem(4).axes)
    edge = np.ones(x[0].shape, dtype=bool)
    trim(edge, 1)[...] = False
    tails = [solution(x, t)[edge] for t in np.linspace(0, T, 5)]
    # By comparison, cutting the tail off changes the solution by no more than the tail's size.
    level = math.copysign(sup(tails[0]), slope)
    cut = Affine(Above(Affine(solution, np.sign(slope)), abs(level)), np.sign(slope), lift)
    return replace(
        known,
        exact=Affine(solution, shift=lift - level),
        initial=cut,
        boundary=Constant(lift) if lift and boundary.takes_values else None,
        mismatch=max(sup(tail - level) for tail in tails),
    )


def inverted(setup: Setup) -> Known | None:
    """A Barenblatt solution turned upside down, rescaled and, if the boundary allows, lifted."""
    lift = 0.4 * setup.scale * setup.boundary.takes_offset
    return barenblatt(setup, -(0.6 ** (1 / max(setup.p - 2, 1))), lift)


def _mode(setup: Setup, axis: int = -1) -> Sine | Eigenmode | None:
    """An eigenfunction that meets the boundary condition, and no other one."""
    boundary, (low, high) = setup.boundary, setup.grid.bounds[axis]
    if boundary.closed or setup.dim == 1:
        side = high - low
        return Sine(setup.p, low + boundary.zero_at * side, boundary.quarter_wave * side, axis)
    return Eigenmode(setup.grid.bounds) if setup.p == 2 else None


def decay(setup: Setup, axis: int = -1) -> Known | None:
    """A separable solution that fills the box, so that the boundary condition matters."""
    mode = _mode(setup, axis)
    if setup.steady or setup.marched or mode is None:
        return None
    T = 0.274 / mode.rate / max(setup.p - 1, 1) ** 0.5
    return Known(setup, Decay(mode, setup.p), T, smooth=setup.p == 2)


def corners(setup: Setup) -> Known | None:
    """Barenblatt solutions that lie in every corner of a closed box, or across its seams."""
    boundary, grid = setup.boundary, setup.grid
    if setup.steady or not boundary.closed or setup.dim == 1:
        return None  # in 1-D `decay` has both ends
    if setup.p < 2:
        return decay(setup, axis=0)  # their tails would meet, so the other walls are tried instead
    parts, aside = [], np.array((0.03, -0.05, 0.04))[: setup.dim] * boundary.periodic
    for k, corner in enumerate(product((0.0, 1.0), repeat=setup.dim)):
        # No flux passes a plane of symmetry. On a torus the corners hold one solution in pieces.
        centre = grid.at(*(corner + aside))
        sign = 1.0 if boundary.periodic or k % 3 == 0 else -1.0
        solution, T = _source_type(setup, centre, sign, _DURATION, _SPREAD)
        parts.append(solution)
    beyond = tuple(np.array(x) for x in np.add(centre, setup.side * np.eye(setup.dim)[0]))
    return Known(setup, Sum(tuple(parts)), T, mismatch=2**setup.dim * abs(solution(beyond, T)))


def wave(setup: Setup) -> Known | None:
    if setup.steady or not setup.boundary.varies:
        return None
    kappa = min(setup.p - 1, 1) / setup.side
    exact = Shifted(Wave(setup.p, _DIRECTION[setup.dim], kappa), setup.grid.at(0.5, 0.5, 0.5))
    return Known(setup, exact, setup.duration, boundary=exact, smooth=True, slope=0.3)


def plane(setup: Setup) -> Known | None:
    boundary = setup.boundary
    moves = not setup.steady and setup.takes_source and (boundary.closed or boundary.varies)
    if not (boundary.takes_values or moves):
        return None
    drift = 0.7 / setup.scale * moves
    gradient = tuple(e * boundary.takes_values for e in _DIRECTION[setup.dim])
    exact = Plane(gradient, 0.3 * setup.scale, drift)
    source, g = Constant(drift) if moves else None, exact if boundary.takes_values else None
    return Known(setup, exact, setup.duration, source, g, affine=True)


def forced(setup: Setup) -> Known | None:
    """A manufactured solution with a source and no boundary data."""
    closed = setup.boundary.closed
    shape = _mode(setup) if closed else Symbolic(dome, setup.p, setup.grid.bounds)
    if not setup.takes_source or shape is None:
        return None
    solution = _manufactured(setup, shape, may_swell=True, may_drift=closed)
    return Known(setup, solution, setup.duration, solution.source, smooth=setup.p == 2)


def manufactured(setup: Setup) -> Known | None:
    """A smooth manufactured solution with a source and boundary data, and no critical point."""
    if not (setup.takes_source and setup.boundary.takes_values):
        return None
    moves = setup.boundary.varies
    solution = _manufactured(setup, Symbolic(ramp, setup.p, setup.grid.bounds), moves, moves)
    return Known(setup, solution, setup.duration, solution.source, solution, smooth=True)


def _manufactured(setup: Setup, shape: Shape, may_swell: bool, may_drift: bool) -> Manufactured:
    if setup.steady:
        return Manufactured(shape, setup.p)
    swell = 0.25 / max(setup.p - 1, 1) * (may_swell and setup.source == "transient")
    drift = -0.03 * setup.side / setup.duration * may_drift
    return Manufactured(shape, setup.p, swell, 1.3 / setup.duration, drift)


def torsion(setup: Setup) -> Known | None:
    takes_values, grid = setup.boundary.takes_values, setup.grid
    usable = takes_values or (setup.dim == 1 and not setup.boundary.closed)
    if not (setup.steady and setup.takes_source and usable):
        return None
    centre = grid.at(0.43, 0.55, 0.47) if takes_values else grid.at(0.5)
    # Upside down, so that some source is negative.
    exact = Affine(Torsion(setup.p, centre, setup.side / 2), -1.0)
    source = Constant(-2 * setup.dim / setup.side)
    return Known(setup, exact, source=source, boundary=exact if takes_values else None)


def harmonic(setup: Setup) -> Known | None:
    if not (setup.steady and setup.dim > 1 and setup.boundary.takes_values):
        return None
    exact = Harmonic(setup.p, setup.grid.at(-0.4, 0.3, -0.1), 0.8 * setup.side)
    return Known(setup, exact, boundary=exact, smooth=True)


def arch(setup: Setup) -> Known:
    """Smooth initial values that fill the box and suit its walls, with no known solution."""
    closed = setup.boundary.closed
    # With flat walls its wavelength is half as long, so it changes four times as fast.
    T = setup.duration / (4 if closed else 1)
    return Known(setup, None, T, initial=Arch(setup.grid.bounds, flat_walls=closed))


def without_solution(setup: Setup) -> Known | None:
    """The problem for the weak residual."""
    return harmonic(setup) if setup.steady else arch(setup)


def lasting(setup: Setup, time: float) -> Known | None:
    """An exact solution that stays one for `time` times its usual T."""
    if setup.steady:
        return manufactured(setup) or forced(setup) or harmonic(setup)
    if setup.p < 2:
        time = min(time, _BEFORE_EXTINCTION)
    if known := decay(setup):
        return replace(known, T=time * known.T)
    if time > 1:
        return barenblatt(setup, duration=time * _DURATION, spread=_LONG_SPREAD)
    known = barenblatt(setup)
    return known and replace(known, T=time * known.T)


Builder = Callable[[Setup], Known | None]

PROBLEMS: dict[str, Builder] = {
    build.__name__: build
    for build in (
        *(barenblatt, inverted, decay, corners, wave),
        *(forced, torsion, harmonic, manufactured, plane),
    )
}
# These are where a fault at a wall or a seam shows, so they are posed at every p.
AT_THE_WALLS = ("decay", "corners")


def problem_names(setup: Setup) -> list[str]:
    """The problems that can be posed. The first is the one to pose if only one is."""
    names = [name for name, build in PROBLEMS.items() if build(setup)]
    return names[:1] if setup.marched else names
