"""Frames out of named arrays. Where the names tell nothing, the shapes do."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from plapverify.errors import InputError
from plapverify.files.boxes import from_bare
from plapverify.files.frames import (
    CUBES,
    SIMPLICES,
    Cells,
    Choice,
    Frame,
    Hints,
    MatlabArrays,
    Numbers,
    Remark,
    grid_points,
    is_whole,
)
from plapverify.files.limits import listing, require_few
from plapverify.files.names import coordinates_among, is_time
from plapverify.files.tables import from_table
from plapverify.files.text import Table

_POINTS = ("points", "nodes", "vertices", "coordinates", "coords", "xy", "xyz", "p")
_CELLS = ("cells", "elements", "triangles", "tetrahedra", "simplices", "connectivity", "tri", "t")
_RENAME = "If that is wrong, save the coordinates as x, y and z, and the times as t."
_X_FIRST = Remark(
    "Its square arrays were taken with x as their first axis.",
    "If y is first, save x and y in the shape of u, as meshgrid makes them.",
    Choice.AXES,
)
_Y_FIRST = "The square arrays fit only with y as their first axis, as meshgrid makes them."
_SWAPPED = f"{_Y_FIRST} If x is meant to be first, the program has swapped the axes."

Arrays = dict[str, Numbers]
Layout = tuple[Numbers, tuple[int, ...], tuple[int, ...]]


def from_variables(arrays: Mapping[str, Numbers], hints: Hints) -> list[Frame]:
    """A frame for each time."""
    left = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    shapes = listing(f"{name} {array.shape}" for name, array in arrays.items())
    clocks = sorted(filter(is_time, arrays), key=lambda name: not name.islower())
    stamp = next((arrays[n].item() for n in clocks if arrays[n].size == 1 and n != "T"), None)
    names, remarks = _coordinates(left, hints)
    axes = [left.pop(name) for name in names]
    if len(axes) == 1 and axes[0].ndim == 2 and min(axes[0].shape) <= 3 < max(axes[0].shape):
        axes = list(axes[0] if len(axes[0]) <= 3 else axes[0].T)
    for name in [n for n in left if n.lower() in ("x", "y", "z")[: len(axes)] and n != hints.field]:
        del left[name]  # the X of a meshgrid, beside its axis x
    cells, remark = _cells_among(left, axes)
    clock = next((n for n in clocks if n in left and len(left) > 1 and _is_clock(n, left)), None)
    times = left.pop(clock) if clock else None
    if not axes and not hints.dim and (hints.field in left or len(left) == 1 or "u" in left):
        name = next(name for name in (hints.field, "u", *left) if name in left)
        if times is None:
            frames = from_table(Table(left[name]), hints)
            frames = [
                replace(f, fields={name: f.fields["u"]}) if hints.field else f for f in frames
            ]
        else:
            frames = from_bare(left[name], name, hints, times)
    elif not axes:
        raise InputError(
            f"needs coordinates named x, y, z or points beside u; it has {shapes}. For values on a "
            "uniform grid, give --field and --bounds"
        )
    elif times is not None and _are_columns(axes, times, left):
        alike = {name: array for name, array in left.items() if array.shape == times.shape}
        columns = np.column_stack([a.ravel() for a in (*axes, times, *alike.values())])
        table = Table(columns, (*"xyz"[: len(axes)], "t", *alike))
        frames = from_table(table, Hints(dim=len(axes)))
    elif not (frames := _frames(axes, cells, left, times, hints, isinstance(arrays, MatlabArrays))):
        wanted = ", ".join("xyz"[: hints.dim or len(axes)])
        flags = (
            "" if hints.dim else "; name the solution with --field, or give --dt if t is missing"
        )
        raise InputError(
            f"{wanted} must be the axes of u or have its shape, and t its times: {shapes}{flags}"
        )
    if len(frames) == 1 and frames[0].time is None:
        frames = [replace(frames[0], time=stamp)]
    return [frame.remarking(*remarks, *remark) for frame in frames]


def _coordinates(arrays: Arrays, hints: Hints) -> tuple[list[str], tuple[Remark, ...]]:
    """The names of an array for each axis, or of one with the points."""
    named = coordinates_among(name for name in arrays if name != hints.field)
    if names := named[: min(hints.dim or 3, len(arrays) - 1)]:
        return names, Remark.of_axes(names)
    lowered = {n.lower(): n for n in sorted(arrays, key=str.islower) if n != hints.field}
    names = [lowered[n] for n in _POINTS if n in lowered and arrays[lowered[n]].ndim <= 2]
    if names and len(arrays) > 1:
        return names[:1], ()
    if hints.dim or hints.bounds:
        return [], ()
    unknown = {n: a for n, a in arrays.items() if n not in (hints.field, "u") and not is_time(n)}
    lengths = {n for array in arrays.values() if array.ndim == 1 for n in array.shape}
    for name, array in unknown.items():
        count = max(array.shape)
        if array.ndim == 2 and min(array.shape) <= 3 < count and not _lists_nodes(array):
            others = (other for other in arrays.values() if other is not array)
            if count in lengths or any(_lists_nodes(other, count) for other in others):
                return [name], (Remark(f"Its array {name} was taken for the points.", _RENAME),)
    # Each array of a meshgrid varies along one axis only.
    grids = [n for n, a in unknown.items() if sum(np.ptp(a, k).any() for k in range(a.ndim)) == 1]
    if 1 < len(grids) < len(arrays) and all(arrays[name].ndim == len(grids) for name in grids):
        return grids, Remark.of_axes(grids, _RENAME)
    rising = [n for n, a in unknown.items() if a.ndim == 1 and (np.diff(a) > 0).all()]
    rising = sorted(rising, key=lambda n: not np.allclose(np.diff(arrays[n], 2), 0))[:3]
    for count in range(len(rising), 0, -1):
        for names in map(list, permutations(rising, count)):
            size = sorted(len(arrays[name]) for name in names)
            fields = (array for name, array in arrays.items() if name not in names)
            if any(size in map(sorted, (a.shape, a.shape[1:], a.shape[:-1])) for a in fields):
                return names, Remark.of_axes(names, _RENAME)
    return [], ()


def _is_clock(name: str, arrays: Arrays) -> bool:
    """Whether an array with a name such as t holds times. T may be a temperature."""
    array = arrays[name]
    is_axis = array.ndim == 1 and any(a.ndim > 1 and len(array) in a.shape for a in arrays.values())
    return name != "T" or is_axis or len(np.unique(array)) in array.shape[: 2 * (array.ndim > 1)]


def _are_columns(axes: list[Numbers], times: Numbers, fields: Arrays) -> bool:
    shapes = {array.shape for array in (*axes, times)}
    return len(shapes) == 1 and any(array.shape in shapes for array in fields.values())


def _frames(
    axes: list[Numbers],
    cells: list[Cells],
    arrays: Arrays,
    times: Numbers | None,
    hints: Hints,
    is_matlab: bool,
) -> list[Frame]:
    """The frames in the first layout that some of the arrays fit."""
    y_first = Choice.AXES in hints.choices
    size = max((array.size for array in arrays.values()), default=0)
    layouts = list(_layouts(axes, size, y_first))
    sought = [array for name, array in arrays.items() if name == (hints.field or "u")]
    times = None if times is None or times.ndim > 1 else times
    for k, (points, shape, order) in enumerate(layouts):
        fields = {name: _by_time(array, shape, times, hints) for name, array in arrays.items()}
        found = {name: array for name, array in fields.items() if array is not None}
        sizes = [(len(block.nodes),) for block in cells if (len(block.nodes),) != shape]
        fields = {n: _by_time(a, s, times, hints) for s in sizes for n, a in arrays.items()}
        on_cells = {name: array for name, array in fields.items() if array is not None}
        fitted = [arrays[name] for name in (*found, *on_cells)]
        if not fitted or any(all(array is not other for other in fitted) for array in sought):
            continue
        count = max(map(len, (*found.values(), *on_cells.values())))
        require_few(len(points), count)
        remarks = []
        if any(shape == other[1] and order != other[2] for other in layouts[k + 1 :]):
            swapped = Remark(_Y_FIRST) if is_matlab else Remark(_SWAPPED, warns=True)
            remarks.append(swapped if y_first else _X_FIRST)
        if unfit := [name for name in arrays if name not in found and name not in on_cells]:
            remarks.append(Remark(f"Arrays of other shapes were left out: {listing(unfit)}."))
        return [
            Frame(
                points,
                {n: a[j].transpose(order).ravel() for n, a in found.items() if j < len(a)},
                [
                    replace(c, fields={n: a[j] for n, a in on_cells.items() if j < len(a)})
                    for c in cells
                ],
                float(times[j]) if times is not None and count > 1 else None,
                remarks=tuple(remarks),
            )
            for j in range(count)
        ]
    return []


def _layouts(axes: list[Numbers], size: int, y_first: bool) -> Iterator[Layout]:
    """The points, a shape that a field may have, and the order of axes that matches the two.

    `size` is that of the largest field.
    """
    # The axes of a grid are monotone. Scattered points may be as many as the snapshots.
    are_axes = all(axis.ndim == 1 and np.ptp(np.sign(np.diff(axis))) == 0 for axis in axes)
    if len(axes) > 1 and are_axes and math.prod(map(len, axes)) <= size:
        usual, points = tuple(range(len(axes))), grid_points(axes)
        orders = [usual, (1, 0, *usual[2:]), usual[::-1]]
        for order in orders[y_first:] + orders[:y_first]:
            shape = tuple(len(axes[k]) for k in order)
            yield points, shape, tuple(order.index(k) for k in usual[::-1])
    if all(axis.shape == axes[0].shape for axis in axes):
        points = np.column_stack([axis.ravel() for axis in axes])
        yield points, axes[0].shape, tuple(range(axes[0].ndim))


def _by_time(
    array: Numbers, shape: tuple[int, ...], times: Numbers | None, hints: Hints
) -> Numbers | None:
    """`array` with time as its first axis, or None if it is no field of this shape."""
    if array.shape == shape:
        return array[None]
    for stacked in (array, np.moveaxis(array, -1, 0)):
        fits = len(stacked) == len(times) if times is not None else hints.dt is not None
        if fits and stacked.shape[1:] == shape:
            return stacked
    return None


def _lists_nodes(array: Numbers, count: int | None = None) -> bool:
    """Whether its rows or columns may be the cells of a mesh with `count` nodes."""
    if array.ndim != 2 or not is_whole(array) or array.min() < 0:
        return False
    return bool(
        array.max() in (count - 1, count) if count else array.dtype.kind != "f" or array.min() == 1
    )


def _cells_among(arrays: Arrays, axes: list[Numbers]) -> tuple[list[Cells], list[Remark]]:
    """The cells, which are taken out of the `arrays`. Their node numbers start at 0 or at 1."""
    dim, count = len(axes), axes[0].size if axes else 0
    listed = [name for name, array in arrays.items() if count and _lists_nodes(array, count)]
    # Of several lists, such as edges and triangles, the widest holds the cells.
    listed.sort(key=lambda name: (name.lower() not in _CELLS, -min(arrays[name].shape)))
    if not listed or len({axis.shape for axis in axes}) > 1 or len(arrays) == 1:
        return [], []
    nodes = arrays.pop(name := listed[0])
    nodes = (nodes.T if len(nodes) < nodes.shape[1] else nodes).astype(np.int64)
    nodes = nodes - (nodes.max() == count)
    if nodes.shape[1] == dim + 2 and 4 * len(np.unique(nodes[:, -1])) < len(nodes):
        nodes = nodes[:, :-1]  # a column of subdomain labels
    dim = sum(bool(np.ptp(axis)) for axis in axes) or 1
    shapes = {2**dim: CUBES[dim], dim + 1: SIMPLICES[dim]}
    # The order of any further nodes is not known, so that such cells only stand for their points.
    shape = shapes.get(nodes.shape[1], "polygon" if dim == 2 else "polyhedron")
    remedy = "If that is wrong, leave it out."
    guess = [Remark(f"Its array {name} was taken for the cells.", remedy)]
    return [Cells(shape, nodes)], [] if name.lower() in _CELLS else guess
