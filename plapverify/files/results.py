"""One result file, as what `evolve` or `steady` would have returned."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from plapverify.arrays import Array
from plapverify.equation.problem import Problem
from plapverify.errors import InputError
from plapverify.files.formats import Content, frames_of, load
from plapverify.files.frames import Hints, Numbers, copies
from plapverify.files.layouts import on_grid
from plapverify.files.limits import naming, printable
from plapverify.files.names import coordinates_among
from plapverify.files.solution import Solution, digits, field_names, row_name, solution_in
from plapverify.files.text import Table
from plapverify.files.times import with_times

_SINGLE_DIGITS = 9  # single precision prints up to this many, and its tolerances are then fair
_SAME_TIME = 1e-5  # relative; a time may have been printed with six digits
_SAME_VALUE = 1e-6  # relative; each cell of a mesh file may compute its own copy of a value


def read_result(path: Path, problem: Problem) -> tuple[Any, str]:
    """Values on `problem.axes` or `(points, values)`, and the words for how they were read."""
    with naming(path):
        content = load(path, Hints(dim=problem.dim))
        points, values, reading = _arranged(content, problem)
    is_text = isinstance(content, Table) and content.lines is not None
    is_text = is_text or (isinstance(content, list) and content[0].is_text)
    if is_text and digits(values) <= _SINGLE_DIGITS:
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    return values if points is None else (points, values), printable(reading)


def _arranged(content: Content, problem: Problem) -> tuple[Array | None, Numbers, str]:
    if isinstance(content, Mapping) and "x" not in content:
        try:
            return _with_coordinates(content, problem)
        except InputError:  # arrays named X, p or nodes need not be the coordinates
            if {"X", "points"} & {*content} and "u" not in content:
                raise
        content = Table(_lone_array(content))
    if not isinstance(content, Table) or coordinates_among(content.names):
        return _with_coordinates(content, problem)
    numbers, shape = content.numbers, tuple(map(len, problem.axes))
    if numbers.ndim == 2 and problem.dim + 1 in numbers.shape and numbers.shape != shape:
        return _with_coordinates(content, problem)
    if (found := on_grid(numbers, problem)) is None:
        start = "" if content.lines is None else f"from line {content.lines[0]} on it "
        raise InputError(
            f"{start}holds numbers in shape {numbers.shape}; expected the grid's shape {shape}, "
            f"or rows of {' '.join('xyz'[: problem.dim])} u"
        )
    values, order = found
    return None, values, f"values at the grid's nodes, with the axes {order}."


def _with_coordinates(content: Content, problem: Problem) -> tuple[Array | None, Numbers, str]:
    frames = frames_of(content, hints := Hints(dim=problem.dim))
    if any(frame.time_unit for frame in frames):
        frames = with_times(frames, hints)
    names = field_names(frames)
    if len(names) > 1 and "u" not in map(str.lower, names):
        raise InputError(f"has the fields {', '.join(names)}; name the solution u")
    field = "u" if len(names) > 1 else None
    times = np.array([frame.time for frame in frames if field_names([frame])], dtype=float)
    if len(set(times[np.isfinite(times)])) > 1:
        time = times[np.nanargmin(abs(times - problem.T))] if problem.T else np.nanmax(times)
        if problem.T and abs(time - problem.T) > _SAME_TIME * problem.T:
            raise InputError(f"has no snapshot at T = {problem.T:.9g}; the nearest is {time:.9g}")
        frames = [frame for frame in frames if frame.time == time]
    points, values = _located(solution := solution_in(frames, field), problem)
    where = "the grid's nodes" if points is None else "points of their own"
    said = [f"{solution.name} at {where}.", *(remark.text for remark in solution.remarks)]
    return points, values, " ".join(said)


def _lone_array(arrays: Mapping[str, Numbers]) -> Numbers:
    large = [name for name in arrays if arrays[name].size > 1]
    names = [name for name in large if name == "u"] or [name for name in large if name == "U"]
    if len(names := names or [n for n in large if arrays[n].dtype.kind == "f"] or large) != 1:
        raise InputError(f"needs a real array named u; it has {sorted(arrays)}")
    return arrays[names[0]]


def _located(solution: Solution, problem: Problem) -> tuple[Array | None, Numbers]:
    """Points and values in a fixed order, from rows that may be shuffled, rounded or repeated."""
    points, (values,), lines = solution.points[:, : problem.dim], solution.values, solution.lines
    if points.shape[1] < problem.dim:
        names = ", ".join("xyz"[: problem.dim])
        raise InputError(f"{names} must be the axes of u or have its shape, but some are missing")
    low, high = np.transpose(problem.bounds)
    rounding = np.minimum(1e-4 * np.abs(problem.bounds).max(axis=1), 0.05 * problem.h)
    inside = ((points >= low - rounding) & (points <= high + rounding)).all(axis=1)
    if not inside.all():
        row = int(np.argmin(inside))
        raise InputError(
            f"{row_name(lines, row)}: {points[row].tolist()} is outside {problem.bounds}"
        )
    nearest = low + np.rint((points - low) / problem.spacing) * problem.spacing
    on_nodes = (np.abs(points - nearest) <= rounding).all()
    points = np.clip(nearest if on_nodes else points, low, high)
    first, group = copies(points)
    points, earlier = points[first], first[group]
    slack = _SAME_VALUE * abs(values[np.isfinite(values)]).max(initial=0) if solution.cells else 0
    if not (same := np.isclose(values, values[earlier], rtol=0, atol=slack, equal_nan=True)).all():
        row = int(np.argmin(same))
        raise InputError(
            f"{row_name(lines, row)}: a second value for the point of "
            f"{row_name(lines, earlier[row])}; save the final time only, or add a column t"
        )
    shape = tuple(map(len, problem.axes))
    if on_nodes and len(points) == math.prod(shape):
        return None, values[first].reshape(shape)
    inner = ((points > low + rounding) & (points < high - rounding)).all()
    if on_nodes and not (inner and len(points) == math.prod(n - 2 for n in shape)):
        raise InputError(
            f"ends at {row_name(lines, len(values) - 1)} with {len(points)} of the grid's "
            f"{math.prod(shape)} nodes; it may be cut short. Give all, or all inner ones"
        )
    return points, values[first]
