"""Frames out of named arrays and named columns."""

import math
from collections.abc import Mapping
from itertools import islice

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import CUBES, SIMPLICES, Cells, Frame, Numbers, grid_points
from plapverify.files.limits import require_few
from plapverify.files.text import Table

_TIMES = ("t", "time", "times", "ts")
_POINTS = ("points", "nodes", "vertices", "coordinates", "coords", "xy", "xyz", "p")
_CELLS = ("cells", "elements", "triangles", "tetrahedra", "simplices", "connectivity", "tri", "t")
_ROW_NUMBERS = ("", "index", "id", "node", "unnamed: 0", "timestep")
_SHOWN = 12  # arrays that a message lists


def from_table(table: Table, dim: int | None) -> list[Frame]:
    """A frame for each value in the column t. Without a header, the last column holds u."""
    numbers, names = table.numbers, table.names
    if not names:
        names = (*"xyz"[: numbers.shape[1] - 1], "u")
    axes = _axes([name for name in names if name not in _ROW_NUMBERS], dim)
    others = [name for name in names if name not in (*axes, "")]
    others = [name for name in others if name not in (*_ROW_NUMBERS, "y", "z")] or others
    if not others or any(names.count(name) != 1 for name in {*axes, *({"u"} & {*names})}):
        raise InputError(f"the header names {list(names)}; it needs each of {[*axes, 'u']} once")
    others = [name for name in others if names.count(name) == 1]
    stamps = (name for name in others if name in _TIMES and len(others) > 1)
    time = next((name for name in stamps if _is_time(numbers[:, names.index(name)])), None)
    times = numbers[:, names.index(time)] if time else np.zeros(len(numbers))
    if not np.isfinite(times).all():
        raise InputError(f"the column {time} has a value that is not finite")
    order = np.argsort(times, kind="stable")
    starts = np.flatnonzero(np.diff(times[order])) + 1
    return [
        Frame(
            np.column_stack([numbers[rows, names.index(axis)] for axis in axes]),
            {name: numbers[rows, names.index(name)] for name in others if name != time},
            time=float(times[rows[0]]) if time else None,
            lines=None if table.lines is None else table.lines[rows],
        )
        for rows in np.split(order, starts)
    ]


def _is_time(column: Numbers) -> bool:
    """Whether the rows share its values, as those of a temperature T would not."""
    return 3 * len(np.unique(column)) <= len(column)


def _axes(names: list[str], dim: int | None) -> list[str]:
    """The names of the coordinates. Of x, y, z alone, the last is the solution."""
    if dim:
        return list("xyz"[:dim])
    axes = [axis for axis in "xyz" if axis in names]
    return axes[:-1] if len(axes) == len(names) > 1 else axes


def from_variables(arrays: Mapping[str, Numbers], dim: int | None, meshgrid: bool) -> list[Frame]:
    """A frame for each time. `meshgrid` tells whether y comes first where the shape cannot."""
    left = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    shapes = ", ".join(f"{name} {array.shape}" for name, array in islice(arrays.items(), _SHOWN))

    def take(names: tuple[str, ...], ndims: tuple[int, ...] = (1, 2, 3, 4)) -> Numbers | None:
        """The first array with one of these names in either case, if a field is left beside it."""
        fitting = (n for name in names for n in left if n.lower() == name and left[n].ndim in ndims)
        found = sorted(fitting, key=lambda n: (names.index(n.lower()), not n.islower()))
        return left.pop(found[0]) if found and len(left) > 1 else None

    cells = []
    if (x := take(("x",))) is None:
        x = take(_POINTS, (1, 2))
    if x is None:
        raise InputError(f"needs coordinates named x, y, z or points beside u; it has {shapes}")
    axes = [x, *(axis for name in "yz"[: (dim or 3) - 1] if (axis := take((name,))) is not None)]
    if len(axes) == 1 and x.ndim == 2 and min(x.shape) <= 3 < max(x.shape):
        axes = list(x if len(x) <= 3 else x.T)
    for name in [n for n in left if n.lower() in ("x", "y", "z")[: len(axes)]]:
        del left[name]  # the X of a meshgrid, beside its axis x
    listed = [n for n in left if n.lower() in _CELLS and _lists_nodes(left[n], axes[0].size)]
    if listed:
        cells = [_cells(left.pop(listed[0]), len(axes), axes[0].size)]
    times = take(_TIMES)
    if times is not None and times.size == axes[0].size and times.shape == axes[0].shape:
        alike = {name: array for name, array in left.items() if array.shape == times.shape}
        if alike and all(axis.shape == times.shape for axis in axes):  # the columns of a table
            columns = np.column_stack([a.ravel() for a in (*axes, times, *alike.values())])
            return from_table(Table(columns, (*"xyz"[: len(axes)], "t", *alike)), len(axes))
    if times is not None and times.ndim > 1:
        times = None
    for points, shape, order in _layouts(
        axes, max((a.size for a in left.values()), default=0), meshgrid
    ):
        fields = {name: _by_time(array, shape, times) for name, array in left.items()}
        if found := {name: array for name, array in fields.items() if array is not None}:
            count = max(map(len, found.values()))
            require_few(len(points), count)
            return [
                Frame(
                    points,
                    {n: a[k].transpose(order).ravel() for n, a in found.items() if k < len(a)},
                    cells,
                    float(times[k]) if times is not None and count > 1 else None,
                )
                for k in range(count)
            ]
    names = ", ".join("xyz"[: dim or len(axes)])
    raise InputError(f"{names} must be the axes of u or have its shape, and t its times: {shapes}")


def _layouts(
    axes: list[Numbers], size: int, meshgrid: bool
) -> list[tuple[Numbers, tuple[int, ...], tuple[int, ...]]]:
    """The points, a shape that a field may have, and the order of axes that matches the two.

    `size` is that of the largest field.
    """
    layouts = []
    if all(axis.shape == axes[0].shape for axis in axes):
        points = np.column_stack([axis.ravel() for axis in axes])
        layouts.append((points, axes[0].shape, tuple(range(axes[0].ndim))))
    if len(axes) > 1 and all(axis.ndim == 1 for axis in axes) and math.prod(map(len, axes)) <= size:
        usual = tuple(range(len(axes)))
        orders = [usual, (1, 0, *usual[2:]), usual[::-1]]
        points = grid_points(axes)
        grids = [
            (points, tuple(len(axes[k]) for k in order), tuple(order.index(k) for k in usual[::-1]))
            for order in orders[meshgrid:] + orders[:meshgrid]
        ]
        layouts = grids + layouts
    return layouts


def _by_time(array: Numbers, shape: tuple[int, ...], times: Numbers | None) -> Numbers | None:
    """`array` with time as its first axis, or None if it is no field of this shape."""
    if array.shape == shape:
        return array[None]
    if times is not None and array.shape == (len(times), *shape):
        return array
    if times is not None and array.shape == (*shape, len(times)):
        return np.moveaxis(array, -1, 0)
    return None


def _lists_nodes(array: Numbers, count: int) -> bool:
    whole = array.ndim == 2 and (array == np.round(array)).all()
    return bool(whole and array.min() >= 0 and count - 1 <= array.max() <= count)


def _cells(nodes: Numbers, dim: int, count: int) -> Cells:
    """Cells from a table of node numbers, which start at 0 or at 1."""
    nodes = (nodes.T if len(nodes) < nodes.shape[1] else nodes).astype(np.int64)
    nodes = nodes - (nodes.max() == count)
    if nodes.shape[1] == dim + 2 and 4 * len(np.unique(nodes[:, -1])) < len(nodes):
        nodes = nodes[:, :-1]  # a column of subdomain labels
    shapes = {2**dim: CUBES[dim], dim + 1: SIMPLICES[dim]}
    # The order of any further nodes is not known, so that such cells only stand for their points.
    return Cells(shapes.get(nodes.shape[1], "polygon" if dim == 2 else "polyhedron"), nodes)
