"""Small files of each format that hold u = 1 + x + 2y + 3z + t, with their numbers of times."""

import gzip
import io
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from scipy.io import savemat

x, y, t = np.linspace(0, 1, 5), np.linspace(0, 2, 9), np.array([0, 0.125, 0.375])
X, Y = np.meshgrid(x, y, indexing="ij")
U = 1 + X + 2 * Y
ROWS = np.c_[X.ravel("F"), Y.ravel("F"), U.ravel("F")]  # x runs fastest
QUADS = np.arange(45).reshape(9, 5)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, 6, 5])
ON_CELLS = ROWS[QUADS, 2].mean(axis=1)


def text(rows, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.atleast_2d(rows).tolist())


def later(time):
    return np.c_[ROWS[:, :2], ROWS[:, 2] + time]


def saved(save, *arguments, **arrays):
    save(stream := io.BytesIO(), *arguments, **arrays)
    return stream.getvalue()


def netcdf(values, times=t, form="NETCDF3_CLASSIC", kind="f8", units=None, **attributes):
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "a.nc"), "w", format=form) as file:
            for name, axis in {"time": times, "y": y, "x": x}.items():
                file.createDimension(name, len(axis))
                file.createVariable(name, "f8", name)[:] = axis
            file["time"].setncatts({"units": units} if units else {})
            field = file.createVariable("thk", kind, ("time", "y", "x"), fill_value=-9999)
            field.setncatts(attributes)
            field[:] = values
        return path.read_bytes()


def exodus():
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "a.e"), "w", format="NETCDF3_64BIT") as file:
            sizes = {"step": 3, "num_nodes": 45, "cells": 32, "corners": 4, "one": 1}
            for name, size in sizes.items():
                file.createDimension(name, size)
            for name, kind, dimensions, values in (
                ("time_whole", "f8", "step", t),
                ("coordx", "f8", "num_nodes", ROWS[:, 0]),
                ("coordy", "f8", "num_nodes", ROWS[:, 1]),
                ("connect1", "i4", ("cells", "corners"), QUADS + 1),
                ("name_nod_var", "S1", ("one", "one"), [["u"]]),
                ("vals_nod_var1", "f8", ("step", "num_nodes"), ROWS[:, 2] + t[:, None]),
            ):
                file.createVariable(name, kind, dimensions)[:] = values
            file["connect1"].elem_type = "QUAD4"
        return path.read_bytes()


def item(numbers, attributes=""):
    return f'<DataItem Dimensions="{np.size(numbers)}" {attributes}>{text(numbers)}</DataItem>'


def xdmf(*grids, kind="Temporal"):
    collection = f'<Grid GridType="Collection" CollectionType="{kind}">{"".join(grids)}</Grid>'
    return f"<Xdmf><Domain>{collection}</Domain></Xdmf>"


def image(arrays, attributes=""):
    return (
        f'<VTKFile type="ImageData"><ImageData Spacing=".25 .25 1" {attributes}>'
        f'<Piece Extent="0 4 0 8 0 0">{arrays}</Piece></ImageData></VTKFile>'
    )


def array(name, numbers, attributes='type="Float64"'):
    return f'<DataArray Name="{name}" {attributes}>{text(numbers)}</DataArray>'


SERIES = U.T + t[:, None, None]
IS_GHOST = np.arange(32) % 4 == 0
IS_OUTSIDE = (X + Y).T > 2.5
TECPLOT = 'TITLE = "a run"\nVARIABLES = "X", "Y", "U"\n'
ELEMENTS = "ZONE N=45, E=32, ZONETYPE=FEQUADRILATERAL"
GEOMETRY = f'<Geometry Type="XY">{item(ROWS[:, :2])}</Geometry>'
QUAD_MESH = f'<Topology Type="Quadrilateral">{item(QUADS)}</Topology>{GEOMETRY}'
FIELD = f'<Attribute Name="u">{item(ROWS[:, 2])}</Attribute>'
MADE = {
    "table": ("x,y,u\n" + text(ROWS, ","), 1),
    "table in gzip": (gzip.compress(text(ROWS).encode(), mtime=0), 1),
    "table with a line of counts": ("5 9\n" + text(ROWS), 1),
    "table with counts as wide as a row": ("45 5 9\n" + text(ROWS), 1),
    "table with node numbers": (text(np.c_[np.arange(45) + 1, ROWS]), 1),
    "table with spaces in names": ("x\ty\tice thickness\n" + text(ROWS, "\t"), 1),
    "table as Fluent writes it": (
        "nodenumber, x-coordinate, y-coordinate, temperature\n"
        + text(np.c_[np.arange(45) + 1, ROWS], ", "),
        1,
    ),
    "table as COMSOL writes it": (
        "% x  y  u @ t=0  u @ t=0.125\n" + text(np.c_[ROWS, ROWS[:, 2] + 0.125]),
        2,
    ),
    "table in MATLAB's brackets": (f"u = [\n{text(ROWS)}];\n", 1),
    "gnuplot's blocks": (
        "".join(f"# t = {s}\n" + "\n".join(map(text, np.split(later(s), 9))) + "\n\n" for s in t),
        3,
    ),
    "gnuplot's matrix": (text(np.r_[5, x]) + text(np.c_[y, U.T]), 1),
    "ESRI raster": (
        "ncols 5\nnrows 9\nxllcorner -0.125\nyllcorner -0.125\ncellsize 0.25\n" + text(U.T[::-1]),
        1,
    ),
    "Tecplot, ordered": (f"{TECPLOT}ZONE I=5, J=9, F=POINT\n{text(ROWS)}", 1),
    "Tecplot, elements": (
        f"{TECPLOT}{ELEMENTS}, DATAPACKING=POINT\n{text(ROWS)}{text(QUADS + 1)}",
        1,
    ),
    "Tecplot, cell data on a shared mesh": (
        f"{TECPLOT}{ELEMENTS}, VARLOCATION=([3]=CELLCENTERED), SOLUTIONTIME=0\n"
        f"{text(ROWS.T[:2])}{text(ON_CELLS)}{text(QUADS + 1)}"
        f"{ELEMENTS}, VARLOCATION=([3]=CELLCENTERED), SOLUTIONTIME=0.5,\n"
        f"VARSHARELIST=([1-2]=1), CONNECTIVITYSHAREZONE=1\n{text(ON_CELLS + 0.5)}",
        2,
    ),
    "Tecplot, repeated values": (
        f"{TECPLOT}ZONE I=5, J=9, F=BLOCK\n{text(ROWS[:, 0])}"
        + " ".join(f"5*{value}" for value in y)
        + f"\n{text(ROWS[:, 2])}",
        1,
    ),
    "VTK, ghost cells": (
        image(
            f"<CellData>{array('u', ON_CELLS * ~IS_GHOST)}"
            + array("vtkGhostType", IS_GHOST * np.tile([1, 32], 16)[::-1], 'type="UInt8"')
            + "</CellData>"
        ),
        1,
    ),
    "VTK, blanked points": (
        image(
            f"<PointData>{array('u', (U.T * ~IS_OUTSIDE).ravel())}"
            + array("vtkGhostType", 2 * IS_OUTSIDE.ravel(), 'type="UInt8"')
            + "</PointData>"
        ),
        1,
    ),
    "VTK, time steps": (
        image(
            "<PointData>"
            + "".join(array("u", SERIES[k], f'type="Float64" TimeStep="{k}"') for k in range(3))
            + "</PointData>",
            f'TimeValues="{text(t)}"',
        ),
        3,
    ),
    "VTK, strings and texture coordinates": (
        "# vtk DataFile Version 3.0\na run\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 5 9 1\n"
        "SPACING .25 .25 1\nFIELD f 1\nnote 1 2 string\nfirst\n\nPOINT_DATA 45\n"
        f"TEXTURE_COORDINATES uv 2 float\n{text(ROWS[:, :2])}SCALARS u double\n{text(ROWS[:, 2])}",
        1,
    ),
    "XDMF, defaults": (xdmf(f"<Grid>{QUAD_MESH}{FIELD}</Grid>", kind="Spatial"), 1),
    "XDMF, nodes counted from 1 in another order": (
        xdmf(
            '<Grid><Topology Type="Polygon" NodesPerElement="4" BaseOffset="1" Order="0 1 3 2">'
            f"{item(QUADS[:, [0, 1, 3, 2]] + 1)}</Topology>{GEOMETRY}"
            f'<Attribute Name="u" Center="Cell">{item(ON_CELLS)}</Attribute></Grid>'
        ),
        1,
    ),
    "XDMF, mixed cells": (
        xdmf(
            f'<Grid><Topology Type="Mixed">{item(np.c_[[5] * 32, QUADS])}</Topology>{GEOMETRY}'
            f'<Attribute Name="u" Center="Cell">{item(ON_CELLS)}</Attribute></Grid>'
        ),
        1,
    ),
    "XDMF, a list of times and slabs of one array": (
        xdmf(
            f'<Time TimeType="List">{item(t)}</Time>',
            *(
                '<Grid><Topology Type="2DCoRectMesh" Dimensions="9 5"/>'
                f'<Geometry Type="ORIGIN_DXDY">{item([0, 0])}{item([0.25, 0.25])}</Geometry>'
                f'<Attribute Name="u"><DataItem ItemType="HyperSlab">{item([45 * k, 1, 45])}'
                '<DataItem Reference="XML">/Xdmf/Domain/Grid/DataItem</DataItem>'
                "</DataItem></Attribute></Grid>"
                for k in range(3)
            ),
            item(SERIES.ravel()),
        ),
        3,
    ),
    "Octave": (
        "# name: x\n# type: range\n# base, limit, increment\n0 1 0.25\n\n"
        f"# name: y\n# type: matrix\n# rows: 1\n# columns: 9\n{text(y)}\n"
        f"# name: u\n# type: matrix\n# rows: 5\n# columns: 9\n{text(U)}",
        1,
    ),
    "npy": (saved(np.save, ROWS), 1),
    "npz, a mesh under unusual names": (
        saved(np.savez, doflocs=ROWS.T[:2], e2n=QUADS.T, phi=ROWS[:, 2]),
        1,
    ),
    "npz, axes under unusual names": (saved(np.savez, a=x, b=y, phi=U), 1),
    "npz, a grid under unusual names": (saved(np.savez, A=X.T, B=Y.T, phi=U.T), 1),
    "mat": (saved(savemat, {"x": x, "y": y, "t": t, "u": SERIES}), 3),
    "NetCDF, classic": (netcdf(SERIES), 3),
    "NetCDF, packed": (netcdf(SERIES, kind="i2", scale_factor=0.125, add_offset=3.0), 3),
    "NetCDF, fill values": (netcdf(np.where(IS_OUTSIDE, -9999, SERIES)), 3),
    "NetCDF, dates": (netcdf(SERIES, 1000 * t, units="milliseconds since 2020-01-01"), 3),
    "Exodus": (exodus(), 3),
}
SAMPLES = {
    name: (content.encode() if isinstance(content, str) else content, times)
    for name, (content, times) in MADE.items()
} | {
    path.name: (path.read_bytes(), 2 if path.suffix == ".msh" else 1)
    for path in sorted(Path(__file__).with_name("written").glob("*.[vm]*"))
}
