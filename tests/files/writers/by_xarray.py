"""NetCDF files that xarray writes, with each engine, packing, mask and kind of time."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.files.writers import DRAWS, located, places, read

WRITERS = [("scipy", "NETCDF3_CLASSIC"), ("scipy", "NETCDF3_64BIT"), ("h5netcdf", "NETCDF4")]
WRITERS += [("netcdf4", form) for form in ("NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC")]
ENCODINGS = [
    {},
    {"dtype": "f4"},
    {"_FillValue": -9999.0},
    {"_FillValue": None, "missing_value": 1e20},
    {"dtype": "i2", "scale_factor": 0.125, "_FillValue": -32768},
    {"dtype": "i4", "scale_factor": 0.0625, "add_offset": 50.0, "_FillValue": 2**31 - 1},
]
SPELLINGS = [("x", "y", "z"), ("X", "Y", "Z"), ("xc", "yc", "zc"), ("x1", "y1", "z1")]
SECONDS = np.array([0.25, 0.5, 1.25, 2.0])
ELAPSED = (1000 * SECONDS).astype("timedelta64[ms]")
# The times, how they are to be stored, and what the reader should make of them.
CLOCKS = [
    (SECONDS, {}, SECONDS),
    (ELAPSED, {}, SECONDS),
    (np.datetime64("2020-01-01") + ELAPSED, {}, SECONDS - SECONDS[0]),
    (
        np.datetime64("2020-01-01") + 86400 * ELAPSED,
        {"units": "days since 2020-01-01", "dtype": "f8"},
        SECONDS,
    ),
]


@DRAWS
@given(st.data(), st.lists(st.integers(2, 5), min_size=1, max_size=3), st.integers(0, 2**32))
def test_data_sets(data, sizes, seed):
    def pick(label, options):
        return data.draw(st.sampled_from(options), label)

    random, (engine, form) = np.random.default_rng(seed), pick("writer", WRITERS)
    names = pick("axes", SPELLINGS)[: len(sizes)]
    kind = pick("coordinates", ["axes", "arrays", "marked"])
    dims = names if kind == "axes" else ("row", "column", "layer")[: len(sizes)]
    axes = [np.cumsum(random.integers(1, 4, n)) / 8 * pick("sign", [1, -1]) for n in sizes]
    grid = np.meshgrid(*axes, indexing="ij")
    if kind == "arrays":
        grid = [x + sum(grid) / 2 for x in grid]
        coordinates = {name: (dims, x) for name, x in zip(names, grid, strict=True)}
    else:
        marks = [{"axis": axis} if kind == "marked" else {} for axis in "XYZ"]
        coordinates = {d: (d, x, mark) for d, x, mark in zip(dims, axes, marks, strict=False)}
    times, stored, wanted_times = pick("clock", [(None, {}, [np.nan]), *CLOCKS])
    values = random.integers(800, size=(len(wanted_times), *sizes)) / 8
    encoding = {"thk": dict(pick("encoding", ENCODINGS))}
    inside = np.ones(sizes, dtype=bool)
    if "_FillValue" in encoding["thk"] and pick("mask", [False, True]):
        inside.flat[random.choice(inside.size, inside.size // 3)] = False
    if form == "NETCDF4" and pick("compression", [False, True]):
        encoding["thk"]["zlib"] = True
    clock = pick("name of the time", ["time", "t"])
    field = xr.DataArray(np.where(inside, values, np.nan), dims=(clock, *dims))
    field = field.transpose(*data.draw(st.permutations(field.dims), "order"))
    saved = xr.Dataset({"thk": field, "crs": 0, "title": "a run"}, coordinates)
    if times is None:
        saved = saved.squeeze(clock) if pick("squeezed", [False, True]) else saved
    else:
        saved, encoding[clock] = saved.assign_coords({clock: times}), stored
        saved["volume"] = saved["thk"].sum(dims)
    is_unlimited = saved["thk"].dims[0] == clock and pick("unlimited", [False, True])
    if is_unlimited and engine == "scipy":  # it would put a scalar among the records
        saved = saved.drop_vars("crs")
    with tempfile.TemporaryDirectory() as folder:
        options = {"engine": engine, "format": form, "unlimited_dims": [clock] * is_unlimited}
        saved.to_netcdf(path := Path(folder, "a.nc"), encoding=encoding, **options)
        solution = read(path, None)
    np.testing.assert_allclose(solution.times, wanted_times)
    points = places(np.column_stack([x[inside] for x in grid]))
    for step, snapshot in enumerate(values):
        assert located(solution, step) == set(zip(points, snapshot[inside].tolist(), strict=True))
