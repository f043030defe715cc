"""manifest.json: what was exported, and for which declaration."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from plapverify.adapters import ADAPTERS
from plapverify.engine.options import Options
from plapverify.engine.plan import Task, plan
from plapverify.equation.problem import Problem
from plapverify.errors import InputError
from plapverify.profiles import profile_named
from plapverify.report import disk
from plapverify.subject.declaration import Declaration, Subject

SCHEMA = 2
# Per dimension, the first and the last power of two by which a problem's own grid is refined. Four
# grids are the fewest that can fail a small error; the cheap problems in 1-D get five.
_HALVINGS = {1: (0, 4), 2: (-1, 2), 3: (0, 2)}
_HALVINGS_IN_TIME = 5
_HALVINGS_IN_SCHEMA_1 = {1: 6, 2: 4, 3: 3}
_PROBLEMS_IN_SCHEMA_1 = (
    *("barenblatt", "inverted", "decay", "wave", "forced"),
    *("torsion", "harmonic", "manufactured", "plane"),
)
FILE = "manifest.json"


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The declaration and the profile, and the name of each problem's file by its fingerprint."""

    name: str
    entry: str
    dims: list[int]
    ps: list[float]
    source: str
    boundary: str
    order: float | None
    tolerance: float | None
    profile: str
    problems: Mapping[str, str]
    schema: int = SCHEMA
    coefficient: str = "none"
    bounds: list[list[float]] | None = None
    domain: str = "box"
    time_order: float | None = None

    def subject(self, solve: Callable[[Problem], Any]) -> Subject:
        """The declared subject, with `solve` as its entry point. Files show no guarantees."""
        entry: dict[str, Any] = {self.entry: solve}
        return Subject(
            name=self.name,
            dims=self.dims,
            p_range=(min(self.ps), max(self.ps)),
            claims=(),
            source=self.source,
            boundary=self.boundary,
            order=self.order,
            tolerance=self.tolerance,
            coefficient=self.coefficient,
            bounds=self.bounds,
            domain=self.domain,
            time_order=self.time_order,
            **entry,
        )

    def options(self) -> Options:
        return Options(profile=self.profile, dims=self.dims, ps=self.ps)

    def work(self) -> dict[Task, dict[float, list[Problem]]]:
        """Each check that can be judged from files, with its problems on each grid."""
        declaration, options = Declaration.of(self.subject(print)), self.options()
        work = {}
        for task in plan(declaration, options.profile, options.dims, options.ps):
            if (posed := task.method.posed) and (grids := self._grids(task)):
                spec = ADAPTERS[task.entry].declared_spec(declaration, task.dim, task.p)
                problems = {r: posed(spec, task.variant, [r]) for r in grids}
                work[task] = problems if all(problems.values()) else {}
        return work

    def posed(self) -> dict[str, Problem]:
        """Every problem, by its fingerprint."""
        groups = (group for grids in self.work().values() for group in grids.values())
        return {fingerprint(problem): problem for group in groups for problem in group}

    def _grids(self, task: Task) -> list[float]:
        deeper = profile_named(self.profile).deeper
        if self.schema == 1:
            had = task.check == "convergence" and task.variant in _PROBLEMS_IN_SCHEMA_1
            last = _HALVINGS_IN_SCHEMA_1[task.dim] + deeper * (task.dim < 3)
            return [2.0**k for k in range(last + 1)] if had else []
        if task.check == "time-order":  # its grids are in time
            return [2.0**k for k in range(_HALVINGS_IN_TIME + 1)]
        first, last = _HALVINGS[task.dim]
        first = max(first, 0) if self.domain == "own" else first
        sharpest = task.check == "consistency" or (self.entry == "steady" and task.leads)
        last += deeper or (sharpest and task.dim > 1)
        return [2.0**k for k in range(first, last + 1)]

    def save(self, folder: Path) -> None:
        disk.write_document(folder / FILE, disk.document_bytes("export", SCHEMA, asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        document = disk.read_document(folder / FILE, "export", SCHEMA)
        try:
            manifest = cls(
                **{
                    f.name: document[f.name]
                    for f in fields(cls)
                    if f.name in document or f.default is MISSING
                }
            )
            manifest.options(), manifest.subject(print)  # both validate their fields
            if not all(isinstance(name, str) for name in manifest.names):
                raise TypeError("the names of problems must be strings")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{str(folder / FILE)!r} is damaged: {cause}") from None
        return manifest

    @property
    def names(self) -> list[str]:
        return list(self.problems.values())


def fingerprint(problem: Problem) -> str:
    """Made from the numbers that state the problem, rounded so that machines agree on them."""
    low, high = np.transpose(problem.bounds)
    x = (low + np.outer([0.0, 0.31, 0.47, 0.68], high - low)).T
    samples = [problem.u0(*x), problem.f(*x), problem.g(*x)]
    if problem._flux or problem._coefficient:
        samples += [*problem.flux(*x), problem.k(*x)]
    if problem.steps:
        samples.append(np.array([problem.steps]))
    numbers = np.concatenate([[problem.p, problem.T], low, high, problem.cells, *samples])
    text = " ".join(f"{number:.6g}" for number in numbers.round(12) + 0.0)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
