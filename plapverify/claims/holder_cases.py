"""The Hölder data on which the claimed properties are tried.

A case holds h, a, L, a number of steps, and periodic arrays: the initial values `u` and the
total forcing `F` = T·f. Their Hölder constants add up to at most L. A pair adds `v` and `G`,
with v ≥ u and G ≥ F.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from hypothesis import strategies as st

from plapverify.adapters.solver import GRID_STEP, Solver
from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import Array, distance_from
from plapverify.equation.scales import fitting_slope
from plapverify.report.model import Case
from plapverify.strategies import holder_arrays, ordered_pairs

Model = Stepper | Solver

_EXPONENTS = (1.0, 0.5, 0.8, 0.25, 0.05)
_WIDEST = {1: 32, 2: 7, 3: 3}


def extremal(model: Model, paired: bool) -> Iterator[Case]:
    """Data that attain the bound, which random draws might miss."""
    h, steps = _grid_steps(model)[0], _step_counts(model)
    for a in (1.0, 0.5):
        L = _constant(model, h, a, _slopes(model)[0])
        jump = L * h**a
        if isinstance(model, Stepper):
            cone = model.cone(h, a, L)
        else:
            cone = -jump * distance_from((2,) * model.dim, (5,) * model.dim) ** a
        base = {"h": h, "a": a, "L": L}
        if paired:
            for u, v in _extremal_pairs(cone, jump, a, thorough=isinstance(model, Stepper)):
                yield base | {"steps": steps[1], "u": u, "F": 0 * u, "v": v, "G": 0 * u}
        else:
            # Steep one way and gentle the other, for limits taken from a signed slope.
            index = np.indices((5,) * model.dim)[0]
            tooth = jump * np.minimum(index / 4, 1.0) * (1 if a == 1 else -1)
            sawtooth = jump * (np.indices((4,) * model.dim).sum(axis=0) % 2 - 0.3)
            yield base | {"steps": steps[0], "u": sawtooth, "F": 0 * sawtooth}
            yield base | {"steps": steps[2], "u": tooth, "F": 0 * tooth}
            if a == 1 or isinstance(model, Stepper):
                yield base | {"steps": steps[1], "u": 0.7 * cone, "F": 0.3 * cone}


def _extremal_pairs(
    cone: Array, jump: float, a: float, thorough: bool
) -> Iterator[tuple[Array, Array]]:
    tip = cone == 0
    yield cone - (0.003 if thorough else 0.3) * jump * tip, cone
    if thorough:
        yield -cone, -cone + 0.03 * jump * tip
        # A node on an oblique flank, where mixed differences take a negative weight.
        flank = np.roll(tip, (2, 1, 1)[: cone.ndim], axis=tuple(range(cone.ndim)))
        yield 0.7 * cone, 0.7 * cone + 0.25 * jump * flank


@lru_cache(maxsize=4)
def generated(model: Model, paired: bool) -> st.SearchStrategy[Case]:
    choices = (_grid_steps(model), _EXPONENTS, _slopes(model), _step_counts(model), (0.0, 0.4))
    return _cases(model, st.tuples(*map(st.sampled_from, choices)), paired)


@st.composite
def _cases(
    draw: st.DrawFn, model: Model, parameters: st.SearchStrategy[tuple[float, ...]], paired: bool
) -> Case:
    h, a, slope, steps, forced = draw(parameters)
    L = _constant(model, h, a, slope)
    case: dict[str, object] = {"h": h, "a": a, "L": L, "steps": steps}
    if paired:
        u, v = draw(ordered_pairs(h=h, a=a, L=(1 - forced) * L, dim=model.dim, periodic=True))
        F = G = 0 * u
        if forced:
            F, G = draw(ordered_pairs(h=h, a=a, L=forced * L, shape=u.shape, periodic=True))
        return case | {"u": u, "F": F, "v": v, "G": G}
    u = draw(holder_arrays(h=h, a=a, L=(1 - forced) * L, dim=model.dim, periodic=True))
    F = 0 * u
    if forced:
        F = draw(holder_arrays(h=h, a=a, L=forced * L, shape=u.shape, periodic=True))
    return case | {"u": u, "F": F}


def is_cheap(model: Model) -> bool:
    """Whether a step costs about as much as a few passes over a small array."""
    return isinstance(model, Stepper) and not model.widens and model.halo(COARSEST) <= 4


def _constant(model: Model, h: float, a: float, slope: float) -> float:
    """The L with which neighbours differ by at most `slope`·h."""
    if isinstance(model, Stepper):
        slope = fitting_slope(model.p, h, model.moderate(slope), model.eps)
    return float(slope * h ** (1 - a))


def _grid_steps(model: Model) -> tuple[float, ...]:
    if isinstance(model, Solver):
        return (GRID_STEP,)
    return tuple(model.ladder(COARSEST, _WIDEST[model.dim]))[:7:3] or (COARSEST,)


def _slopes(model: Model) -> tuple[float, ...]:
    if isinstance(model, Solver):
        return (1.0,)
    # A declared tolerance, like an iteration's stopping rule, speaks of data of size 1 and up.
    exact = is_cheap(model) and not model.declaration.tolerance
    return (1.6, 40.0, 0.3, 1e3, 1e-3) if exact else (1.6, 5.0)


def _step_counts(model: Model) -> tuple[int, ...]:
    if model.p < 2:
        return (1, 1, 1)  # J_p is not Lipschitz, so a second step would blow up round-off
    return (1, 3, 8, 24) if is_cheap(model) else (1, 2, 5)
