"""The quadrature rules that finite element programs use, on a simplex and on a cube."""

import math
from functools import cache
from itertools import permutations, product

import numpy as np

from plapverify.arrays import Array

VERTICES, CENTRE, EDGE_MIDPOINTS = "vertices", "centre", "edge midpoints"
Rule = str | int  # one of those three, or the degree up to which it is exact
RULES: tuple[Rule, ...] = (4, 2, VERTICES, CENTRE, EDGE_MIDPOINTS, 5, 6, 8)

_ROOT = math.sqrt(15)
# By dimension and rule, symmetric rules on a simplex. A row has a weight and all but one of the
# barycentric coordinates of a point, whose permutations are the other points with that weight.
_SYMMETRIC: dict[tuple[int, Rule], list[tuple[float, ...]]] = {
    (2, EDGE_MIDPOINTS): [(1 / 3, 0.5, 0.5)],
    (2, 2): [(1 / 3, 1 / 6, 1 / 6)],
    (2, 4): [
        (0.223381589678011, 0.445948490915965, 0.445948490915965),
        (0.109951743655322, 0.091576213509771, 0.091576213509771),
    ],
    (2, 5): [
        (9 / 40, 1 / 3, 1 / 3),
        ((155 + _ROOT) / 1200, (6 + _ROOT) / 21, (6 + _ROOT) / 21),
        ((155 - _ROOT) / 1200, (6 - _ROOT) / 21, (6 - _ROOT) / 21),
    ],
    (2, 6): [
        (0.116786275726379, 0.249286745170910, 0.249286745170910),
        (0.050844906370207, 0.063089014491502, 0.063089014491502),
        (0.082851075618374, 0.310352451033784, 0.053145049844817),
    ],
    (3, 2): [(1 / 4, *[(5 - math.sqrt(5)) / 20] * 3)],
    (3, 5): [
        (0.0734930431163619, *[0.0927352503108912] * 3),
        (0.1126879257180159, *[0.3108859192633006] * 3),
        (0.0425460207770815, 0.0455037041256496, 0.0455037041256496, 0.4544962958743504),
    ],
}
_SYMMETRIC[3, 4] = _SYMMETRIC[3, 5]


@cache
def points_and_weights(rule: Rule, dim: int, is_simplex: bool) -> tuple[Array, Array]:
    """On the cube [0, 1]^d, or on its simplex 1 ≥ x ≥ y ≥ z ≥ 0."""
    volume = 1 / math.factorial(dim) if is_simplex else 1.0
    if rule in (VERTICES, CENTRE) or not dim:
        corners = np.array(list(product((0.0, 1.0), repeat=dim)))
        corners = corners[(np.diff(corners) <= 0).all(axis=1)] if is_simplex and dim else corners
        points = corners.mean(axis=0, keepdims=True) if rule == CENTRE else corners
        return points, np.full(len(points), volume / len(points))
    if is_simplex and (dim, rule) in _SYMMETRIC:
        rows = np.array(
            [
                (weight, *point)
                for weight, *most in _SYMMETRIC[dim, rule]
                for point in sorted(set(permutations(np.round([*most, 1 - sum(most)], 14))))
            ]
        )
        return 1 - np.cumsum(rows[:, 1:-1], axis=1), volume * rows[:, 0]
    if isinstance(rule, str):
        return points_and_weights(2, dim, is_simplex)
    nodes, weights = np.polynomial.legendre.leggauss((rule + (dim - 1) * is_simplex) // 2 + 1)
    points = np.array(list(product((nodes + 1) / 2, repeat=dim)))
    weights = np.prod(list(product(weights / 2, repeat=dim)), axis=1)
    if is_simplex:  # Gauss's rule, with the cube collapsed onto the simplex
        points = np.cumprod(points, axis=1)
        weights = weights * points[:, :-1].prod(axis=1)
    return points, weights
