"""Model-written solvers, each with a twin that repeats a publicly reported mistake."""

from . import line, triangles, volumes

PAIRS = {**line.PAIRS, **volumes.PAIRS, **triangles.PAIRS}
