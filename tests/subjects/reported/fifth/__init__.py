"""Model-written pairs of a sound solver and a twin that redoes a publicly reported mistake."""

from . import explicit, implicit, stationary

PAIRS = {**explicit.PAIRS, **implicit.PAIRS, **stationary.PAIRS}

__all__ = ["PAIRS"]
