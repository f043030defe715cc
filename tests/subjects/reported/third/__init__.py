"""Model-written solvers, each with a twin that repeats one publicly reported mistake."""

from . import explicit, implicit, stationary

PAIRS = {**explicit.PAIRS, **implicit.PAIRS, **stationary.PAIRS}

__all__ = ["PAIRS"]
