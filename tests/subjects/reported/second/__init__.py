"""Twenty model-written pairs of solvers: a sound one, and a twin with one reported mistake."""

from . import elements, line, plane
from .common import PAIRS, Pair

__all__ = ["PAIRS", "Pair", "elements", "line", "plane"]
