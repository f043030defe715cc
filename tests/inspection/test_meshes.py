"""Cells, grids and scattered points become meshes of the right domain."""

import numpy as np
import pytest
import skfem

import plapverify as pv
from plapverify.files.frames import CORNERS, Cells, Frame, grid_cells, grid_points
from plapverify.files.solution import solution_in
from plapverify.inspection import run as runs
from plapverify.mesh.cloud import mesh_through
from tests.inspection.solvers import elements, mesh_of


def run_on(points, *cells):
    return runs.run_of(
        "a",
        solution_in(
            [Frame(points, {"u": np.exp(points[:, 0]) + np.sin(9 * points.sum(axis=1))}, cells)],
            None,
        ),
    )


def on_unit_box(points):
    return (np.isclose(points, 0) | np.isclose(points, 1)).any(axis=1)


@pytest.mark.parametrize(
    ("shape", "mesh", "element"),
    [
        ("line", skfem.MeshLine().refined(3), skfem.ElementLineP2()),
        ("triangle", skfem.MeshTri().refined(2), skfem.ElementTriP3()),
        ("quad", skfem.MeshQuad().refined(2), skfem.ElementQuad2()),
        ("tetra", skfem.MeshTet().refined(1), skfem.ElementTetP2()),
    ],
)
def test_higher_order_cells_are_split_at_every_node(shape, mesh, element):
    basis = skfem.Basis(mesh, element)
    run = run_on(basis.doflocs.T, Cells(shape, basis.element_dofs.T))
    assert len(run.mesh.points) == basis.N
    assert run.mesh.volumes.sum() == pytest.approx(1)
    assert len(run.boundary.points) == on_unit_box(basis.doflocs.T).sum()


def test_hexahedra_that_are_turned_against_each_other_have_no_inner_boundary():
    points, (block,) = grid_points([np.linspace(0, 1, 5)] * 3), grid_cells([5] * 3, [])
    nodes = block.nodes.copy()
    nodes[::3] = nodes[::3][:, [1, 2, 3, 0, 5, 6, 7, 4]]
    run = run_on(points, Cells("hexahedron", nodes))
    assert (len(run.boundary.points), run.mesh.volumes.sum()) == (5**3 - 3**3, pytest.approx(1))


def test_hanging_nodes_are_no_boundary():
    squares = [(0, 0, 2), (0, 2, 2), (2, 2, 2), (2, 0, 1), (3, 0, 1), (2, 1, 1), (3, 1, 1)]
    points = np.vstack([(x, y) + side * CORNERS[:4, :2] for x, y, side in squares]) / 4
    run = run_on(points, Cells("quad", np.arange(len(points)).reshape(-1, 4)))
    assert on_unit_box(run.boundary.points).all()


def test_the_two_sides_of_a_slit_stay_apart():
    points, (block,) = grid_points([np.linspace(0, 1, 5)] * 2), grid_cells([5, 5], [])
    nodes, slit = block.nodes.copy(), [10, 11]
    for copy, node in enumerate(slit, len(points)):
        nodes[8:][nodes[8:] == node] = copy
    run = run_on(np.vstack([points, points[slit]]), Cells("quad", nodes))
    assert [0.25, 0.5] in run.boundary.points.tolist()


def test_data_on_cells_know_a_hole_of_one_cell():
    points, (block,) = grid_points([np.linspace(0, 1, 10)] * 2), grid_cells([10, 10], [])
    cells = Cells("quad", np.delete(block.nodes, 40, axis=0), {"u": np.arange(80.0)})
    run = runs.run_of("a", solution_in([Frame(points, {}, [cells])], None))
    assert (~on_unit_box(run.outline)).sum() == 4


@pytest.mark.parametrize(("domain", "area"), [("ring", np.pi * 0.91), ("L", 3)])
def test_bare_points_leave_holes_and_corners_out(domain, area):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])  # so that they lie on no grid
    run = run_on(mesh_of(domain, 1000).p.T @ turn)
    assert run.mesh.volumes.sum() == pytest.approx(area, rel=0.01)


@pytest.mark.parametrize("domain", ["disc", "L", "irregular"])
@pytest.mark.parametrize("with_cells", [False, True])
def test_a_large_run_is_thinned_and_keeps_its_verdict(domain, with_cells, monkeypatch):
    monkeypatch.setitem(runs._MOST_NODES, 2, 2500)
    given = []
    for scheme in (elements(domain, nodes) for nodes in (4000, 16000)):
        u = -(np.hypot(*(scheme.points - [0.2, -0.3]).T) ** 1.5) / (1.5 * 2**0.5)
        given.append(
            {"points": scheme.points, "u": u} | ({"cells": scheme.cells} if with_cells else {})
        )
    stated = {"p": 3, "g": "-hypot(x - 0.2, y + 0.3)^1.5 / (1.5*sqrt(2))"}
    report = pv.inspect(*given, f=1, **stated)
    assert report.verdict == "pass"
    coarse, fine = report.checks[0].series[0].h
    assert coarse / fine == pytest.approx(2, rel=0.15)
    assert pv.inspect(*given, f=1.02, **stated).verdict == "fail"


def polar(radii, count):
    z = np.outer(radii, np.exp(2j * np.pi * np.arange(count) / count)).ravel()
    return np.column_stack([z.real, z.imag])


@pytest.mark.parametrize("count", [24, 192, 768])
@pytest.mark.parametrize(
    "radii",
    [(np.arange(48) + 0.5) / 48, np.sqrt(np.arange(1, 25) / 24), np.linspace(0.4, 1, 25)],
    ids=["centres", "equal areas", "annulus"],
)
def test_the_space_between_rings_of_points_is_no_hole(radii, count):
    points = polar(radii, count)
    mesh, boundary = mesh_through(points)
    assert np.isclose(np.hypot(*points[boundary].T)[:, None], radii[[0, -1]]).any(axis=1).all()
    if count > 24 and radii[0] == 0.4:
        assert mesh.volumes.sum() == pytest.approx(np.pi * (1 - 0.4**2), rel=0.02)


def test_the_thin_cells_of_a_graded_polar_grid_keep_their_own_gradients():
    grids = [polar(1 - np.geomspace(0.002, 0.98, rings), 16 * rings) for rings in (16, 32)]
    runs = [(points, (1 - np.hypot(*points.T) ** 1.5) / 1.5) for points in grids]
    assert [pv.inspect(*runs, p=3, f=f).verdict for f in (2, 2.2)] == ["pass", "fail"]
