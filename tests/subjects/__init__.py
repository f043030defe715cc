"""Model-written subjects that measure the harness: it must pass SOUND and fail FAULTY.

All but those in `informed` and `wider` were written from the contract alone, without sight of the checks.
"""

from dataclasses import replace

from plapverify import Subject
from tests.subjects import (
    faulty_evolves,
    faulty_operators,
    faulty_steadies,
    faulty_steps,
    informed,
    sound_operators,
    sound_solvers,
    sound_steps,
    textbook,
    wider,
)
from tests.subjects.fault import Fault

__all__ = ["FAULTY", "SOUND", "Fault"]

SOUND: dict[str, Subject] = {
    name: replace(subject, name=name)
    for module in (sound_operators, sound_steps, sound_solvers, textbook, informed, wider)
    for name, subject in module.SOUND.items()
}
FAULTY: dict[str, Fault] = {
    name: Fault(replace(subject, name=name), kind)
    for module in (
        faulty_operators,
        faulty_steps,
        faulty_evolves,
        faulty_steadies,
        textbook,
        informed,
        wider,
    )
    for name, (subject, kind) in module.FAULTY.items()
}
