"""Writes u = 1 + x + 2y + 3z (+ t) into this folder with the libraries vtk and gmsh."""

import gmsh
import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk


def exact(points):
    return 1 + np.reshape(points, (-1, 3)) @ [1, 2, 3]


def filtered(step, data):
    step.SetInputData(data)
    step.Update()
    return step.GetOutput()


def with_u(data, on_cells=False):
    where = filtered(vtk.vtkCellCenters(), data) if on_cells else data
    u = numpy_to_vtk(exact([where.GetPoint(k) for k in range(where.GetNumberOfPoints())]), 1)
    u.SetName("u")
    u.GetRange(-1)  # which adds a METADATA section to a legacy file
    copy = data.NewInstance()
    copy.DeepCopy(data)
    (copy.GetCellData() if on_cells else copy.GetPointData()).SetScalars(u)
    return copy


def save(name, data, *settings):
    writer = vtk.vtkDataSetWriter() if name.endswith(".vtk") else vtk.vtkXMLDataSetWriter()
    writer.SetFileName(name)
    writer.SetInputData(data)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


image, flat, grid = vtk.vtkImageData(), vtk.vtkImageData(), vtk.vtkRectilinearGrid()
image.SetExtent(1, 4, 0, 2, 0, 1)
image.SetSpacing(0.5, 0.25, 1)
flat.SetDimensions(4, 3, 1)
flat.SetOrigin(-1, 2, 0.5)
grid.SetDimensions(3, 2, 1)
for axis, x in zip("XYZ", ([0, 0.1, 1], [2, 3.0], [0.0]), strict=True):
    getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(x), 1))
voxels = filtered(vtk.vtkAppendFilter(), image)
save("image.vti", with_u(image))
save("image_cells.vtk", with_u(flat, on_cells=True))
save(
    "rectilinear.vtr", with_u(grid, on_cells=True), "SetDataModeToBinary", "SetCompressorTypeToLZMA"
)
save("rectilinear.vtk", with_u(grid), "SetFileTypeToBinary")
save(
    "curvilinear.vts",
    with_u(filtered(vtk.vtkImageDataToPointSet(), flat)),
    "SetCompressorTypeToNone",
)
save(
    "voxels.vtu",
    with_u(voxels),
    "EncodeAppendedDataOff",
    "SetHeaderTypeToUInt64",
    "SetByteOrderToBigEndian",
)
save("voxels.vtk", with_u(voxels, on_cells=True), "SetFileTypeToBinary")
for name in ("polygons.vtp", "polygons.vtk"):
    save(name, with_u(filtered(vtk.vtkGeometryFilter(), flat)))

gmsh.initialize()
gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
old = gmsh.model.mesh.getNodes()[0]
gmsh.model.mesh.renumberNodes(old, np.random.default_rng(0).permutation(old))
tags, points, _ = gmsh.model.mesh.getNodes()
elements, nodes = gmsh.model.mesh.getElementsByType(9)
at_nodes = exact(points)[np.argsort(tags)][nodes - 1].reshape(len(elements), -1)
for name, version, binary, kind, where, u in (
    ("nodes_4.msh", 4.1, 1, "NodeData", tags, exact(points)[:, None]),
    ("nodes_2.msh", 2.2, 0, "NodeData", tags, exact(points)[:, None]),
    ("elements_2.msh", 2.2, 1, "ElementData", elements, at_nodes.mean(axis=1, keepdims=True)),
    ("element_nodes_4.msh", 4.1, 0, "ElementNodeData", elements, at_nodes),
):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.option.setNumber("PostProcessing.SaveInterpolationMatrices", 0)
    view = gmsh.view.add("u")
    for step, t in enumerate((0, 0.5)):
        gmsh.view.addModelData(view, step, "", kind, where, u + t, t)
    gmsh.view.write(view, name)
