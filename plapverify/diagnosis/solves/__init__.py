"""Experiments that tell what is wrong with a whole solve, in the order in which they are tried.

Another equation is fitted to the solves at hand, by their weak residual. Where none fits, the
problem is posed again with one thing changed.
"""

from plapverify.diagnosis.cause import Explainer
from plapverify.diagnosis.solves import behaviour, data, progress

_FIRST = (data.prescribed_flux, data.dirichlet_data, data.coefficient, behaviour.geometry)
_LAST = (behaviour.nonlinearity, behaviour.linear_part)

ON_EVOLUTIONS: tuple[Explainer, ...] = (
    *_FIRST,
    progress.jump_at_the_start,
    behaviour.other_equation,
    progress.instability,
    progress.standstill,
    progress.large_offset,
    behaviour.range_of_slopes,
    behaviour.later_equation,
    progress.fixed_step_count,
    data.weight_of_flux,
    data.at_the_boundary,
    data.weight_of_source,
    data.place_of_source,
    data.source_term,
    progress.time_steps,
    *_LAST,
)
ON_STEADY_SOLVES: tuple[Explainer, ...] = (
    *_FIRST,
    data.weight_of_flux,
    data.at_the_boundary,
    behaviour.other_equation,
    progress.large_offset,
    behaviour.range_of_slopes,
    progress.iteration,
    data.weight_of_source,
    data.place_of_source,
    data.source_term,
    *_LAST,
)
