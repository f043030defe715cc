"""Values on a uniform grid whose file has no coordinates, or only node numbers for them."""

import math

import numpy as np

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.files.frames import Choice, Frame, Hints, Numbers, Remark, grid_points, is_whole
from plapverify.files.limits import require_few

_FEWEST_NODES = 5  # along some axis; the corners of a coarse mesh may well be whole numbers
_SAVE = "Saving the coordinates with the values would settle it."
_UNUSED = Remark("It has coordinates of its own, so --bounds was not used.")
_NODE_NUMBERS = Remark(
    "Its coordinates are whole numbers, and were taken as they are.",
    "If they only number the nodes, give the box with --bounds LOW HIGH.",
)
_ONE_AXIS = Remark(
    "Its values were taken for a row along x.",
    "If they fill a square or a cube, give --bounds once for each axis.",
)
_NODES = Remark("Its outer points were put on the sides of the box.", _SAVE, Choice.CENTRES)
_CENTRES = Remark("Its points were taken for the centres of the box's cells.", _SAVE, Choice.INNER)
_INNER = Remark("Its points were taken for the inner nodes of the box.", _SAVE)


def from_bare(array: Numbers, name: str, hints: Hints, times: Numbers | None = None) -> list[Frame]:
    """A frame for each time, with node numbers for coordinates."""
    array, dim = array.squeeze(), len(hints.bounds)
    if not dim or not array.ndim:
        raise InputError(
            f"holds numbers in shape {array.shape} with no coordinates named; give the box of a "
            "grid of values with --bounds LOW HIGH for each axis, or name a table's columns with "
            "--columns"
        )
    is_reversed = Choice.AXES in hints.choices
    evolves = times is not None or (hints.dt is not None and not hints.is_snapshot)
    evolves = evolves and array.ndim > 1 and array.ndim != dim
    if (
        times is not None
        and evolves
        and (len(array) == len(times)) != (array.shape[-1] == len(times))
    ):
        array = array if len(array) == len(times) else np.moveaxis(array, -1, 0)
        array, order = array.transpose(0, *range(1, array.ndim)[:: -1 if is_reversed else 1]), ""
    else:
        array, order = array.T if is_reversed else array, "t" * evolves
    snapshots = array if evolves else array[None]
    if snapshots.ndim == 2 and dim > 1:  # the nodes of a square or a cube, in one list
        side = round(snapshots.shape[1] ** (1 / dim))
        if side**dim == snapshots.shape[1]:
            snapshots = snapshots.reshape(-1, *[side] * dim, order="F" if is_reversed else "C")
    shape = snapshots.shape[1:]
    if (
        len(shape) > 3
        or dim not in (1, len(shape))
        or (times is not None and len(times) != len(snapshots))
    ):
        raise InputError(
            f"holds numbers in shape {array.shape}, which does not fit --bounds and its times; "
            "save an array with an axis for each coordinate, and give --dt if one is the time"
        )
    require_few(math.prod(shape), len(snapshots))
    order = ", ".join((order + "xyz"[: len(shape)])[:: -1 if is_reversed else 1])
    remedy = _SAVE if evolves or hints.is_snapshot else f"If one is the time, give --dt. {_SAVE}"
    remark = Remark(f"The axes of its array were taken for {order}.", remedy, Choice.AXES)
    points = grid_points([range(n) for n in shape])
    return [
        Frame(
            points,
            {name: values.ravel(order="F")},
            time=None if times is None else float(times[k]),
            remarks=(remark if len(order) > 1 else _ONE_AXIS,),
        )
        for k, values in enumerate(snapshots)
    ]


def box_map(vertices: Array, on_cells: bool, hints: Hints) -> tuple[Array, Array, list[Remark]]:
    """The scale and the shift that take node numbers into the box. Other coordinates stay."""
    low, extent = vertices.min(axis=0), np.ptp(vertices, axis=0)
    scale, shift, varies = np.ones(len(low)), np.zeros(len(low)), extent > 0
    are_numbers = extent.max() + 1 >= _FEWEST_NODES and all(
        x.min() in (0, 0.5, 1) and is_whole(x - x.min()) and len(np.unique(x)) == np.ptp(x) + 1
        for x in vertices.T[varies]
    )
    if not are_numbers or not hints.bounds:
        return scale, shift, [_NODE_NUMBERS] if are_numbers else [_UNUSED] if hints.bounds else []
    if len(hints.bounds) not in (1, varies.sum()):
        raise InputError(
            f"numbers its nodes along {', '.join('xyz'[: varies.sum()])}; give --bounds once, or "
            "once for each of these axes, or save the coordinates with the values"
        )
    if on_cells:
        margin, remark = 0.0, Remark("Its mesh was scaled to the box.")
    elif Choice.INNER in hints.choices:
        margin, remark = 1.0, _INNER
    elif Choice.CENTRES in hints.choices or (low[varies] == 0.5).all():
        margin, remark = 0.5, _CENTRES
    else:
        margin, remark = 0.0, _NODES
    start, end = np.transpose(hints.bounds)
    scale[varies] = (end - start) / (extent[varies] + 2 * margin)
    shift[varies] = start + (margin - low[varies]) * scale[varies]
    return scale, shift, [remark]
