"""NetCDF files, by the CF conventions or as Exodus II. The library unpacks and masks the values."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import Cells, Frame, Numbers, Remark, scalars
from plapverify.files.limits import Damaged, require_few, require_room
from plapverify.files.names import coordinates_among, is_time
from plapverify.files.pieces import without

_PAGE = 2**14  # bytes
_CF_AXES = {"X": ("projection_x_coordinate",), "Y": ("projection_y_coordinate",), "Z": ()}
_PLAIN_LENGTHS = re.compile(r"|1|-|none|m|met(er|re)s?", re.IGNORECASE)
_EXODUS_SHAPES = {"BAR": "line", "EDG": "line", "BEA": "line", "TRU": "line", "TRI": "triangle"}
_EXODUS_SHAPES |= {"QUA": "quad", "SHE": "quad", "TET": "tetra", "HEX": "hexahedron"}
_MASKED = Remark(
    "Fill values were read as NaN.", "If they stand for u = 0 at some times, save the zeros."
)
_LAST_OF_TWO = Remark(
    "Of its times 0 and 1, the first was taken for the initial guess of a steady solve.",
    "If the run is an evolution, save more times.",
)

Variables = Mapping[str, Any]  # of netCDF4


def from_netcdf(data: bytes) -> list[Frame]:
    """A frame for each field and time."""
    import netCDF4
    from scipy.io import netcdf_file

    if data.startswith((b"CDF\1", b"CDF\2")):
        # The C library crashes on some broken headers, so SciPy sees first that the file is whole.
        netcdf_file(io.BytesIO(data)).close()
        data += bytes(_PAGE)  # it reads a header in pages, which may reach past a small file's end
    try:
        with netCDF4.Dataset("memory", memory=data) as file:
            variables = dict(_numeric(file))
            require_room(sum(8 * _size(v) for v in variables.values()), "unpacked, it")
            if "num_nodes" in file.dimensions and "time_whole" in variables:
                return _from_exodus(file)
            return _from_cf(variables)
    except (OSError, RuntimeError):
        raise Damaged("the NetCDF library cannot read all of it") from None


def _size(variable: Any) -> int:
    return int(np.prod(variable.shape, dtype=object))


def _numeric(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        if isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu":
            yield name if group.parent is None else f"{group.path[1:]}/{name}", variable
    for inner in group.groups.values():
        yield from _numeric(inner)


def _attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, ""))


def _filled(values: Any) -> Numbers:
    """The values of a masked array, with NaN for those that are missing."""
    if np.ma.is_masked(values) and values.dtype.kind != "f":
        values = values.astype(float)
    return np.asarray(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)


def _from_cf(variables: Variables) -> list[Frame]:
    clocks = {
        v.dimensions: v
        for name, v in reversed(list(variables.items()))
        if v.ndim < 2
        and name != "T"
        and (is_time(name) or " since " in _attribute(v, "units") or _attribute(v, "axis") == "T")
    }
    auxiliary = {word for v in variables.values() for word in _attribute(v, "bounds").split()}
    auxiliary |= {w for v in variables.values() for w in _attribute(v, "coordinates").split()}
    auxiliary |= {name for name, v in variables.items() if v.dimensions == (v.name,)}
    grids: dict[tuple[str, ...], tuple[Frame, list[str]]] = {}
    fields = []
    for name, variable in variables.items():
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        time = next((dim for dim in sizes if (dim,) in clocks or is_time(dim)), None)
        space = tuple(dim for dim in sizes if dim != time and sizes[dim] > 1)
        if 0 < len(space) <= 3 and name not in auxiliary and _size(variable):
            grids[space] = grids.get(space) or _grid({d: sizes[d] for d in space}, variables)
            fields.append((name, variable, time, space))
    axes = {name for _, names in grids.values() for name in names}
    return [
        frame
        for name, variable, time, space in fields
        if name not in axes and (grids[space][1] or not axes)
        for frame in _snapshots(name, variable, grids[space][0], time, clocks)
    ]


def _grid(sizes: dict[str, int], variables: Variables) -> tuple[Frame, list[str]]:
    """The points of a field with these dimensions, and the variables that hold them."""
    shape = tuple(sizes.values())
    require_few(int(np.prod(shape)))
    spans = {
        name: [dim for dim, n in zip(v.dimensions, v.shape, strict=True) if n > 1]
        for name, v in variables.items()
    }
    spans = {name: dims for name, dims in spans.items() if dims and set(dims) <= set(sizes)}
    marked = {
        axis: name
        for axis, standard in _CF_AXES.items()
        for name in spans
        if _attribute(variables[name], "axis") == axis
        or _attribute(variables[name], "standard_name") in standard
    }
    names = max(coordinates_among(spans), list(marked.values()), key=len)
    unnamed = [dim for dim in sizes if not any(dim in spans[name] for name in names)]
    # CF puts x last. A dimension without a variable has node numbers for its coordinate.
    unnamed = list(dict.fromkeys(coordinates_among(unnamed) + unnamed[::-1]))
    columns = []
    for name in (names := [*names, *unnamed][:3]):
        is_held = name in spans
        x = _filled(variables[name][...]).squeeze() if is_held else np.arange(sizes[name])
        dims = spans[name] if is_held else [name]
        x = x.transpose(np.argsort([list(sizes).index(dim) for dim in dims]))
        x = x.reshape([n if dim in dims else 1 for dim, n in sizes.items()])
        columns.append(np.broadcast_to(x, shape).ravel())
    is_guess = len(names) > 1 and names != coordinates_among(names)
    remarks = Remark.of_axes(names, "If that is wrong, call them x, y and z." if is_guess else "")
    held = [name for name in names if name in spans]
    for unit in {_attribute(variables[name], "units") for name in held}:
        if not _PLAIN_LENGTHS.fullmatch(unit):
            remedy = "If the equation has another unit of length, save them in that."
            remarks += (Remark(f"The coordinates were left in {unit}.", remedy),)
    return Frame(np.column_stack(columns), {}, remarks=remarks), held


def _snapshots(
    name: str, variable: Any, grid: Frame, time: str | None, clocks: Mapping[Any, Any]
) -> list[Frame]:
    stored = variable[...]
    stored = np.moveaxis(stored, variable.dimensions.index(time), 0) if time else stored[None]
    values = _filled(stored := stored.reshape(len(stored), -1))
    require_few(values.shape[1], len(values))
    clock = clocks.get((time,) if time else ())
    times = [None] * len(values) if clock is None else _filled(clock[...]).ravel().tolist()
    is_packed = variable.dtype.kind != "f" and hasattr(variable, "scale_factor")
    grid = replace(
        grid,
        time_unit=_attribute(clock, "units").partition(" since ")[0].strip(),
        quanta={name: abs(float(variable.scale_factor))} if is_packed else {},
    )
    # A NaN is a fill value only where the file says so. Otherwise the solver computed it.
    missing = np.isnan(values) & ~np.isnan(np.ma.getdata(stored))
    written = np.flatnonzero(~missing.all(axis=1))
    if len(written) < len(values):
        grid = grid.remarking(Remark("The times that hold only fill values were left out."))
    outside = np.asarray(missing[written].all(axis=0))
    if missing[written][:, ~outside].any():
        grid = grid.remarking(_MASKED)
    grid = without(grid, outside, [], "The points that hold only fill values were left out.")
    return [replace(grid, fields={name: values[k, ~outside]}, time=times[k]) for k in written]


def _from_exodus(file: Any) -> list[Frame]:
    file.set_auto_mask(False)
    file.set_auto_chartostring(False)
    held = file.variables

    def named(key: str) -> list[tuple[int, str]]:
        rows = held[key][:] if key in held else ()
        return list(enumerate((r.tobytes().partition(b"\0")[0].decode().strip() for r in rows), 1))

    axes = [held[key][:] for key in ("coordx", "coordy", "coordz") if key in held]
    points = np.column_stack(axes) if axes else held["coord"][:].T
    at_nodes = {
        name: held["vals_nod_var"][:, k - 1]
        if "vals_nod_var" in held
        else held[f"vals_nod_var{k}"][:]
        for k, name in named("name_nod_var")
    }
    blocks = []
    for key in (key for key in held if re.fullmatch(r"connect\d+", key)):
        if held[key].ndim != 2:
            raise InputError("has polygonal elements; save it as .vtu")
        keys = {name: f"vals_elem_var{k}eb{key[7:]}" for k, name in named("name_elem_var")}
        shape = _EXODUS_SHAPES.get(held[key].elem_type[:3].upper(), "polyhedron")
        on_cells = {name: held[own][:] for name, own in keys.items() if own in held}
        blocks.append((shape, held[key][:] - 1, on_cells))
    times = held["time_whole"][:].tolist()
    frames = [
        Frame(
            points,
            scalars(((name, v[k]) for name, v in at_nodes.items()), len(points)),
            [Cells(s, nodes, {n: v[k] for n, v in data.items()}) for s, nodes, data in blocks],
            time,
        )
        for k, time in enumerate(times)
    ]
    return [replace(frames[1], time=None).remarking(_LAST_OF_TWO)] if times == [0, 1] else frames
