"""Twenty model-written subjects, each with a twin that has an ordinary mistake.

Fourteen solve the plain p-Laplacian. `PAIRS` maps a name to (sound subject, faulty subject, the
mistake).
"""

from . import kernels, stationary, transient

PAIRS = {**kernels.PAIRS, **transient.PAIRS, **stationary.PAIRS}
