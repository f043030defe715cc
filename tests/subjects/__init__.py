"""Model-written subjects that measure the harness: it must pass SOUND and fail FAULTY.

The modules that say so were written with the checks in view, and the others from the contract
alone. The checks have since been tuned on all of them.
"""

from dataclasses import replace

from plapverify import Subject
from tests.subjects import (
    blind_spots,
    closed_forms,
    faulty_evolves,
    faulty_operators,
    faulty_steadies,
    faulty_steps,
    informed,
    pitfalls,
    reported,
    sound_operators,
    sound_solvers,
    sound_steps,
    stated,
    textbook,
    wider,
)
from tests.subjects.fault import Fault

__all__ = ["FAULTY", "SOUND", "Fault"]

_MIXED = (textbook, informed, pitfalls, wider, stated, blind_spots, closed_forms, reported)

SOUND: dict[str, Subject] = {
    name: replace(subject, name=name)
    for module in (sound_operators, sound_steps, sound_solvers, *_MIXED)
    for name, subject in module.SOUND.items()
}
FAULTY: dict[str, Fault] = {
    name: Fault(replace(subject, name=name), kind)
    for module in (faulty_operators, faulty_steps, faulty_evolves, faulty_steadies, *_MIXED)
    for name, (subject, kind) in module.FAULTY.items()
}
