"""How much work a run does. Budgets count work, never seconds."""

from collections.abc import Mapping
from dataclasses import dataclass

from plapverify.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Profile:
    one_p: tuple[float, ...]  # for faults that do not depend on p
    few_ps: tuple[float, ...]  # for checks that cost many whole solves
    main_ps: tuple[float, ...]
    all_ps: tuple[float, ...]  # for checks that cost a few calls
    effort: int  # multiplies the number of generated examples
    widest: Mapping[int, int]  # per dimension, the widest stencil that is followed, in nodes
    thorough: bool  # it also poses the problems that others cover
    deeper: int  # further levels of a convergence study
    frugal: bool = False  # the verdict is known, so no study goes beyond its usual grids


PROFILES = {
    "quick": Profile(
        one_p=(2.5,),
        few_ps=(1.5, 2, 2.5, 10),
        main_ps=(1.5, 2, 2.5, 3, 4, 10),
        all_ps=(1.5, 2, 2.5, 3, 3.7, 4, 5, 10, 25),
        effort=1,
        widest={1: 400, 2: 22, 3: 8},
        thorough=False,
        deeper=0,
    ),
    "full": Profile(
        one_p=(2, 2.5, 10),
        few_ps=(1.5, 1.8, 2, 2.5, 3, 4, 10),
        main_ps=(1.5, 1.8, 2, 2.2, 2.5, 3, 3.7, 4, 6, 10),
        all_ps=(1.2, 1.5, 1.8, 2, 2.2, 2.5, 3, 3.7, 4, 5, 6, 7.3, 10, 25, 100),
        effort=5,
        widest={1: 1500, 2: 45, 3: 13},
        thorough=True,
        deeper=1,
    ),
}


def profile_named(name: str) -> Profile:
    if name not in PROFILES:
        raise InputError(f"profile={name!r}: must be one of {', '.join(PROFILES)}")
    return PROFILES[name]
