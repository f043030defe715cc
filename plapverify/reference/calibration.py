"""Non-negative weights fitted to the consistency identity of `defect`."""

import math
from functools import lru_cache
from itertools import combinations_with_replacement, permutations, product

import numpy as np
from numpy.typing import NDArray

from plapverify.arrays import Array
from plapverify.reference.defect import defect, half_sphere, moments, target

Offsets = NDArray[np.int64]
EXACT = 1e-12  # a defect below this is round-off
_UNUSED = 1e-14  # of the largest unknown; a smaller one is round-off of the least squares
_SMALL_SQUARED_RADII = (1, 2, 3, 5, 6, 10, 14, 17, 26)  # tried first, for an even p


def fit(dim: int, p: float, radius: float) -> tuple[Offsets, Array]:
    """The best offsets and weights within `radius` nodes; fewer where they are already exact."""
    widest = int(radius**2 + 1e-9)
    if p % 2 == 0:  # only then is the identity polynomial in e, and can hold exactly
        for squared in _SMALL_SQUARED_RADII:
            if squared < widest and _is_exact(dim, p, squared):
                return _fit(dim, p, squared)
    return _fit(dim, p, widest)


@lru_cache(maxsize=1024)
def _is_exact(dim: int, p: float, squared_radius: int) -> bool:
    return defect(*_fit(dim, p, squared_radius), p) < EXACT


@lru_cache(maxsize=1024)
def _fit(dim: int, p: float, squared_radius: int) -> tuple[Offsets, Array]:
    from scipy.optimize import nnls

    orbits = [_orbit(seed) for seed in _seeds(dim, squared_radius)]
    # By symmetry it is enough to fit on one wedge of the sphere.
    sphere = half_sphere(dim, (2 * len(orbits) + 30) * (4 if dim == 2 else 24))
    e = sphere[(np.diff(sphere, axis=1, prepend=0) >= 0).all(axis=1)]
    # The unknowns are w·|β|^p, which have the same size for all p.
    units = [np.full(len(orbit), np.linalg.norm(orbit[0]) ** -p) for orbit in orbits]
    columns = [moments(o, w, p, e).ravel() for o, w in zip(orbits, units, strict=True)]
    masses, _ = nnls(np.column_stack(columns), target(p, e).ravel(), maxiter=100 * len(orbits))
    used = np.flatnonzero(masses > _UNUSED * masses.max())
    return np.vstack([orbits[k] for k in used]), np.hstack([masses[k] * units[k] for k in used])


def _seeds(dim: int, squared_radius: int) -> list[tuple[int, ...]]:
    """One offset per orbit. The identity depends on directions only, so the shortest is taken."""
    ordered = combinations_with_replacement(range(math.isqrt(squared_radius) + 1), dim)
    return [v for v in ordered if math.gcd(*v) == 1 and sum(k * k for k in v) <= squared_radius]


def _orbit(seed: tuple[int, ...]) -> Offsets:
    """The images of an offset under the reflections and permutations of the axes."""
    images = {v for order in permutations(seed) for v in product(*((k, -k) for k in order))}
    return np.array(sorted(images), dtype=np.int64)
