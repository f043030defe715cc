"""Views that Gmsh writes, on meshes of any order whose nodes and elements are renumbered."""

import tempfile
from pathlib import Path

import gmsh
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.files.writers import DRAWS, cells_of, located, places, read

OPTIONS = {
    "Mesh.MshFileVersion": [4.1, 2.2],
    "Mesh.Binary": [0, 1],
    "Mesh.SaveParametric": [0, 1],
    "Mesh.ElementOrder": [1, 2, 3],
    "Mesh.SecondOrderIncomplete": [0, 1],
    "PostProcessing.SaveInterpolationMatrices": [0, 1],
}


@pytest.fixture(scope="module", autouse=True)
def _library():
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 1)
    yield
    gmsh.finalize()


def build(dim, recombined, parts, random):
    """Two intervals, rectangles or prisms side by side. Each may have quadrilaterals."""
    shapes, mesh = gmsh.model.geo, gmsh.model.mesh
    corners = [(0, shapes.addPoint(x, 0, 0, 0.6)) for x in (0, 0.9, 1.7)]
    for k, recombine in enumerate(recombined):
        entity = 1, shapes.addLine(corners[k][1], corners[k + 1][1])
        for axis in range(1, dim):
            layers = {"numElements": [2], "recombine": recombine[axis - 1]}
            entity = shapes.extrude([entity], *0.7 * np.eye(3)[axis], **layers)[1]
    shapes.synchronize()
    mesh.generate(dim)
    if parts > 1 and dim > 1:
        mesh.partition(parts)
    tags = mesh.getNodes()[0]
    mesh.renumberNodes(tags, 3 * random.permutation(len(tags)) + 1)
    tags = np.concatenate(mesh.getElements()[1])
    mesh.renumberElements(tags, 2 * random.permutation(len(tags)) + 1)


@DRAWS
@given(
    st.integers(1, 3),
    st.sampled_from(
        [((a, b), (c, b)) for a in (False, True) for b in (False, True) for c in (False, True)]
    ).filter(lambda pair: pair[0][1] or not (pair[0][0] or pair[1][0])),
    st.integers(1, 2),
    st.fixed_dictionaries({name: st.sampled_from(values) for name, values in OPTIONS.items()}),
    st.sampled_from(["NodeData", "ElementData", "ElementNodeData"]),
    st.sampled_from([[0.0], [0.5, 0.75], [0.25, 0.5, 2.0]]),
    st.integers(0, 2**32),
)
def test_views(dim, recombined, parts, options, kind, times, seed):
    # Gmsh aborts on prisms of order 3.
    assume(dim < 3 or options["Mesh.ElementOrder"] < 3 or (False, True) not in recombined)
    random = np.random.default_rng(seed)
    gmsh.clear()
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    build(dim, recombined, parts, random)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = dict(zip(tags.tolist(), places(coordinates.reshape(-1, 3)), strict=True))
    elements = {
        tag: row
        for own, nodes in zip(*gmsh.model.mesh.getElements(dim)[1:], strict=True)
        for tag, row in zip(own.tolist(), nodes.reshape(len(own), -1).tolist(), strict=True)
    }
    cells = {tag: tuple(points[k] for k in row) for tag, row in elements.items()}
    owners = cells if kind == "ElementData" else points
    view, wanted = gmsh.view.add("the solution"), []
    for step, time in enumerate(times):
        values = {tag: int(random.integers(800)) / 8 for tag in owners}
        given = {tag: [value] for tag, value in values.items()}
        if kind == "ElementNodeData":
            given = {tag: [values[k] for k in row] for tag, row in elements.items()}
        gmsh.view.addModelData(view, step, "", kind, list(given), list(given.values()), time, 1)
        wanted.append({(owners[tag], value) for tag, value in values.items()})
    vectors = gmsh.view.add("flux")
    gmsh.view.addModelData(vectors, 0, "", "NodeData", tags, random.random((len(tags), 3)))
    with tempfile.TemporaryDirectory() as folder:
        gmsh.option.setNumber("PostProcessing.SaveMesh", 1)
        gmsh.view.write(view, path := str(Path(folder, "a.msh")))
        gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
        gmsh.view.write(vectors, path, append=True)
        solution = read(path, None)
    assert solution.times.tolist() == times
    assert set(cells_of(solution)) == set(cells.values())
    assert [located(solution, step) for step in range(len(times))] == wanted
