"""A file's own cells as simplices, and the facets of their boundary."""

from collections.abc import Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from plapverify.arrays import Array
from plapverify.evidence.mesh import Indices, Mesh
from plapverify.files.frames import CORNERS, SIMPLICES, Cells

_HIGHEST_ORDER = 8
_CELLS_TRIED = 20  # to learn the order of the nodes; a few of them may be curved
_OUTWARD = 0.05  # of a cell's height: the step through a facet that shows whether a cell is there
_NEIGHBOURS = {1: 2, 2: 12, 3: 48}  # the simplices that are searched for such a cell
_BATCH = 10_000


def simplices_of(cells: Sequence[Cells], points: Array) -> Indices | None:
    """The cells split at all their nodes, or None if some are polygons or polyhedra."""
    if not cells or any(block.shape.startswith("poly") for block in cells):
        return None
    parts = [block.nodes[:, _split(block, points)].reshape(-1, block.dim + 1) for block in cells]
    return parts[0] if len(parts) == 1 else np.vstack(parts)


def _split(block: Cells, points: Array) -> Indices:
    """The simplices of one cell, as positions among its nodes.

    Formats number the nodes of a higher-order cell differently, so each node is recognised by where
    it lies. If the nodes form no complete lattice, the corners alone are used.
    """
    dim, count = block.dim, block.nodes.shape[1]
    is_simplex = block.shape == SIMPLICES[dim]
    for order in range(2, _HIGHEST_ORDER + 1):
        lattice, weights = _lattice(dim, order, is_simplex)
        if len(lattice) != count:
            continue
        for nodes in points[block.nodes[:: len(block.nodes) // _CELLS_TRIED + 1]]:
            expected = weights @ nodes[: weights.shape[1]]
            nearest = np.linalg.norm(expected[:, None] - nodes, axis=2).argmin(axis=1)
            if len(set(nearest)) == count:
                return np.asarray(nearest[_kuhn(lattice)])
    lattice, weights = _lattice(dim, 1, is_simplex)
    return np.asarray(weights.argmax(axis=1)[_kuhn(lattice)])


def _lattice(dim: int, order: int, is_simplex: bool) -> tuple[Indices, Array]:
    """The equally spaced nodes of a reference cell, and the weights of its corners in each."""
    lattice = np.array(list(product(range(order + 1), repeat=dim)))
    if is_simplex:  # 1 ≥ x ≥ y ≥ z ≥ 0
        lattice = lattice[(np.diff(lattice, axis=1) <= 0).all(axis=1)]
        return lattice, -np.diff(lattice / order, axis=1, prepend=1, append=0)
    x = lattice[:, None] / order
    return lattice, np.where(CORNERS[: 2**dim, :dim], x, 1 - x).prod(axis=2)


def _kuhn(lattice: Indices) -> Indices:
    """Those simplices of Kuhn's triangulation whose corners are all in `lattice`."""
    rows = {tuple(node): row for row, node in enumerate(lattice)}
    steps = np.eye(lattice.shape[1], dtype=int)
    paths = (
        [rows.get(tuple(node)) for node in np.cumsum([start, *order], axis=0)]
        for start in lattice
        for order in permutations(steps)
    )
    return np.array([path for path in paths if None not in path])


def is_connected(simplices: Indices, count: int) -> bool:
    """Whether the cells hang together through the nodes that they name."""
    starts = np.tile(simplices[:, 0].astype(np.int32), simplices.shape[1] - 1)
    ends = simplices[:, 1:].T.astype(np.int32).ravel()
    graph: Any = sparse.coo_array((np.ones(len(ends), bool), (starts, ends)), (count, count))
    labels = connected_components(graph, directed=False)[1]
    return bool(np.ptp(labels[simplices[:, 0]]) == 0)


def distinct(simplices: Indices, count: int) -> Indices:
    """Each simplex once, although several pieces of a parallel run may hold it."""
    first = np.unique(_keys(simplices, count)[1], return_index=True)[1]
    return simplices if len(first) == len(simplices) else simplices[np.sort(first)]


def _keys(simplices: Indices, count: int) -> tuple[Indices, Indices]:
    """A random key for each node, and the sum of these for each simplex."""
    keys = np.random.default_rng(0).integers(2**60, size=count)
    return keys, np.asarray(sum(keys[corner] for corner in simplices.T))


def lone_facets(mesh: Mesh) -> tuple[Indices, Indices]:
    """The nodes of each facet that only one simplex has, and the node opposite to it."""
    keys, sums = _keys(mesh.simplices, len(mesh.points))
    facets = keys[mesh.simplices]
    np.subtract(sums[:, None], facets, out=facets)
    ordered = np.sort(facets, axis=None)
    differs = np.r_[True, ordered[1:] != ordered[:-1], True]
    lone = ordered[differs[1:] & differs[:-1]]
    del ordered, differs
    # A table of the last bits rules out most facets faster than a search would.
    table = np.zeros(2**22, dtype=bool)
    table[lone % len(table)] = True
    rows, corners = np.nonzero(np.column_stack([table[keys % len(table)] for keys in facets.T]))
    found = np.isin(facets[rows, corners], lone)
    turned = (corners[found, None] + np.arange(mesh.dim + 1)) % (mesh.dim + 1)
    nodes = mesh.simplices[rows[found, None], turned]
    return nodes[:, 1:], nodes[:, 0]


def boundary_facets(mesh: Mesh) -> Indices:
    """Their nodes. A facet at a hanging node is lone too, but has a cell behind it."""
    facets, opposite = lone_facets(mesh)
    centres = mesh.points[facets].mean(axis=1)
    probes = centres + _OUTWARD * (centres - mesh.points[opposite])
    touched = np.zeros(len(mesh.points), dtype=bool)
    touched[facets] = True
    near = Mesh(mesh.points, mesh.simplices[touched[mesh.simplices].any(axis=1)])
    near = Mesh(mesh.points, near.simplices[near.volumes > 0])
    tree, count = KDTree(near.centres), min(_NEIGHBOURS[mesh.dim], len(near.simplices))
    covered = np.concatenate(
        [
            near.contains(batch, np.reshape(tree.query(batch, count)[1], (len(batch), -1)))
            for batch in np.array_split(probes, len(probes) // _BATCH + 1)
        ]
    )
    _, twin, twins = np.unique(centres, axis=0, return_inverse=True, return_counts=True)
    on_slit = twins[twin.ravel()] > 1
    return np.asarray(facets[~covered | on_slit])
