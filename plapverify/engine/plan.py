"""Which checks a declaration calls for. Planning runs none of the subject's code."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from plapverify.checks import CHECKS
from plapverify.errors import InputError
from plapverify.profiles import profile_named
from plapverify.subject.declaration import ENTRIES, Declaration

_ID = re.compile(rf"([a-z-]+)(?:\.([a-z-]+))?-({'|'.join(ENTRIES)})-([123])d-p(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Task:
    """One check of one entry point, in one dimension, at one p."""

    check: str
    entry: str
    dim: int
    p: float
    variant: str = ""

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
    """The tasks of a run, with every contract check ahead of those that wait for it."""
    profile_named(profile)
    chosen_dims, chosen_ps = sorted(set(dims or declaration.dims)), sorted(set(ps or ()))
    low, high = declaration.p_range
    for dim in chosen_dims:
        if dim not in declaration.dims:
            raise InputError(f"dimension {dim} is not among the declared dims {declaration.dims}")
    for p in chosen_ps:
        if not (low <= p <= high and p < 1e6):
            raise InputError(f"p={p:g} is outside the declared p_range ({low:g}, {high:g})")
    tasks = [
        task
        for entry in declaration.entries
        for dim in chosen_dims
        for task in _tasks(declaration, profile, entry, dim, chosen_ps)
    ]
    cells = {(task.entry, task.dim, task.p) for task in tasks}
    order = sorted(cells, key=lambda cell: (ENTRIES.index(cell[0]), *cell[1:]))
    return tuple(
        task
        for cell in order
        for task in (Task("contract", *cell), *(t for t in tasks if (t.entry, t.dim, t.p) == cell))
    )


def _tasks(
    declaration: Declaration, profile: str, entry: str, dim: int, ps: list[float]
) -> Iterator[Task]:
    few_ps = ps or _within(profile_named(profile).few_ps, *declaration.p_range)
    for check in CHECKS:
        method = check.method_for(entry)
        if method is None or check.name == "contract":
            continue
        wanted = getattr(profile_named(profile), method.ps)
        for p in ps or _within(wanted, *declaration.p_range):
            variants = method.variants(declaration, entry, dim, p)
            for variant in variants if p in few_ps else variants[:1]:
                yield Task(check.name, entry, dim, float(p), variant)


def _within(wanted: Iterable[float], low: float, high: float) -> list[float]:
    """The wanted values moved into the range, with a non-integer if the range holds one."""
    ps = {min(max(p, low), high) for p in wanted}
    if low < high and all(p == math.floor(p) for p in ps):
        ps.add(min(low + 0.5, high))
    return sorted(ps)
