"""Problems with known solutions. Each builder returns None where its problem cannot be posed.

Slopes are near 1, and T is comparable with the coarsest h, so that a solver whose time step goes
like h, or like h², takes a sensible number of steps. Exported jobs are recognised by their data,
so a released problem is never changed: add a new one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from plapverify.arrays import mesh, outer_layers, sup
from plapverify.equation.coefficient import CONSTANT, FluxOf, SourceWith, Variable
from plapverify.equation.fields import Above, Affine, Constant, Hastened, Shifted, Sum
from plapverify.equation.known import Known, Setup
from plapverify.equation.manufactured import (
    Arch,
    Decay,
    Eigenmode,
    Manufactured,
    Mound,
    Shape,
    Sine,
    Symbolic,
    dome,
    ramp,
)
from plapverify.equation.problem import Field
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
    too_fat = p < 2 and (
        setup.dim * (p - 2) + p < _LEAST_INVERSE_BETA or boundary.closed or boundary.takes_flux
    )
    # For p < 2 no explicit step is stable at a critical point.
    if setup.steady or setup.domain.own or too_fat or (setup.marched and p < 2):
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
    if boundary.varies and not boundary.takes_flux:
        return replace(known, boundary=known.exact)
    x = mesh(known.problem(4).axes)
    edge = outer_layers(x[0].shape)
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


def _mode(setup: Setup, axis: int | None = None) -> Sine | Eigenmode | None:
    """An eigenfunction that meets the boundary condition, and no other one."""
    axis = setup.boundary.wave_axis if axis is None else axis
    boundary, (low, high) = setup.boundary, setup.grid.bounds[axis]
    if setup.domain.own:
        return None
    if boundary.closed or boundary.mixed or setup.dim == 1:
        side = high - low
        return Sine(setup.p, low + boundary.zero_at * side, boundary.quarter_wave * side, axis)
    return Eigenmode(setup.grid.bounds) if setup.p == 2 else None


def decay(setup: Setup, axis: int | None = None) -> Known | None:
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
    if setup.steady or not setup.boundary.varies or setup.boundary.takes_flux:
        return None
    kappa = min(setup.p - 1, 1) / setup.side / setup.slowness**0.5
    exact = Shifted(Wave(setup.p, _DIRECTION[setup.dim], kappa), setup.grid.at(0.5, 0.5, 0.5))
    return Known(setup, exact, setup.duration, boundary=exact, smooth=True, slope=0.3)


def _known(setup: Setup, exact: Manufactured | Plane | Harmonic, **more: Any) -> Known:
    """The problem with the boundary data and the flux of `exact`, as far as they are accepted."""
    walls, k = setup.boundary, more.get("coefficient")
    data: dict[str, Any] = {
        "boundary": exact if walls.takes_values else None,
        "flux": FluxOf(exact, setup.p, k) if walls.takes_flux else None,
    }
    return Known(setup, exact, setup.duration, **data | more)


def _steepness(setup: Setup) -> float:
    """A slope at which a prescribed flux differs plainly from the gradient, unless p = 2."""
    return float(2 ** (1 / max(abs(setup.p - 2), 1))) if setup.boundary.takes_flux else 1.0


def plane(setup: Setup) -> Known | None:
    walls = setup.boundary
    moves = not setup.steady and setup.takes_source and (walls.closed or walls.varies)
    tilts = walls.takes_values or walls.takes_flux
    if not (tilts or moves):
        return None
    drift = 0.7 / setup.scale * moves
    slopes = tuple(e * tilts * _steepness(setup) for e in _DIRECTION[setup.dim])
    exact, source = Plane(slopes, 0.3 * setup.scale, drift), Constant(drift) if moves else None
    return _known(setup, exact, source=source, affine=True, sides=2)


def forced(setup: Setup) -> Known | None:
    """A manufactured solution with a source and no boundary data."""
    walls = setup.boundary
    shape = (
        _mode(setup) if walls.closed or walls.mixed else Symbolic(dome, setup.p, setup.grid.bounds)
    )
    if not setup.takes_source or setup.domain.own or not isinstance(shape, Sine | Symbolic):
        return None
    solution = _manufactured(setup, shape, may_swell=True, may_drift=walls.closed)
    return Known(setup, solution, setup.duration, solution.source, smooth=setup.p == 2)


def manufactured(setup: Setup) -> Known | None:
    """A smooth manufactured solution with a source and boundary data, and no critical point."""
    walls = setup.boundary
    if not (setup.takes_source and (walls.takes_values or walls.takes_flux)):
        return None
    shape = Symbolic(ramp, setup.p, setup.grid.bounds, _steepness(setup))
    solution = _manufactured(setup, shape, walls.varies, walls.varies)
    return _known(setup, solution, source=solution.source, smooth=True, sides=1)


def _manufactured(setup: Setup, shape: Shape, may_swell: bool, may_drift: bool) -> Manufactured:
    if setup.steady:
        return Manufactured(shape, setup.p)
    swell = 0.25 / max(setup.p - 1, 1) * (may_swell and setup.source == "transient")
    drift = -0.03 * setup.side / setup.duration * may_drift
    return Manufactured(shape, setup.p, swell, 1.3 / setup.duration, drift)


def constant_k(setup: Setup) -> Known | None:
    if setup.coefficient == "none":
        return None
    k = Constant(CONSTANT)
    if setup.takes_source or setup.steady:
        # With no source and no flux, a constant k has no effect on a steady solution.
        return _under(setup, k) if setup.takes_source or setup.boundary.takes_flux else None
    # With no source it only changes the clock.
    if (known := decay(setup) or barenblatt(setup)) is None or known.exact is None:
        return _under(setup, k)
    exact, g = (
        Hastened(known.exact, CONSTANT),
        known.boundary and Hastened(known.boundary, CONSTANT),
    )
    return replace(known, exact=exact, boundary=g, T=known.T / CONSTANT, coefficient=k)


def variable_k(setup: Setup) -> Known | None:
    return _under(setup, Variable(setup.grid.bounds)) if setup.coefficient == "variable" else None


def _under(setup: Setup, k: Field) -> Known | None:
    """A manufactured solution under k or, with no source, data for the weak residual."""
    known = manufactured(setup) or forced(setup)
    if known and isinstance(solution := known.exact, Manufactured):
        flux = known.flux and FluxOf(solution, setup.p, k)
        return replace(known, source=SourceWith(solution, k), flux=flux, coefficient=k)
    known = without_solution(setup) or plane(setup)
    return known and replace(known, exact=None, T=known.T / CONSTANT, coefficient=k)


def torsion(setup: Setup) -> Known | None:
    takes_values, grid = setup.boundary.takes_values, setup.grid
    usable = takes_values or (setup.dim == 1 and not (setup.boundary.closed or setup.domain.own))
    if not (setup.steady and setup.takes_source and usable) or setup.boundary.takes_flux:
        return None
    centre = grid.at(0.43, 0.55, 0.47) if takes_values else grid.at(0.5)
    # Upside down, so that some source is negative.
    exact = Affine(Torsion(setup.p, centre, setup.side / 2), -1.0)
    source = Constant(-2 * setup.dim / setup.side)
    return Known(setup, exact, source=source, boundary=exact if takes_values else None)


def harmonic(setup: Setup) -> Known | None:
    walls = setup.boundary
    if not (setup.steady and setup.dim > 1 and (walls.takes_values or walls.takes_flux)):
        return None
    exact = Harmonic(setup.p, setup.grid.at(-0.4, 0.3, -0.1), 0.8 * setup.side)
    return _known(setup, exact, smooth=True)


def arch(setup: Setup) -> Known:
    """Smooth initial values that fill the box and suit its walls, with no known solution."""
    if setup.ball:
        shrinking = (2 * setup.ball[1] / setup.side) ** 2
        return Known(setup, None, setup.duration * shrinking / 4, initial=Mound(*setup.ball))
    closed = setup.boundary.closed or setup.boundary.mixed
    # With flat walls its wavelength is half as long, so it changes four times as fast.
    T = setup.duration / (4 if closed else 1)
    return Known(setup, None, T, initial=Arch(setup.grid.bounds, flat_walls=closed))


def without_solution(setup: Setup) -> Known | None:
    """The problem for the weak residual."""
    if not setup.steady:
        return arch(setup)
    if setup.domain.own and setup.takes_source:
        # On a ball of half the side, this source gives slope 1 at the boundary.
        return Known(setup, None, source=Constant(2 * setup.dim / setup.side))
    known = harmonic(setup)
    if known and setup.domain.own:  # its g would be the solution
        return Known(
            setup, None, boundary=Manufactured(Symbolic(ramp, setup.p, setup.grid.bounds), setup.p)
        )
    return known and replace(known, exact=None)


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
    build.__name__.replace("_", "-"): build
    for build in (
        *(barenblatt, inverted, decay, corners, wave),
        *(forced, torsion, harmonic, manufactured, plane, constant_k, variable_k),
    )
}


def at_the_walls(setup: Setup) -> tuple[str, ...]:
    """The problems in which a fault at a wall or a seam shows. They are posed at every p."""
    return ("decay", "corners", "plane") if setup.boundary.takes_flux else ("decay", "corners")


def problem_names(setup: Setup) -> list[str]:
    """The problems that can be posed. The first is the one to pose if only one is."""
    names = [name for name, build in PROBLEMS.items() if build(setup)]
    return names[:1] if setup.marched else names
