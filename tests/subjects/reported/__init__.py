"""Model-written solvers, each with a twin that repeats a publicly reported mistake."""

from tests.subjects.fault import Fault
from tests.subjects.reported import line, triangles, volumes

PAIRS = {**line.PAIRS, **volumes.PAIRS, **triangles.PAIRS}
SOUND = {pair.sound.name: pair.sound for pair in PAIRS.values()}
FAULTY = {pair.faulty.name: Fault(pair.faulty, None) for pair in PAIRS.values()}
