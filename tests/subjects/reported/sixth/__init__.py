"""Twenty model-written subjects with stated equations, each with a faulty twin.

`PAIRS` maps a name to (sound subject, faulty subject, the mistake).
"""

from . import kernels, stationary, transient

PAIRS = {**kernels.PAIRS, **transient.PAIRS, **stationary.PAIRS}
