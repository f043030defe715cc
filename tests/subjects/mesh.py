"""Simplicial meshes with piecewise linear functions. The element index comes last in each array."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy.linalg import solveh_banded
from scipy.spatial import Delaunay

from tests.subjects.stencils import inner


@dataclass(frozen=True)
class Mesh:
    points: np.ndarray  # (node, axis)
    free: np.ndarray  # (node,), False on the Dirichlet boundary
    elements: np.ndarray  # (corner, element)
    hats: np.ndarray  # (axis, corner, element), gradients of the basis functions
    volumes: np.ndarray  # (element,)
    mass: np.ndarray  # (node,), lumped

    @classmethod
    def of(cls, points, free, simplices):
        dim = points.shape[1]
        edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
        inverse = np.linalg.inv(edges).transpose(1, 2, 0)
        hats = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)
        volumes = np.abs(np.linalg.det(edges)) / math.factorial(dim)
        mass = np.bincount(simplices.ravel(), np.repeat(volumes, dim + 1)) / (dim + 1)
        return cls(points, free, simplices.T.copy(), hats.copy(), volumes, mass)

    def gradient(self, u):
        corners = u[self.elements]
        return np.einsum("acm,cm->am", self.hats, corners - corners[0])

    def against_hats(self, vectors):
        return np.einsum("acm,am->cm", self.hats, vectors)

    def weak_divergence(self, fluxes):
        """∫ flux · ∇φ for every basis function φ."""
        shares = self.against_hats(fluxes * self.volumes)
        return np.bincount(self.elements.ravel(), shares.ravel())

    def stiffest(self, weight):
        """The size of the largest entry of the stiffness matrix."""
        return (weight * self.volumes * self.hats**2).max()

    def solve(self, weight, direction, stretch, diagonal, load):
        """Solve, on the free nodes, with diffusion tensor weight · (I + stretch · e ⊗ e)."""
        i, j, products, coupled, slots, width = self._band
        along = self.against_hats(direction)
        entries = weight * self.volumes * (products + stretch * along[i] * along[j]) * coupled
        band = np.bincount(slots, entries.ravel(), width * load.size).reshape(-1, width).T
        band[0] = np.where(self.free, (1 + 1e-14) * band[0] + diagonal, 1.0)
        return solveh_banded(band, load, lower=True, overwrite_ab=True, check_finite=False)

    @cached_property
    def _band(self):
        i, j = np.triu_indices(len(self.elements))
        first, second = self.elements[i], self.elements[j]
        products = (self.hats[:, i] * self.hats[:, j]).sum(axis=0)
        offsets = np.abs(first - second)
        width = offsets.max() + 1
        slots = np.minimum(first, second) * width + offsets
        return i, j, products, self.free[first] & self.free[second], slots.ravel(), width


def nodes(axes):
    """The points of a tensor grid, and which are inside."""
    x = np.meshgrid(*axes, indexing="ij")
    free = np.zeros(x[0].shape, dtype=bool)
    inner(free)[...] = True
    return np.stack(x, axis=-1).reshape(-1, len(axes)), free.ravel()


def structured(axes):
    """Every cell cut along the same diagonal, so not mirror symmetric beyond one dimension."""
    shape = [len(axis) for axis in axes]
    origins = np.arange(math.prod(shape)).reshape(shape)[(slice(-1),) * len(shape)]
    strides = [math.prod(shape[k + 1 :]) for k in range(len(shape))]
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    return Mesh.of(*nodes(axes), (origins.reshape(-1, 1, 1) + paths).reshape(-1, len(shape) + 1))


def stretched(axes):
    """Cells that grow smoothly, to twice the size, along each axis."""
    return structured([x[0] + np.ptp(x) * (2 ** np.linspace(0, 1, len(x)) - 1) for x in axes])


def unstructured(axes):
    """The Delaunay triangulation of a shaken grid, in two dimensions."""
    points, free = nodes(axes)
    h = axes[0][1] - axes[0][0]
    points[free] += np.random.default_rng(0).uniform(-h / 5, h / 5, points[free].shape)
    return Mesh.of(points, free, Delaunay((points - points[0]) / h).simplices.astype(int))
