"""Frames out of the columns of a table, which a header, the user or their order may name."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plapverify.errors import InputError
from plapverify.files.boxes import from_bare
from plapverify.files.frames import Frame, Hints, Numbers, Remark, grid_points, is_whole
from plapverify.files.names import coordinates_among, is_counter, is_time
from plapverify.files.text import Table

_REMEDY = "If that is wrong, name the columns with --columns"
_BORDERED = Remark("Its first row was taken for x, and its first column for y.")
_SKIPPED = ("", "_", "-")
_SMOOTH = 0.1  # of its range: the mean step of a curve. That of scattered points is about 1/3.


def from_table(table: Table, hints: Hints) -> list[Frame]:
    """A frame for each time."""
    is_named = hints.columns or coordinates_among(table.names)
    if hints.dim and not is_named:
        table = replace(table, names=())
    widths = (
        (len(hints.columns),) if hints.columns else (hints.dim + 1,) if hints.dim else (2, 3, 4)
    )
    numbers = table.numbers
    may_lie_in_rows = not table.names and (hints.columns or not hints.bounds)
    if numbers.ndim == 2 and may_lie_in_rows and len(numbers) in widths:
        table = table if numbers.shape[1] in widths else Table(numbers.T)
    table = _without_counts(table)
    if numbers.ndim == 2 and hints.columns:
        frames = _from_columns(_named(table, hints.columns), hints)
    elif numbers.ndim == 2 and (is_named or table.numbers.shape[1] in widths):
        frames = _from_columns(table, hints)
    elif numbers.ndim == 2 and _has_axes(numbers):
        points = grid_points([numbers[0, 1:], numbers[1:, 0]])
        return [Frame(points, {"u": numbers[1:, 1:].ravel()}, remarks=(_BORDERED,))]
    else:
        frames = _from_matrices(table, hints)
    return [frames[0].remarking(*table.remarks), *frames[1:]]


def _has_axes(matrix: Numbers) -> bool:
    """Whether it is gnuplot's nonuniform matrix: the number of columns and x, then rows y u…."""
    rise = all((np.diff(axis) > 0).all() for axis in (matrix[0, 1:], matrix[1:, 0]))
    return bool(
        rise and min(matrix.shape) > 2 and matrix[0, 0] == matrix.shape[1] - 1 > matrix[0, 1]
    )


def _without_counts(table: Table) -> Table:
    """The table without a first row that is as wide as the others, but only counts them."""
    if table.lines is None or len(table.numbers) < 3:
        return table
    first, rest = table.numbers[0], table.numbers[1:]
    sizes = first[np.isfinite(first) & (first > 1) & (first == np.round(first))].tolist()
    counts = (first[0], first[0] + 1, math.prod(sizes), math.prod(n + 1 for n in sizes))
    if len(rest) not in counts or not first[0] > 2 * max(abs(rest[:, 0]).max(), 1):
        return table
    remarks = (*table.remarks, Remark.of_counts(table.lines[0]))
    return replace(table.rows(slice(1, None)), remarks=remarks)


def _named(table: Table, names: Sequence[str]) -> Table:
    """The last name also takes any further columns: as its times, or else as its nodes."""
    (rows, width), (*leading, last) = table.numbers.shape, names
    if len(names) > width:
        raise InputError(f"has {width} columns, but --columns names {len(names)}")
    count = width - len(leading)
    if count == 1 or last in _SKIPPED:
        return replace(table, names=(*leading, *[last] * count))
    if coordinates_among(leading):
        return replace(table, names=(*leading, *(f"{last}_{k}" for k in range(count))))
    table = table.rows(np.arange(rows).repeat(count))
    nodes, given = np.tile(np.arange(count), rows), table.numbers[:, : len(leading)]
    values = table.numbers[::count, len(leading) :].ravel()
    return replace(table, numbers=np.c_[given, nodes, values], names=(*leading, "x", last))


def _from_matrices(table: Table, hints: Hints) -> list[Frame]:
    """Values without coordinates. Times in comments, or blank lines, may part the snapshots."""
    if table.times is not None:
        starts = np.flatnonzero(np.diff(table.times)) + 1
    elif table.lines is not None and hints.dt and not hints.is_snapshot:
        starts = np.flatnonzero(np.diff(table.lines) > 1) + 1
    else:
        return from_bare(table.numbers, "u", hints)
    hints = replace(hints, is_snapshot=hints.is_snapshot or len(starts) > 0)
    return [
        frame if table.times is None else replace(frame, time=float(table.times[start]))
        for start, block in zip([0, *starts], np.split(table.numbers, starts), strict=True)
        for frame in from_bare(block, "u", hints)
    ]


def _from_columns(table: Table, hints: Hints) -> list[Frame]:
    names = table.names
    remarks: tuple[Remark, ...] = ()
    if not names:
        names = _usual_names(table.numbers, hints)
        if len(names) > 2:
            fewer = ",".join("xy"[: len(names) - 2])
            remedy = f"{_REMEDY}, as in t,{fewer},u or {fewer},u,_."
            remarks = (Remark(f"Its columns were taken for {', '.join(names)}.", remedy),)
    columns = {
        name: column.astype(int) if is_counter(name) and is_whole(column) else column
        for name, column in zip(names, table.numbers.T, strict=True)
        if name not in _SKIPPED and names.count(name) == 1
    }
    if twice := [n for n in {*coordinates_among(names), "u"} if names.count(n) > 1]:
        raise InputError(f"the header names {twice[0]} twice; give each column its own name")
    axes = coordinates_among(columns)
    others = [name for name in columns if name not in axes]
    stamps = (n for n in (others if axes else others[:-1]) if _is_time(n, columns[n]))
    time = next(stamps, None) if len(others) > 1 else None
    times = columns.pop(time) if time else table.times
    is_guess = not axes
    axes = _axes(columns, hints)
    remarks += Remark.of_axes(axes, f"{_REMEDY}." if is_guess else "")
    points = np.column_stack([columns.pop(axis) for axis in axes])
    frames = [
        Frame(
            points[rows],
            {name: column[rows] for name, column in columns.items()},
            time=stamp,
            lines=None if table.lines is None else table.lines[rows],
            remarks=remarks,
            is_text=table.lines is not None,
        )
        for stamp, rows in _snapshots(points, times, hints)
    ]
    if not hints.dim and _is_graph(frames[0].points):
        raise InputError(
            f"its column {axes[-1]} is a function of {', '.join(axes[:-1])}, and so no coordinate; "
            f"name the columns with --columns, as in {','.join('xy'[: len(axes) - 1])},u,_"
        )
    return frames


def _usual_names(numbers: Numbers, hints: Hints) -> tuple[str, ...]:
    """x [y [z]] u, after a first column that counts the rows."""
    steps = np.diff(numbers[:, 0])
    restarts = numbers[1:, 0][steps != 1]
    counts = numbers[0, 0] in (0, 1) and (restarts == numbers[0, 0]).all() and (steps == 1).any()
    # The i of rows i j u starts again too, but j is a whole number as well.
    counts = counts and not (len(restarts) and np.ptp(numbers[:2, 1]) == 0)
    first = ("node",) if counts and numbers.shape[1] > 2 and not hints.dim else ()
    return (*first, *"xyz"[: numbers.shape[1] - len(first) - 1], "u")


def _is_time(name: str, column: Numbers) -> bool:
    """Whether it is called so and the rows share its values, as those of a temperature T do not."""
    if not is_time(name):
        return False
    counts = np.unique(column, return_counts=True)[1]
    return 3 * len(counts) <= len(column) and (name != "T" or np.ptp(counts) == 0)


def _axes(columns: dict[str, Numbers], hints: Hints) -> list[str]:
    """The columns of the coordinates. If none is called so, they are those before the solution."""
    reals = [name for name in columns if columns[name].dtype.kind == "f" or not is_counter(name)]
    if axes := coordinates_among(columns):
        axes = axes[:-1] if len(axes) == len(reals) > 1 else axes  # as in x y z
    else:
        axes = reals[: reals.index("u") if "u" in reals[1:] else -1] or list(columns)[:-1]
    if len(axes) < (hints.dim or 1) or len(columns) == len(axes):
        wanted = " ".join("xyz"[: hints.dim]) if hints.dim else "x [y [z]]"
        raise InputError(f"has the columns {', '.join(columns)}; it needs {wanted} and u")
    for surplus in axes[hints.dim :] if hints.dim and len(reals) > len(axes) else ():
        del columns[surplus]
    return axes[: hints.dim or 3]


def _snapshots(
    points: Numbers, times: Numbers | None, hints: Hints
) -> list[tuple[float | None, Numbers | slice]]:
    """Each time with its rows. Without times, a snapshot starts where all points come again."""
    if times is not None:
        if not np.isfinite(times).all():
            raise InputError("has a time that is not finite")
        order = np.argsort(times, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
        return [(float(times[rows[0]]), rows) for rows in groups]
    again = np.flatnonzero((points == points[0]).all(axis=1))
    size = again[1] if len(again) > 1 else 0
    if hints.dim or size < 2 or not np.array_equal(points[size:], points[:-size]):
        return [(None, slice(None))]
    return [(None, slice(start, start + size)) for start in range(0, len(points), size)]


def _is_graph(points: Numbers) -> bool:
    """Whether the last coordinate varies smoothly over a line or a grid of the others."""
    *others, last = points.T
    if not others or len(last) < 5 or math.prod(len(np.unique(x)) for x in others) != len(last):
        return False
    steps = np.diff(last[np.lexsort(others)])
    return bool(all(map(np.ptp, others)) and abs(steps).mean() < _SMOOTH * np.ptp(last))
