"""Model-written pairs of solvers. Each faulty twin redoes one publicly reported mistake."""

from . import explicit, implicit, steady
from .pairs import PAIRS, Pair

__all__ = ["PAIRS", "Pair", "explicit", "implicit", "steady"]
