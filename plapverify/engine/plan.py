"""Which checks a declaration calls for. Planning runs none of the subject's code."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from plapverify.adapters import ADAPTERS
from plapverify.adapters.base import equation_of
from plapverify.adapters.solver import Solver
from plapverify.check import Check, Depth, Method
from plapverify.checks import CHECKS
from plapverify.errors import InputError
from plapverify.profiles import profile_named
from plapverify.report.model import Place
from plapverify.subject.declaration import ENTRIES, Declaration

_LARGEST_P = 1e6  # no number format holds the powers of a larger one
_BY_NAME = {check.name: check for check in CHECKS}
_ID = re.compile(rf"([a-z-]+)(?:\.([a-z-]+))?-({'|'.join(ENTRIES)})-([123])d-p(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Task:
    """One check of one entry point, in one dimension, at one p."""

    check: str
    entry: str
    dim: int
    p: float
    variant: str = ""
    leads: bool = field(default=False, compare=False)  # the first problem of a comparing check
    needed: bool = field(default=True, compare=False)  # no other task covers it
    depth: Depth = field(default=Depth.EVERY, compare=False)

    @property
    def place(self) -> Place:
        return self.entry, self.dim, self.p

    @property
    def definition(self) -> Check:
        return _BY_NAME[self.check]

    @property
    def method(self) -> Method[Any]:
        method = self.definition.method_for(self.entry)
        assert method is not None, self
        return method

    @property
    def id(self) -> str:
        name = f"{self.check}.{self.variant}" if self.variant else self.check
        return f"{name}-{self.entry}-{self.dim}d-p{repr(float(self.p)).removesuffix('.0')}"

    @property
    def after(self) -> str | None:
        """The id of the contract check that must pass first."""
        contract = Task("contract", self.entry, self.dim, self.p)
        return None if self == contract else contract.id

    @classmethod
    def from_id(cls, id: str) -> "Task":
        if match := _ID.fullmatch(id):
            name, variant, entry, dim, p = match.groups(default="")
            if float(p) > 1 and any(c.name == name and c.method_for(entry) for c in CHECKS):
                return cls(name, entry, int(dim), float(p), variant)
        raise InputError(f"{id!r} is not the id of a check")


def plan(
    declaration: Declaration,
    profile: str,
    dims: Iterable[int] | None = None,
    ps: Iterable[float] | None = None,
) -> tuple[Task, ...]:
    """The tasks that a run may have, with every contract check ahead of those that wait for it."""
    profile_named(profile)
    chosen_dims, chosen_ps = sorted(set(dims or declaration.dims)), sorted(set(ps or ()))
    low, high = declaration.p_range
    for dim in chosen_dims:
        if dim not in declaration.dims:
            raise InputError(f"dimension {dim} is not among the declared dims {declaration.dims}")
    for p in chosen_ps:
        if not (low <= p <= high and p < _LARGEST_P):
            raise InputError(f"p={p:g} is outside the declared p_range ({low:g}, {high:g})")
    if not chosen_ps and "p" not in equation_of(declaration, low).uses("D", "c"):
        chosen_ps = [min(max(profile_named(profile).one_p[0], low), high)]  # all are alike
    declaration.require_arguments(declaration.entries)
    tasks = [
        task
        for entry in declaration.entries
        for dim in chosen_dims
        for task in _tasks(declaration, profile, entry, dim, chosen_ps)
    ]
    places = {task.place for task in tasks}
    # At p = 2 a solve needs no iteration, so a fault that shows there is found at the least cost.
    order = sorted(places, key=lambda at: (ENTRIES.index(at[0]), at[1], at[2] != 2, at[2]))
    return tuple(
        task
        for place in order
        for task in (Task("contract", *place), *(t for t in tasks if t.place == place))
    )


def _tasks(
    declaration: Declaration, profile: str, entry: str, dim: int, ps: list[float]
) -> Iterator[Task]:
    def values(wanted: Iterable[float]) -> set[float]:
        return set(ps or _within(wanted, *declaration.p_range))

    budgets = profile_named(profile)
    few, one = values(budgets.few_ps), values(budgets.one_p)
    fullest = set(ps or np.clip(budgets.one_p, *declaration.p_range))
    # Wherever another check runs, the subject is compared with the equation too.
    everywhere = few | one | values(budgets.main_ps)
    for check in CHECKS:
        method = check.method_for(entry)
        if method is None or check.name == "contract":
            continue
        if not (wanted := method.ps(budgets, declaration)):
            continue
        own = values(wanted)
        for p in sorted(own | everywhere if check.compares or check.states_data else own):
            _require_well_posed(declaration, p)
            spec = ADAPTERS[entry].declared_spec(declaration, dim, p)
            depth = Depth.EVERY if p in fullest else Depth.SEVERAL if p in few else Depth.FIRST
            variants = method.variants(spec, declaration, depth)
            first = next((name for name, needed in variants.items() if needed), None)
            for name, needed in variants.items():
                leads = check.compares and name == first
                needed |= budgets.thorough and depth > Depth.FIRST
                yield Task(check.name, entry, dim, float(p), name, leads, needed, depth)


@lru_cache(maxsize=64)
def _require_well_posed(declaration: Declaration, p: float) -> None:
    equation = equation_of(declaration, p)
    equation.require_well_posed()
    solves = any(issubclass(ADAPTERS[entry], Solver) for entry in declaration.entries)
    if solves and equation.base and not declaration.walls.takes_offset:
        raise InputError(
            'boundary "zero" holds u = 0, which lies outside `u_range` or where a formula is not '
            'finite. Declare boundary="steady", and read the values from `problem.g`.'
        )


def _within(wanted: Iterable[float], low: float, high: float) -> list[float]:
    """The wanted values moved into the range, with a non-integer if the range holds one."""
    ps = {min(max(p, low), high) for p in wanted}
    if low < high and all(p == math.floor(p) for p in ps):
        ps.add(min(low + 0.5, high))
    return sorted(ps)
