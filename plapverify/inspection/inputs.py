"""The user's files or arrays, as solutions, and the other ways in which they might be meant."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from plapverify.errors import InputError
from plapverify.files.formats import Content, load
from plapverify.files.limits import naming
from plapverify.files.solution import Solution, frames_of, solution_in
from plapverify.files.text import Table
from plapverify.inspection.run import coordinates, restricted
from plapverify.mesh.lattice import Lattice

_FORMS = "a path, (points, values), (points, values, times), or a mapping of named arrays"
_SWAPPED = (
    "The square arrays fit only with y as their first axis, as meshgrid makes them. "
    "If x is meant to be first, the program has swapped the axes."
)
_SMALLEST_DOMAIN = 0.1  # of a grid: the least that its finite values fill if NaN marks the outside


@dataclass(frozen=True, eq=False)
class Input:
    """One run as it was given, and what a report has to say about how it was read."""

    name: str
    solution: Solution
    transposed: "Input | None" = None  # the other reading, if its arrays are square
    guesses: tuple[str, ...] = ()  # a report that is no pass shows these before any cause
    warnings: tuple[str, ...] = ()  # every report shows these

    @property
    def reading(self) -> str:
        """One line on how the run was read, which every report shows."""
        solution = self.solution
        cells = sum(len(block.nodes) for block in solution.cells)
        return (
            f"{self.name} was read as {len(solution.points):,} points, {cells:,} cells and "
            f"{len(solution.times):,} times."
        )

    @cached_property
    def inside(self) -> Solution | None:
        """The solution without the NaN that mark the outside of a domain on a grid.

        None if a value is not finite for another reason.
        """
        solution = self.solution
        finite = np.isfinite(solution.values)
        if finite.all():
            return solution
        kept = finite[0]
        is_mask = (np.isnan(solution.values) == ~kept).all() and (finite == kept).all()
        on_grid = all(block.shape in ("quad", "hexahedron") for block in solution.cells)
        if not is_mask or not on_grid or kept.mean() < _SMALLEST_DOMAIN:
            return None
        lattice = Lattice.of(coordinates(solution))
        if lattice is None or lattice.index.ndim == 1:
            return None
        # A mask has thick parts on both sides. Stray NaN, or a lone ring of values, have not.
        if min(len(lattice.surrounded(side)) / side.sum() for side in (kept, ~kept)) < 0.5:
            return None
        return restricted(solution, np.flatnonzero(kept))

    def without_plateau(self) -> Solution | None:
        """The solution without the part of a grid on which it keeps one value at all times."""
        solution = self.solution
        lattice = Lattice.of(coordinates(solution))
        if lattice is None or lattice.index.ndim == 1:
            return None
        rows = lattice.varying(solution.values[-1])
        rest = np.delete(solution.values, rows, axis=1)
        if len(rows) < _SMALLEST_DOMAIN * len(solution.points) or not rest.size or np.ptp(rest):
            return None
        return restricted(solution, rows)


def read_inputs(
    given: Sequence[Any],
    field: str | None,
    *,
    columns: str | Sequence[str] | None = None,
    bounds: Sequence[Any] | None = None,
    dt: float | None = None,
) -> list[Input]:
    if (columns, bounds, dt) != (None, None, None):
        raise InputError("--columns, --bounds and --dt are not supported yet")
    if len(given) == 1 and isinstance(given[0], list | tuple) and all(map(_is_run, given[0])):
        given = given[0]
    if not given:
        raise InputError(f"give at least one run: {_FORMS}")
    return [_read(run, f"run {k}", field) for k, run in enumerate(given, 1)]


def _is_run(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | Mapping | tuple)


def _read(given: Any, name: str, field: str | None) -> Input:
    is_path = isinstance(given, str | os.PathLike)
    name = os.fspath(given) if is_path else name
    with naming(name):
        content = load(Path(given)) if is_path else _content(given)
        solution = solution_in(frames_of(content), field)
        if isinstance(content, Mapping):
            other = solution_in(frames_of(content, meshgrid=True), field)
            if not np.array_equal(other.values, solution.values, equal_nan=True):
                return Input(name, solution, Input(name, other, warnings=(_SWAPPED,)))
    return Input(name, solution)


def _content(given: Any) -> Content:
    if isinstance(given, np.ndarray):
        return Table(_real("the array", given))
    if isinstance(given, tuple | list) and len(given) in (2, 3):
        points, *others = given
        is_per_axis = isinstance(points, tuple | list) and len(points) <= 3
        axes = dict(zip("xyz", points, strict=False)) if is_per_axis else {"points": points}
        given = axes | dict(zip(("u", "times"), others, strict=False))
    if not isinstance(given, Mapping):
        raise InputError(f"is of type {type(given).__name__}; give {_FORMS}")
    return {str(name): _real(name, array) for name, array in given.items()}


def _real(name: str, given: Any) -> Any:
    try:
        array = np.asarray(given)
    except ValueError:  # its rows differ in length
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers")
    return array
