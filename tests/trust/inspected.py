"""The runs on which the results of `inspect` are stored. Each entry returns a report."""

from functools import partial

import plapverify as pv
from tests.inspection import test_programs, test_verdicts
from tests.inspection.cases import Case

SEEDS = range(48)
GIVEN = {
    "coarse": ((0,), {}),
    "fine": ((1,), {}),
    "both": ((0, 1), {}),
    "factor": ((0, 1), {"factor": 1.05}),
    "exponent": ((0, 1), {"shift": 0.2}),
}
PROGRAMS = {
    "disc_36.vtu": test_programs.DISC,
    "disc_72.vtk": test_programs.DISC,
    "disc_36.vtu disc_72.vtk": test_programs.DISC,
    "disc_cells_36.vtk disc_cells_72.vtk": test_programs.DISC,
    "disc_mistake_72.vtk": test_programs.DISC,
    "ring_08.vtu.gz ring_15.vtu": test_programs.RING,
    "ring_mistake_08.vtu.gz": test_programs.RING,
    "spreading_12.xdmf spreading_24.xdmf": test_programs.SPREADING,
    "spreading_mistake_12.xdmf spreading_mistake_24.xdmf": test_programs.SPREADING,
}


def drawn(seed, levels, mistake):
    case = Case.drawn(seed)
    return case.inspect(*(case.run(level, **mistake) for level in levels))


def mistaken(mistake):
    return pv.inspect(*test_verdicts.solved(**mistake), **test_verdicts.STATED)


INSPECTED = {
    **{
        f"inspect-drawn-{seed}-{given}": partial(drawn, seed, *how)
        for seed in SEEDS
        for given, how in GIVEN.items()
    },
    **{
        f"inspect-mistake: {name}": partial(mistaken, mistake)
        for name, (mistake, *_) in test_verdicts.MISTAKES.items()
    },
    **{
        f"inspect-program: {names}": partial(test_programs.inspect, names, stated)
        for names, stated in PROGRAMS.items()
    },
}
