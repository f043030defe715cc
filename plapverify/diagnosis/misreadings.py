"""Finds a datum that a solver misreads, by judging its solutions against misread data.

No datum of the generic problem has a symmetry, so each misreading of one gives another problem.
A mistake is named if the solutions fail the posed problem, and solve that other one.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from plapverify.equation.boundary import AXES, Condition, Dirichlet, Neumann, Periodic, Robin, Side
from plapverify.equation.fields import Affine, Constant, Halted, Shifted, Sum
from plapverify.equation.generic import USUAL_DRAW, Draw, role_patterns
from plapverify.equation.model_problem import ModelProblem
from plapverify.equation.problem import DATA, Coordinates, Field, Problem, data_of, with_data
from plapverify.equation.scales import DOUBLE
from plapverify.evidence.fits import multiple
from plapverify.evidence.refinement import Level, Study
from plapverify.evidence.sentences import shown_factor
from plapverify.evidence.wall_residuals import WHOLE_BOUNDARY, Wall
from plapverify.studies import generic_runs
from plapverify.studies.convergence import Convergence
from plapverify.studies.ladder import Ladder
from plapverify.studies.residuals import Residuals
from plapverify.wording import listed

# The words for each datum, and the kind of a mistake in it.
_NAMES = {
    "initial": ("the initial values", Kind.START),
    "source": ("the source", Kind.SOURCE),
    "coefficient": ("the coefficient k", Kind.COEFFICIENT),
    "boundary": ("the Dirichlet data", Kind.BOUNDARY),
    "flux": ("the prescribed flux", Kind.FLUX),
    "robin": ("Robin's datum r", Kind.ROBIN),
}
# A factor on f or k may as well be one on the diffusion, which the rival equations name. In Robin's
# condition, one would fit nearly any mistake.
_SCALED = ("initial", "boundary", "flux")
_INSIDE = ("initial", "source", "coefficient")
# The conditions that may stand in the place of another, and whether they get the problem's data.
_IN_ITS_PLACE: dict[str, Condition] = {
    "lets no flux pass": Neumann(),
    "holds u = 0": Dirichlet(),
    "imposes `problem.flux`": Neumann(takes_data=True),
    "holds u = g": Dirichlet(takes_data=True),
}
_OTHER_DRAW = tuple((37 * k + 80) % 100 for k in range(len(USUAL_DRAW)))
_TRIED = {
    1: 8,
    2: 2,
    3: 1,
}  # of the likeliest mistakes; a side in 1-D is one number, which many fit
_INSTANT = 1e-5  # of T
_FIRST_STEP = 0.125  # of T; a datum that is read once is read at the start or about then


class Mistake(NamedTuple):
    kind: Kind
    words: str  # they complete "It …"
    posed: Callable[[Wall | None], ModelProblem]  # the problem that it would solve, seen from there
    factor: float | None = None


@dataclass(frozen=True)
class _MisreadRobin(Robin):
    """The outward flux is `factor` · (r − α u), or that is taken as the slope."""

    factor: float = 1.0
    as_slope: bool = False

    def outflow(self, problem: Problem, given: Array, u: Array) -> Array:
        q = self.factor * super().outflow(problem, given, u)
        return np.asarray(np.sign(q) * abs(q) ** (problem.p - 1)) if self.as_slope else q


_IN_PLACE_OF_ROBINS = {
    "takes the inward flux in Robin's condition": _MisreadRobin(True, factor=-1.0),
    "lets half of the flux r − α u pass": _MisreadRobin(True, factor=0.5),
    "lets twice the flux r − α u pass": _MisreadRobin(True, factor=2.0),
    "has the slope in place of the flux in Robin's condition": _MisreadRobin(True, as_slope=True),
}


class Solutions:
    """A solver's solutions of one problem on a few grids."""

    def __init__(self, solver: Solver, model: ModelProblem, grids: Sequence[float]) -> None:
        self.solver, self.model, self.grids, self._posed = solver, model, grids, model
        posed = {(each.cells, each.T): each for r in grids for each in model.problems(r)}
        self._replayer = copy.copy(solver)  # it answers any problem as it did the posed one
        vars(self._replayer)["solve"] = lambda other: solver.solve(posed[other.cells, other.T])
        if model.spec.floats and model.flux:
            # A wrong flux upsets the balance, which a solver restores with a constant source.
            run = self._judged(model, None, grids[-1:]).balances[-1]
            constant = Constant(multiple(run.residual, run.integral(1 + 0 * run.rate))[0])
            self.model = replace(model, source=Sum((model.source or Constant(0.0), constant)))

    @cached_property
    def inside(self) -> Residuals:
        return self._judged(self.model, None, self.grids)

    @cached_property
    def on_sides(self) -> dict[Wall, Residuals]:
        sides = self.model.spec.boundary.sides
        walls: Sequence[Wall] = [WHOLE_BOUNDARY] if self.solver.domain.own else sides
        return {wall: self._judged(self.model, wall, self.grids) for wall in walls}

    @cached_property
    def wrong_sides(self) -> dict[Wall, Residuals]:
        return {wall: each for wall, each in self.on_sides.items() if shows(each.study)}

    @property
    def are_too_coarse(self) -> bool:
        """A flux through a side converges with first order, which can hide a large error in it."""
        if shows(self.inside.study) or self.wrong_sides:
            return False
        studies = (each.study for each in self.on_sides.values())
        return any(min(s.estimate.size, s.last.error) > at.PLAIN_ERROR for s in studies)

    @cached_property
    def misread(self) -> list[Cause]:
        """The mistakes that explain these solutions, the likeliest first."""
        data = [name for name in _INSIDE if name in self.model.data]
        if shows(self.inside.study) and (mistakes := self._fitting(self.inside, data)):
            return [*map(self._cause, mistakes)]
        causes = []
        for wall, found in self.wrong_sides.items():
            if shows(self.inside.study) and not isinstance(self.condition(wall), Dirichlet):
                continue  # the flux through a side is inferred from the equation
            datum = self.condition(wall).datum
            for mistake in self._fitting(found, [datum] if datum in self.model.data else []):
                alike = [
                    other
                    for other, there in self.wrong_sides.items()
                    if self.condition(other) == self.condition(wall)
                    and self._explains(mistake, there)
                ]
                causes.append(self._cause(mistake, alike))
            if causes:
                break
        return causes

    def named(self, walls: Sequence[Wall]) -> str:
        sides, boundary = [w for w in walls if isinstance(w, Side)], self.model.spec.boundary
        whole = not sides or (len(sides) == len(boundary.sides) and boundary.uniform)
        return "the whole boundary" if whole else named_sides(sides)

    def condition(self, wall: Wall) -> Condition:
        return self.model.spec.boundary[wall if isinstance(wall, Side) else (0, 0)]

    def _judged(self, model: ModelProblem, wall: Wall | None, grids: Sequence[float]) -> Residuals:
        return Residuals(self._replayer, model, Ladder.whole(grids), wall=wall)

    def _fitting(self, found: Residuals, data: Sequence[str]) -> list[Mistake]:
        """The likeliest are chosen on one grid. A free factor fits more, so it comes last."""
        model, wall = self.model, found.wall
        mistakes = [each for name in data for each in _mistakes(model, name, wall)]
        mistakes += _in_robins_condition(model) if "robin" in data else ()
        mistakes += _other_conditions(model) if isinstance(wall, Side) else ()

        def left(mistake: Mistake) -> float:
            return self._judged(mistake.posed(wall), wall, self.grids[-2:-1]).study.last.error

        likeliest = sorted(mistakes, key=left)[: _TRIED[self.solver.dim]]
        # A solution that hardly moves seems to be held, so that is said only if nothing else fits.
        likeliest.sort(key=lambda mistake: mistake.words.startswith("holds"))
        scaled = [self._scaled(found, name) for name in data if name in _SCALED]
        return [each for each in likeliest + scaled if self._explains(each, found)]

    def _cause(self, mistake: Mistake, walls: Sequence[Wall] = ()) -> Cause:
        """A datum that is far too small leaves the same residual as one that is ignored."""
        words, posed = mistake.words, mistake.posed(walls[0] if walls else None)
        boundary = self.model.spec.boundary
        everywhere = not walls or self.named(walls) == "the whole boundary" or not boundary.uniform
        if words.startswith("ignores") and everywhere and not boundary.mixed:
            lost = dict.fromkeys(self._posed.data.keys() - posed.data.keys())
            problem = self._posed.problem(self.grids[0])
            results = [self.solver.solve(each) for each in (problem, with_data(problem, **lost))]
            if not np.array_equal(results[0].values, results[1].values):
                what = words.removeprefix("ignores ")
                words = f"multiplies {what} by a factor near 0, such as h, tau or a wrong unit"
        subject = f"On {self.named(walls)} it" if walls else "It"
        return Cause(mistake.kind, f"{subject} {words}", mistake.factor)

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

        if name == "initial":  # any error in the course of a brief run would pass for this one
            problem = self.model.problem(self.grids[-1])
            solved = self.solver.solve(replace(problem, T=_INSTANT * problem.T))
            factor = multiple(solved.values, problem.u0(*solved.points.T))[0]
        else:
            factor = 1 - multiple(stated := limit(1.0), stated - limit(0.0))[0]
        words, kind = _NAMES[name]
        shown = shown_factor(factor) if abs(factor - 1) < at.PLAIN_CHANGE else f"about {factor:.2g}"
        words = f"takes {shown} × {words}"
        return Mistake(kind, words, partial(posed, factor), factor)


def named_sides(sides: Sequence[Side]) -> str:
    return f"the side{'s' * (len(sides) > 1)} {listed([side.name for side in sides])}"


def _with(model: ModelProblem, name: str, field: Field | None) -> ModelProblem:
    changed: dict[str, Any] = {name: field}
    return replace(model, **changed)


def _mistakes(model: ModelProblem, name: str, wall: Wall | None) -> Iterator[Mistake]:
    """The ways to misread one entry of `DATA`, which is judged inside or on `wall`."""
    (words, kind), spec = _NAMES[name], model.spec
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
        as_a_slope = "imposes {} as a slope, without its diffusivity"
        if model.coefficient and spec.p == 2:  # where the two are the same
            as_a_slope += ", or multiplies it by k"
        elif model.coefficient:
            yield everywhere(
                "multiplies {} by k, which it holds already", partial(as_slope, np.array)
            )
        for law in (spec.equation.flux, flux.orthotropic(spec.p)):
            yield everywhere(as_a_slope, partial(as_slope, law))


def _in_robins_condition(model: ModelProblem) -> Iterator[Mistake]:
    alpha = model.problem(1).alpha
    variants: dict[str, dict[str, Any]] = {
        "takes α = 1 in Robin's condition": {"alpha": 1.0},
        "has the term α u with the wrong sign": {"alpha": -alpha},
        "leaves out the term α u": {"alpha": DOUBLE * alpha},
        "takes α r for Robin's datum r": {"robin": model.robin and Affine(model.robin, alpha)},
    }
    for words, changes in variants.items():
        yield Mistake(Kind.ROBIN, words, partial(lambda m, _: m, replace(model, **changes)))
    for words, condition in _IN_PLACE_OF_ROBINS.items():
        yield Mistake(Kind.ROBIN, words, partial(_with_condition, model, condition))


def _other_conditions(model: ModelProblem) -> Iterator[Mistake]:
    for words, condition in _IN_ITS_PLACE.items():
        if not condition.takes_data or condition.datum in model.data:
            posed = partial(_with_condition, model, condition)
            yield Mistake(Kind.BOUNDARY, f"{words}, in place of its declared condition", posed)


def _with_condition(model: ModelProblem, condition: Condition, wall: Wall | None) -> ModelProblem:
    walls, datum = model.spec.boundary, str(condition.datum)
    conditions = tuple(condition if side == wall else walls[side] for side in walls.sides)
    spec = replace(model.spec, boundary=replace(walls, conditions=conditions))
    data = data_of(model.problem(1)) if condition.takes_data else {}
    return _with(replace(model, spec=spec), datum, data.get(datum))


def generic_solutions(solver: Solver, failure: Failure, draw: Draw = ()) -> Iterator[Solutions]:
    """Those that failed, and else those of each brief and long run of the generic problem."""
    case, spec = failure.case, solver.spec
    if isinstance(found := failure.evidence, Residuals) and "draw" in case:
        grids = tuple(solved_grids(found))
        run = draw or case["draw"], case["roles"], case["long"]
        yield _solutions(solver, *run, grids if solver.widens else grids[-4:])
    elif not solver.widens:
        moving = not spec.steady and (spec.source == "transient" or spec.boundary.varies)
        roles = range(len(role_patterns(spec.boundary)))
        for long, role in product((False, True)[: 1 + moving], roles):
            run, grids = (draw or USUAL_DRAW, role, long), tuple(cheap_grids(spec))
            if spec.dim == 2 and _solutions(solver, *run, grids).are_too_coarse:
                grids += (2 * grids[-1],)
            yield _solutions(solver, *run, grids)


@remembered
def _solutions(
    solver: Solver, draw: Draw, roles: int, long: bool, grids: Sequence[float]
) -> Solutions:
    case = {"draw": draw, "roles": roles, "long": long}
    return Solutions(solver, generic_runs.model_of(solver.spec, case), grids)


def misread_datum(solver: Solver, failure: Failure) -> Cause | None:
    """A mistake that fits by chance does not fit other data too."""
    again = generic_solutions(solver, failure, _OTHER_DRAW)
    for first, second in zip(generic_solutions(solver, failure), again, strict=True):
        for cause in first.misread:
            fits_much = solver.dim == 1 or cause.factor
            if not fits_much or any(_is_the_same(cause, other) for other in second.misread):
                return replace(cause, factor=None)  # it is no factor on Δ_p
    return None


def _is_the_same(one: Cause, other: Cause) -> bool:
    if one.factor and other.factor:
        return abs(other.factor - one.factor) < at.SAME_SHAPE * min(abs(one.factor - 1), 1)
    return one == other


def wrong_side(solver: Solver, failure: Failure) -> Cause | None:
    """Where no known mistake fits, the place still tells much."""
    for each in generic_solutions(solver, failure):
        errors = {wall: found.study.last.error for wall, found in each.wrong_sides.items()}
        inside = each.inside.study
        if not shows(inside) and max(errors.values(), default=0) > at.GROWTH * inside.estimate.size:
            walls = [wall for wall in errors if errors[wall] >= at.CURED * max(errors.values())]
            condition = each.condition(walls[0])
            kind = _NAMES[condition.datum][1] if condition.takes_data and condition.datum else None
            seam = ", at the periodic seam" if isinstance(condition, Periodic) else ""
            message = f"The equation holds inside, but the condition fails on {each.named(walls)}"
            return Cause(kind or Kind.BOUNDARY, message + seam)
    return None


def one_of_several_conditions(solver: Solver, failure: Failure) -> Cause | None:
    """Where each side has code of its own, the side says more than any change that helps."""
    return None if solver.walls.uniform or solver.walls.mixed else wrong_side(solver, failure)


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
            words, kind = _NAMES[name]
            message = f"It takes {shown_factor(1 + excess)} × {words}"
            if name == "source" and not found.model.T:
                message += f", or behaves as {shown_factor(1 / (1 + excess))} × Δ_p"
            elif name == "flux" and not found.model.T:
                message += f", or {shown_factor(1 / (1 + excess))} × each integral over the cells"
            kind = kind if found.model.T else Kind.FACTOR
            factor = None if found.model.T else 1 / (1 + excess)
            return Cause(kind, f"{message}, as with a slip in a quadrature weight", factor)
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
            words, kind = _NAMES[name]
            return Cause(kind, f"It takes {words} from the next node, or from half a cell away")
    return None


def _response(
    found: Convergence, name: str, nudged: Callable[[Field, Any], Field], by: object
) -> Array | None:
    """The change of the solution's local means per `NUDGE` of a datum; None if the mesh changes."""
    solver = found.adapter
    assert isinstance(solver, Solver)
    base = found.errors[-2]  # it hardly depends on the grid, so a coarser one serves
    changed = with_data(base.problem, **{name: nudged(data_of(base.problem)[name], by)})
    values = solver.solve(changed).values
    if values.shape != base.error.shape:
        return None
    change = values - base.solved.values
    free = found.model.spec.steady and found.model.spec.boundary.closed
    return base.means(change - free * change.mean()) / at.NUDGE
