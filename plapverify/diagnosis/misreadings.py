"""Finds a datum that a solver misreads, by judging its solutions against misread data.

No datum of the generic problem has a symmetry, so each misreading of one gives another problem.
A mistake is named if the solutions fail the posed problem, and solve that other one.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from plapverify.adapters.solver import Solver
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis import thresholds as at
from plapverify.diagnosis.changes import cheap_grids, shows, solved_grids
from plapverify.diagnosis.experiment import Failure, remembered
from plapverify.equation import flux
from plapverify.equation.boundary import AXES, Condition, Dirichlet, Neumann, Periodic, Side
from plapverify.equation.fields import Affine, Halted, Shifted
from plapverify.equation.generic import USUAL_DRAW, Draw, role_patterns
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import DATA, Coordinates, Field, data_of, with_data
from plapverify.evidence.fits import multiple
from plapverify.evidence.refinement import Level, Study
from plapverify.evidence.sentences import shown_factor
from plapverify.evidence.wall_residuals import WHOLE_BOUNDARY, Wall
from plapverify.studies import generic_runs
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder
from plapverify.studies.residuals import Residuals
from plapverify.wording import listed

# The words for each datum, and the kind of a mistake in it. Any other is taken for a side's.
_NAMES = {
    "initial": ("the initial values", Kind.START),
    "source": ("the source", Kind.SOURCE),
    "coefficient": ("the coefficient k", Kind.COEFFICIENT),
    "boundary": ("the Dirichlet data", Kind.BOUNDARY),
    "flux": ("the prescribed flux", Kind.FLUX),
}
_INSIDE = ("initial", "source", "coefficient")
# The conditions that may stand in the place of another, and whether they get the problem's data.
_IN_ITS_PLACE: dict[str, Condition] = {
    "lets no flux pass": Neumann(),
    "holds u = 0": Dirichlet(),
    "holds u = g in place of its declared condition": Dirichlet(takes_data=True),
    "imposes `problem.flux` in place of its declared condition": Neumann(takes_data=True),
}
_FIRST_STEP = 0.125  # of T; a datum that is read once is read at the start or about then


class Mistake(NamedTuple):
    kind: Kind
    words: str  # they complete "It …"
    posed: Callable[[Wall | None], ModelProblem]  # the problem that it would solve, seen from there


class Solutions:
    """A solver's solutions of one problem on a few grids."""

    def __init__(self, solver: Solver, model: ModelProblem, grids: Sequence[float]) -> None:
        self.solver, self.model, self.grids = solver, model, grids
        posed = {(each.cells, each.T): each for r in grids for each in model.problems(r)}
        self._replayer = copy.copy(solver)  # it answers any problem as it did the posed one
        vars(self._replayer)["solve"] = lambda other: solver.solve(posed[other.cells, other.T])

    @cached_property
    def inside(self) -> Residuals:
        return self._judged(self.model, None, self.grids)

    @cached_property
    def wrong_sides(self) -> dict[Wall, Residuals]:
        sides = self.model.spec.boundary.sides
        walls: Sequence[Wall] = [WHOLE_BOUNDARY] if self.solver.domain.own else sides
        found = {wall: self._judged(self.model, wall, self.grids) for wall in walls}
        return {wall: each for wall, each in found.items() if shows(each.study)}

    @cached_property
    def misread(self) -> Cause | None:
        if shows(self.inside.study):
            data = [name for name in _INSIDE if name in self.model.data]
            mistake = self._best(self.inside, data)
            return mistake and Cause(mistake.kind, f"It {mistake.words}")
        for wall, found in self.wrong_sides.items():
            datum = self._condition(wall).datum
            if mistake := self._best(found, [datum] if datum in self.model.data else []):
                alike = [
                    other
                    for other, there in self.wrong_sides.items()
                    if self._condition(other) == self._condition(wall)
                    and self._explains(mistake, there)
                ]
                return Cause(mistake.kind, f"It {mistake.words} on {self.named(alike)}")
        return None

    def named(self, walls: Sequence[Wall]) -> str:
        names = [wall.name for wall in walls if isinstance(wall, Side)]
        if len(names) in (0, len(self.model.spec.boundary.sides)):
            return "the whole boundary"
        return f"the side{'s' * (len(names) > 1)} {listed(names)}"

    def _condition(self, wall: Wall) -> Condition:
        return self.model.spec.boundary[wall if isinstance(wall, Side) else (0, 0)]

    def _judged(self, model: ModelProblem, wall: Wall | None, grids: Sequence[float]) -> Residuals:
        return Residuals(self._replayer, model, Ladder.whole(grids), wall=wall)

    def _best(self, found: Residuals, data: Sequence[str]) -> Mistake | None:
        """The likeliest is chosen on one grid. A free factor fits more, so it comes last."""
        mistakes = [each for name in data for each in _mistakes(self.model, name, found.wall)]
        if isinstance(found.wall, Side):
            mistakes += _other_conditions(self.model)

        def left(mistake: Mistake) -> float:
            model = mistake.posed(found.wall)
            return self._judged(model, found.wall, self.grids[-2:-1]).study.last.error

        # A factor on f or k may as well be one on the diffusion, which the rival equations name.
        scaled = [self._scaled(found, name) for name in data if found.wall or name == "initial"]
        candidates = sorted(mistakes, key=left)[:1] + scaled
        return next((each for each in candidates if self._explains(each, found)), None)

    def _explains(self, mistake: Mistake, found: Residuals) -> bool:
        study = self._judged(mistake.posed(found.wall), found.wall, self.grids).study
        return not shows(study) and study.estimate.size < at.CURED * found.study.estimate.size

    def _scaled(self, found: Residuals, name: str) -> Mistake:
        """The residual is linear in a factor on the datum, so two factors give the best one."""

        def posed(factor: float, wall: Wall | None = None) -> ModelProblem:
            return _with(self.model, name, Affine(self.model.data[name], factor))

        def limit(factor: float) -> Array:
            judged = self._judged(posed(factor), found.wall, self.grids)
            rows = [run.residual for run in judged.balances]
            rows = [each.signed for each in judged.residuals] if found.wall else rows
            return Study(tuple(Level(1.0, row, 0.0) for row in rows)).estimate.limit

        stated = limit(1.0)
        factor = 1 - multiple(stated, stated - limit(0.0))[0]
        words, kind = _name(name)
        return Mistake(kind, f"takes {shown_factor(factor)} × {words}", partial(posed, factor))


def _name(datum: str) -> tuple[str, Kind]:
    return _NAMES.get(datum, (f"`problem.{DATA[datum].method}`", Kind.BOUNDARY))


def _with(model: ModelProblem, name: str, field: Field | None) -> ModelProblem:
    changed: dict[str, Any] = {name: field}
    return replace(model, **changed)


def _mistakes(model: ModelProblem, name: str, wall: Wall | None) -> Iterator[Mistake]:
    """The ways to misread one entry of `DATA`, which is judged inside or on `wall`."""
    (words, kind), spec = _name(name), model.spec
    field = data_of(model.problem(1))[name]  # as the solver got it, with g spoiled off its sides
    (low, high), axes = np.transpose(spec.grid.bounds), range(spec.dim)

    def mistake(how: str, read: Callable[[Wall | None], Field | None]) -> Mistake:
        return Mistake(kind, how.format(words), lambda wall: _with(model, name, read(wall)))

    def everywhere(how: str, misread: Field | None) -> Mistake:
        return mistake(how, lambda _: misread)

    def mirrored(*along: int) -> Field:
        return lambda x, t: field(
            tuple(low[k] + high[k] - x[k] if k in along else x[k] for k in axes), t
        )

    def opposite(sign: float, wall: Wall | None) -> Field:
        return Affine(mirrored(wall.axis), sign) if isinstance(wall, Side) else field

    def swapped(order: Array, in_box: bool, x: Coordinates, t: float) -> Array | float:
        shares = [(x[k] - low[k]) / (high[k] - low[k]) for k in order]
        placed = tuple(low[k] + (high[k] - low[k]) * shares[k] for k in axes)
        return field(placed if in_box else tuple(x[k] for k in order), t)

    def as_slope(law: flux.Flux, x: Coordinates, t: float) -> Array:
        k = model.coefficient(x, t) if model.coefficient else 1.0
        return np.asarray(k * np.moveaxis(law(np.moveaxis(np.asarray(field(x, t)), 0, -1)), -1, 0))

    yield everywhere("ignores {}", None)
    # In a steady problem the sign of f may as well be the diffusion's.
    if name != "coefficient" and (model.T or name != "source"):
        yield everywhere("takes {} with the wrong sign", Affine(field, -1.0))
    if DATA[name].timed and not model.brief:
        for share in (0.0, _FIRST_STEP) if model.T else ():
            yield everywhere("does not update {} as time goes on", Halted(field, share * model.T))
    if isinstance(wall, Side):
        for sign in (1.0, -1.0) if name == "flux" else (1.0,):
            yield mistake("takes {} from the opposite side", partial(opposite, sign))
    for along in dict.fromkeys([*((k,) for k in axes), tuple(axes)]):
        how = f"reads {{}} mirrored along {listed([AXES[k] for k in along])}"
        yield everywhere(how, mirrored(*along))
    for (j, k), in_box in product(combinations(axes, 2), (False, True)):
        order = np.array([{j: k, k: j}.get(axis, axis) for axis in axes])
        how = f"reads {{}} with {AXES[j]} and {AXES[k]} swapped"
        yield everywhere(how, partial(swapped, order, in_box))
    if name == "flux":
        for law in (spec.equation.flux, flux.orthotropic(spec.p)):
            yield everywhere(
                "imposes {} as a slope, without its diffusivity,", partial(as_slope, law)
            )


def _other_conditions(model: ModelProblem) -> Iterator[Mistake]:
    def posed(condition: Condition, wall: Wall | None) -> ModelProblem:
        walls = model.spec.boundary
        conditions = tuple(condition if side == wall else walls[side] for side in walls.sides)
        spec = replace(model.spec, boundary=replace(walls, conditions=conditions))
        data = data_of(model.problem(1)) if condition.takes_data else {}
        return _with(
            replace(model, spec=spec), str(condition.datum), data.get(str(condition.datum))
        )

    for words, condition in _IN_ITS_PLACE.items():
        if not condition.takes_data or condition.datum in model.data:
            yield Mistake(Kind.BOUNDARY, words, partial(posed, condition))


def generic_solutions(solver: Solver, failure: Failure) -> Iterator[Solutions]:
    """Those that failed, and else those of each brief and long run of the generic problem."""
    case, spec = failure.case, solver.spec
    if isinstance(found := failure.evidence, Residuals) and "draw" in case:
        grids = tuple(solved_grids(found))
        run = case["draw"], case["roles"], case["long"]
        yield _solutions(solver, *run, grids if solver.widens else grids[-4:])
    elif not solver.widens:
        moving = not spec.steady and (spec.source == "transient" or spec.boundary.varies)
        roles = range(len(role_patterns(spec.boundary)))
        for long, role in product((False, True)[: 1 + moving], roles):
            yield _solutions(solver, USUAL_DRAW, role, long, cheap_grids(spec))


@remembered
def _solutions(
    solver: Solver, draw: Draw, roles: int, long: bool, grids: Sequence[float]
) -> Solutions:
    case = {"draw": draw, "roles": roles, "long": long}
    return Solutions(solver, generic_runs.model_of(solver.spec, case), grids)


def misread_datum(solver: Solver, failure: Failure) -> Cause | None:
    return next(filter(None, (each.misread for each in generic_solutions(solver, failure))), None)


def wrong_side(solver: Solver, failure: Failure) -> Cause | None:
    """Where no known mistake fits, the place still tells much."""
    for each in generic_solutions(solver, failure):
        if not shows(each.inside.study) and (walls := list(each.wrong_sides)):
            condition = each._condition(walls[0])
            kind = _name(condition.datum)[1] if condition.takes_data and condition.datum else None
            seam = ", at the periodic seam" if isinstance(condition, Periodic) else ""
            message = f"The equation holds inside, but the condition fails on {each.named(walls)}"
            return Cause(kind or Kind.BOUNDARY, message + seam)
    return None


def slight_factor(solver: Solver, failure: Failure) -> Cause | None:
    """A factor too near 1 for the weak residual shows in the error against an exact solution."""
    found = failure.evidence
    if failure.kind or not (isinstance(found, Convergence) and found.study):
        return None
    for name in found.model.data:
        if name == "initial" or (change := _response(found, name, Affine, 1 + at.NUDGE)) is None:
            continue
        excess, misfit = multiple(found.study.estimate.limit, change)
        if misfit < at.SAME_SHAPE and abs(excess) < at.OTHER_CONSTANT:
            words, kind = _name(name)
            message = f"It takes {shown_factor(1 + excess)} × {words}"
            if name == "source" and not found.model.T:
                message += f", or behaves as {shown_factor(1 / (1 + excess))} × Δ_p"
            elif name == "flux" and not found.model.T:
                message += f", or {shown_factor(1 / (1 + excess))} × each integral over the cells"
            return Cause(kind, f"{message}, as with a slip in a quadrature weight")
    return None


def shifted_datum(solver: Solver, failure: Failure) -> Cause | None:
    """An index that is off by one moves a datum by a cell, which costs only the order."""
    if not isinstance(found := failure.evidence, Convergence):
        return None
    before, last = found.errors[-2:]
    error = 2 * last.means(last.error) - before.means(before.error) / 2  # without its part in h²
    # Shifts along different axes can look alike, so none is named.
    shifts = np.array(list(product((-1, -0.5, 0, 0.5, 1), repeat=solver.dim)))
    for name in (name for name in ("source", "coefficient") if name in found.model.data):
        cells = at.NUDGE * np.diag(last.problem.spacing)
        changes = [_response(found, name, Shifted, tuple(cell)) for cell in cells]
        if any(change is None for change in changes):
            return None
        if min(map(sup, error - shifts @ np.array(changes))) < at.SAME_SHAPE * sup(error):
            words, kind = _name(name)
            return Cause(kind, f"It takes {words} from the next node, or from half a cell away")
    return None


def _response(
    found: Convergence, name: str, nudged: Callable[[Field, Any], Field], by: object
) -> Array | None:
    """The change of the solution's local means per `NUDGE` of a datum; None if the mesh changes."""
    solver = found.adapter
    assert isinstance(solver, Solver)
    base = found.errors[:3][-1]  # it hardly depends on the grid, so a coarse one serves
    changed = with_data(base.problem, **{name: nudged(data_of(base.problem)[name], by)})
    values = solver.solve(changed).values
    if values.shape != base.error.shape:
        return None
    change = values - base.solved.values
    free = found.model.spec.steady and found.model.spec.boundary.closed
    return base.means(change - free * change.mean()) / at.NUDGE
