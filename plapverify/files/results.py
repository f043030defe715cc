"""One result file, as what `evolve` or `steady` would have returned."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from plapverify.arrays import Array, mesh
from plapverify.equation.problem import Problem
from plapverify.errors import InputError
from plapverify.files.binary import MAX_BYTES, TOO_LARGE, from_mat, from_npy
from plapverify.files.text import Table, parse


def read_result(path: Path, problem: Problem) -> Any:
    """Values on `problem.axes`, or `(points, values)`. The content tells the format."""
    try:
        data = read_bytes(path)
        if data.startswith(b"\x93NUMPY"):
            array = from_npy(data)
            table, single = Table(array.astype(np.float64)), array.dtype.itemsize < 8
        elif data.startswith((b"MATLAB", b"\x89HDF", b"Octave-1", b"\x1f\x8b")):
            table, single = _from_variables(from_mat(data), problem)
        elif data.startswith((b"PK\x03\x04", b"\x80")):
            raise InputError("is an archive, a workbook or a pickle; save text, .npy or .mat")
        else:
            table, single = parse(data), False
        points, values = _arranged(table, problem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Up to nine digits is how single precision prints, and its tolerances are then the fair ones.
    if single or (table.lines and digits(values) <= 9):
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    return values if points is None else (points, values)


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        if not path.is_file():
            raise InputError("no such file")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{size:,} bytes is {TOO_LARGE}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def digits(values: Any) -> int:
    """The most significant digits that any of `values` needs."""
    written = (str(value).partition("e")[0] for value in np.unique(values))
    return max(len(text.replace(".", "").strip("-0")) for text in written)


def _from_variables(arrays: dict[str, Any], problem: Problem) -> tuple[Table, bool]:
    names = "xyz"[: problem.dim]
    others = [name for name in arrays if name not in tuple(names)]
    if "u" not in others and len(others) != 1:
        raise InputError(f"needs a real array named u; it has {sorted(arrays)}")
    u = arrays["u" if "u" in others else others[0]]
    single = u.dtype == np.float32
    x = [arrays[name] for name in names if name in arrays]
    if not x:
        return Table(u.astype(np.float64)), single
    if tuple(axis.size for axis in x) == u.shape:
        x = list(mesh([axis.ravel() for axis in x]))
    if len(x) != problem.dim or any(c.squeeze().shape != u.squeeze().shape for c in x):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"{', '.join(names)} must be the axes of u or have its shape: {shapes}")
    columns = np.column_stack([column.ravel() for column in (*x, u)])
    return Table(columns.astype(np.float64), (*names, "u")), single


def _arranged(table: Table, problem: Problem) -> tuple[Array | None, Array]:
    numbers, dim = table.numbers, problem.dim
    shape = tuple(map(len, problem.axes))
    if table.names:
        return _located(table, numbers[:, _columns(table.names, dim)], problem)
    if numbers.squeeze().shape in (shape, (math.prod(shape),)):
        return None, numbers.reshape(shape)
    if numbers.ndim == 2 and numbers.shape[1] == dim + 1:
        return _located(table, numbers, problem)
    if numbers.ndim == 2 and numbers.shape[0] == dim + 1:
        return _located(Table(numbers.T), numbers.T, problem)
    raise InputError(
        f"{f'from {table.place(0)} on it ' if table.lines else ''}holds numbers in shape "
        f"{numbers.shape}; expected the grid's shape {shape}, or rows of {' '.join('xyz'[:dim])} u"
    )


def _columns(names: tuple[str, ...], dim: int) -> list[int]:
    axes = list("xyz"[:dim])
    others = [name for name in names if name not in (*axes, "")]
    wanted = [*axes, others[0] if len(others) == 1 else "u"]
    if any(names.count(name) != 1 for name in wanted):
        raise InputError(f"the header names {list(names)}; it needs each of {[*axes, 'u']} once")
    return [names.index(name) for name in wanted]


def _located(table: Table, rows: Array, problem: Problem) -> tuple[Array | None, Array]:
    """Points and values in a fixed order, from rows that may be shuffled, rounded or repeated."""
    points, values = rows[:, :-1], rows[:, -1]
    low, high = np.transpose(problem.bounds)
    rounding = np.minimum(1e-4 * np.abs(problem.bounds).max(axis=1), 0.05 * problem.h)
    inside = ((points >= low - rounding) & (points <= high + rounding)).all(axis=1)
    if not inside.all():
        row = int(np.argmin(inside))
        raise InputError(f"{table.place(row)}: {points[row].tolist()} is outside {problem.bounds}")
    nearest = low + np.rint((points - low) / problem.spacing) * problem.spacing
    on_nodes = (np.abs(points - nearest) <= rounding).all()
    points = np.clip(nearest if on_nodes else points, low, high)
    points, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    earlier = first[group.ravel()]
    if not (same := np.isclose(values, values[earlier], rtol=0, atol=0, equal_nan=True)).all():
        row = int(np.argmin(same))
        raise InputError(
            f"{table.place(row)}: a second value for the point of {table.place(earlier[row])}; "
            "save the final time only"
        )
    shape = tuple(map(len, problem.axes))
    if on_nodes and len(points) == math.prod(shape):
        return None, values[first].reshape(shape)
    inner = ((points > low + rounding) & (points < high - rounding)).all()
    if on_nodes and not (inner and len(points) == math.prod(n - 2 for n in shape)):
        raise InputError(
            f"ends at {table.place(len(rows) - 1)} with {len(points)} of the grid's "
            f"{math.prod(shape)} nodes; it may be cut short. Give all, or all inner ones"
        )
    return points, values[first]
