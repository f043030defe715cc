"""Model-written subjects, from the contract alone: everyday numerics, hardened for nothing."""

from tests.subjects.textbook import evolves, operators, steadies, steps

_MODULES = (operators, steps, evolves, steadies)
SOUND = {subject.name: subject for module in _MODULES for subject in module.SOUND}
FAULTY = {fault.subject.name: fault for module in _MODULES for fault in module.FAULTY}
