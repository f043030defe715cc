"""Files that VTK writes: legacy, XML, in pieces, in blocks and with time steps."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import vtk
from hypothesis import assume, given
from hypothesis import strategies as st
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from tests.files.writers import DRAWS, cells_of, located, places, read

# VTK's types of cells with a number of nodes, by dimension.
CELL_TYPES = {
    0: [(1, 1), (2, 3)],
    1: [(3, 2), (21, 3), (35, 4), (68, 5)],
    2: [(5, 3), (7, 5), (7, 3), (8, 4), (9, 4), (22, 6), (23, 8), (28, 9), (69, 10), (70, 16)],
    3: [(10, 4), (11, 8), (12, 8), (13, 6), (14, 5), (24, 10), (25, 20), (29, 27), (71, 20)],
}
# VTK's writer of XDMF mixes only these rightly. It also loses strings, bits, Greek names, some
# types of numbers, the direction and the extent of an image, and the cell data of a flat grid.
XDMF_TYPES = (1, 3, 5, 7, 10, 12, 13, 14)
NUMBER_TYPES = ["f8", "f4", "i4", "u1", "i8", "i2", "u2", "u4", "u8", "i1"]
EXTRAS = ["string", "bit", "ids", "named", "colours", "Vectors", "Normals", "TCoords", "Tensors"]
XML_NAMES = {"Image": "vti", "Rect": "vtr", "Struct": "vts", "Unstruct": "vtu", "Poly": "vtp"}


def array(name, values):
    made = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    made.SetName(name)
    return made


def points_of(coordinates):
    points = vtk.vtkPoints()
    points.SetData(array("Points", coordinates))
    return points


@st.composite
def grids(draw, random, for_xdmf):
    sizes = draw(st.tuples(*[st.integers(1 + for_xdmf, 5)] * 3).filter(lambda n: max(n) > 1))
    starts = (0, 0, 0) if for_xdmf else draw(st.tuples(*[st.integers(-2, 2)] * 3))
    grid = draw(
        st.sampled_from([vtk.vtkImageData, vtk.vtkRectilinearGrid, vtk.vtkStructuredGrid])
    )()
    grid.SetExtent(*(k for a, n in zip(starts, sizes, strict=True) for k in (a, a + n - 1)))
    axes = [np.cumsum(random.integers(1, 4, n)) / 8 for n in sizes]
    if grid.IsA("vtkImageData"):
        grid.SetOrigin(random.integers(-9, 9, 3) / 8)
        grid.SetSpacing(random.integers(1, 7, 3) / 8)
        if not for_xdmf and draw(st.booleans()):
            grid.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    elif grid.IsA("vtkRectilinearGrid"):
        for name, axis in zip("XYZ", axes, strict=True):
            getattr(grid, f"Set{name}Coordinates")(array(name, axis))
    else:
        nodes = np.array(list(itertools.product(*axes[::-1])))[:, ::-1]
        grid.SetPoints(points_of(nodes + nodes[:, ::-1] / 2))
    return grid


@st.composite
def meshes(draw, random, for_xdmf):
    """Cells on random nodes, since the reader has no need of a proper mesh."""
    is_polygonal = draw(st.booleans())
    dim = draw(st.integers(1, 2 if is_polygonal else 3))
    types = {0: CELL_TYPES[0], 1: [(3, 2)], 2: [(5, 3), (9, 4), (7, 6)]}
    types = types if is_polygonal else CELL_TYPES
    if for_xdmf:
        types = {dim: [own for own in types[dim] if own[0] in XDMF_TYPES] for dim in types}
    cells = draw(st.lists(st.sampled_from(types[dim]), min_size=1, max_size=12))
    cells += draw(st.lists(st.sampled_from(types[dim - 1]), max_size=3))
    cells = cells[::-1] if is_polygonal else draw(st.permutations(cells))
    rows = [random.choice(40, size, replace=False) for _, size in cells]
    used = np.unique(np.concatenate(rows))
    nodes = np.column_stack(np.unravel_index(random.permutation(512)[: len(used)], (8, 8, 8))) / 8
    mesh = vtk.vtkPolyData() if is_polygonal else vtk.vtkUnstructuredGrid()
    mesh.SetPoints(points_of(nodes.astype(draw(st.sampled_from(["f4", "f8"])))))
    mesh.Allocate()
    for (kind, size), row in zip(cells, rows, strict=True):
        mesh.InsertNextCell(kind, size, np.searchsorted(used, row).tolist())
    return mesh


def add_extra(kind, fields, count, random):
    """An array that is not the solution, and that the reader has to pass over."""
    if kind in ("string", "bit", "ids"):
        extra = {"string": vtk.vtkStringArray, "bit": vtk.vtkBitArray, "ids": vtk.vtkIdTypeArray}
        extra = extra[kind]()
        extra.SetName(kind)
        words = ["", "two words", "1.5", "POINTS", "é\n<", "long" * 20]
        for k in random.integers(6, size=count):
            extra.InsertNextValue(words[k] if kind == "string" else int(k % 2))
        fields.AddArray(extra)
    elif kind == "named":
        extra = array("a pair", random.random((count, 2)))
        extra.SetComponentName(1, "second one")
        extra.GetRange(-1)  # which adds a METADATA section to a legacy file
        fields.AddArray(extra)
    elif kind == "colours":
        fields.SetScalars(array(kind, random.integers(256, size=(count, 3)).astype("u1")))
    else:
        width = {"TCoords": 2, "Tensors": 9}.get(kind, 3)
        getattr(fields, f"Set{kind}")(array(kind, random.random((count, width))))


@st.composite
def datasets(draw, for_xdmf=False):
    """A data set, the name of its solution, and whether that is on the cells."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    data, on_cells = draw(grids(random, for_xdmf) | meshes(random, for_xdmf)), draw(st.booleans())
    extras = [kind for kind in EXTRAS if not for_xdmf or kind not in ("string", "bit")]
    owners = [(data.GetPointData(), data.GetNumberOfPoints())]
    owners.append((data.GetCellData(), data.GetNumberOfCells()))
    for fields, count in owners:
        for kind in draw(st.lists(st.sampled_from(extras), max_size=3, unique=True)):
            add_extra(kind, fields, count, random)
    for kind in draw(st.lists(st.sampled_from(["named", extras[0]]), unique=True)):
        add_extra(kind, data.GetFieldData(), 3, random)
    name = draw(st.sampled_from(["u", "ice thickness", "100%", "T", "v" if for_xdmf else "φ"]))
    fields, count = owners[on_cells]
    dtype = draw(st.sampled_from(NUMBER_TYPES[:4] if for_xdmf else NUMBER_TYPES))
    values = array(name, (random.integers(800, size=count) / 8).astype(dtype))
    # A legacy file holds scalars of one byte as colours, between 0 and 1.
    (fields.SetScalars if draw(st.booleans()) and dtype != "u1" else fields.AddArray)(values)
    if draw(st.booleans()):
        marks = random.choice([0, 0, 0, 1, 32], data.GetNumberOfCells()).astype("u1")
        data.GetCellData().AddArray(array("vtkGhostType", marks))
    assume(expected(data, name, on_cells)[0])
    return data, name, on_cells


def expected(data, name, on_cells):
    """The cells of the highest dimension that are no ghosts, and the values with their places."""
    marks = data.GetCellData().GetArray("vtkGhostType")
    data = shallow_copy(data)
    data.GetCellData().RemoveArray("vtkGhostType")  # or a blanked cell would have no nodes
    values = vtk_to_numpy((data.GetCellData() if on_cells else data.GetPointData()).GetArray(name))
    points = places([data.GetPoint(k) for k in range(data.GetNumberOfPoints())])
    cells = {dim: {} for dim in CELL_TYPES}
    for k in range(data.GetNumberOfCells()):
        cell = data.GetCell(k)
        row = [cell.GetPointId(j) for j in range(cell.GetNumberOfPoints())]
        if cell.GetCellType() in (vtk.VTK_PIXEL, vtk.VTK_VOXEL):
            row = [row[j] for j in (0, 1, 3, 2, 4, 5, 7, 6)[: len(row)]]
        if not (marks and marks.GetValue(k)):
            cells[cell.GetCellDimension()][k] = row
    top = cells[max(data.GetCell(k).GetCellDimension() for k in range(data.GetNumberOfCells()))]
    corners = {k: tuple(points[j] for j in row) for k, row in top.items()}
    if on_cells:
        return set(corners.values()), {(corners[k], float(values[k])) for k in top}
    nodes = {j for row in top.values() for j in row}
    return set(corners.values()), {(points[j], float(values[j])) for j in nodes}


def shallow_copy(data):
    copy = data.NewInstance()
    copy.ShallowCopy(data)
    return copy


def assert_same(solution, wanted, snapshot=0):
    cells, values = wanted
    assert set(cells_of(solution)) == cells
    nodes = {point for cell in cells for point in cell}
    found = located(solution, snapshot)
    assert {pair for pair in found if solution.on_cells or pair[0] in nodes} == values


def xml_writer(draw, data, folder, parallel=""):
    kind = data.GetClassName().removeprefix("vtk")
    (suffix,) = (suffix for start, suffix in XML_NAMES.items() if kind.startswith(start))
    writer = getattr(vtk, f"vtkXML{parallel}{kind}Writer")()
    writer.SetFileName(str(Path(folder, f"a.{parallel.lower()}{suffix}")))
    set_xml_options(draw, writer)
    writer.SetInputData(data)
    return writer


def set_xml_options(draw, writer):
    for option, values in {
        "DataMode": ["Appended", "Binary", "Ascii"],
        "CompressorType": ["None", "ZLib", "LZMA"],
        "HeaderType": ["UInt32", "UInt64"],
        "IdType": ["Int64", "Int32"],
        "ByteOrder": ["LittleEndian", "BigEndian"],
    }.items():
        getattr(writer, f"Set{option}To{draw(st.sampled_from(values), option)}")()
    writer.SetEncodeAppendedData(draw(st.booleans(), "base 64"))
    writer.SetBlockSize(draw(st.sampled_from([32768, 64]), "block size"))


@DRAWS
@given(datasets(), st.booleans(), st.booleans(), st.sampled_from([51, 42]))
def test_legacy_files(drawn, is_binary, has_extent, version):
    data, name, _ = drawn
    # The legacy writer drops the direction of an image.
    assume(not data.IsA("vtkImageData") or data.GetDirectionMatrix().IsIdentity())
    with tempfile.TemporaryDirectory() as folder:
        writer = getattr(
            vtk, f"{data.GetClassName().replace('ImageData', 'StructuredPoints')}Writer"
        )()
        if hasattr(writer, "SetWriteExtent"):
            writer.SetWriteExtent(has_extent)
        writer.SetFileName(path := str(Path(folder, "a.vtk")))
        writer.SetFileType(vtk.VTK_BINARY if is_binary else vtk.VTK_ASCII)
        writer.SetFileVersion(version)
        writer.SetInputData(data)
        assert writer.Write()
        assert_same(read(path, name), expected(*drawn))


@DRAWS
@given(datasets(), st.integers(1, 3), st.sampled_from(["", "P"]), st.data())
def test_xml_files_in_pieces(drawn, pieces, parallel, options):
    data, name, _ = drawn
    with tempfile.TemporaryDirectory() as folder:
        writer = xml_writer(options.draw, data, folder, parallel)
        writer.SetNumberOfPieces(pieces)
        if parallel:
            writer.SetEndPiece(pieces - 1)
        assert writer.Write()
        assert_same(read(writer.GetFileName(), name), expected(*drawn))


@DRAWS
@given(datasets(), st.lists(st.integers(0, 80), min_size=2, max_size=4, unique=True), st.data())
def test_xml_files_with_time_steps(drawn, eighths, options):
    data, name, on_cells = drawn
    times, wanted = np.sort(eighths) / 8, []
    values = (data.GetCellData() if on_cells else data.GetPointData()).GetArray(name)
    with tempfile.TemporaryDirectory() as folder:
        writer = xml_writer(options.draw, data, folder)
        writer.SetDataModeToAppended()  # the only mode in which VTK writes time steps
        writer.SetNumberOfTimeSteps(len(times))
        writer.Start()
        for time in times:
            vtk_to_numpy(values)[:] += 1
            values.Modified()
            writer.WriteNextTime(time)
            wanted.append(expected(*drawn))
        writer.Stop()
        solution = read(writer.GetFileName(), name)
    assert solution.times.tolist() == times.tolist()
    for snapshot, one in enumerate(wanted):
        assert_same(solution, one, snapshot)


@DRAWS
@given(datasets(), st.booleans(), st.data())
def test_blocks(drawn, is_nested, options):
    data, name, on_cells = drawn
    step, moved = vtk.vtkTransform(), vtk.vtkTransformFilter()
    step.Translate(64, 0, 0)
    moved.SetTransform(step)
    moved.SetInputData(data)
    moved.Update()
    blocks, inner = vtk.vtkMultiBlockDataSet(), vtk.vtkMultiBlockDataSet()
    inner.SetBlock(1, moved.GetOutput())
    blocks.SetBlock(0, data)
    blocks.SetBlock(1, inner if is_nested else moved.GetOutput())
    first, second = expected(*drawn), expected(moved.GetOutput(), name, on_cells)
    with tempfile.TemporaryDirectory() as folder:
        writer = vtk.vtkXMLMultiBlockDataWriter()
        writer.SetFileName(path := str(Path(folder, "a.vtm")))
        set_xml_options(options.draw, writer)
        writer.SetInputData(blocks)
        assert writer.Write()
        assert_same(read(path, name), (first[0] | second[0], first[1] | second[1]))


@DRAWS
@given(datasets(for_xdmf=True), st.sampled_from([0, 10**6]))
def test_xdmf_files(drawn, most_values_in_xml):
    data, name, _ = drawn
    with tempfile.TemporaryDirectory() as folder:
        writer = vtk.vtkXdmfWriter()
        writer.SetFileName(path := str(Path(folder, "a.xmf")))
        writer.SetLightDataLimit(most_values_in_xml)
        writer.SetInputData(data)
        assert writer.Write()
        del writer  # which closes the HDF5 file
        assert_same(read(path, name), expected(*drawn))
