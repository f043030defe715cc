"""A file's own cells as simplices."""

from collections.abc import Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from plapverify.arrays import Array
from plapverify.files.frames import CORNERS, SIMPLICES, Cells
from plapverify.mesh.simplices import Indices

_HIGHEST_ORDER = 8
_CELLS_TRIED = 20  # to learn the order of the nodes; a few of them may be curved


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
