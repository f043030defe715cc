"""manifest.json: what was exported, and for which declaration."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from plapverify.checks import convergence
from plapverify.engine.options import Options
from plapverify.engine.plan import Task, plan
from plapverify.equation.problem import Problem
from plapverify.errors import InputError
from plapverify.report import disk
from plapverify.subject.declaration import Declaration, Subject

SCHEMA = 1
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
            **entry,
        )

    def options(self) -> Options:
        return Options(profile=self.profile, dims=self.dims, ps=self.ps)

    def work(self) -> dict[Task, list[Problem]]:
        """Each convergence check, with every problem that it may pose."""
        declaration = Declaration.of(self.subject(print))
        options = self.options()
        tasks = plan(declaration, options.profile, options.dims, options.ps)
        wanted = (task for task in tasks if task.check == "convergence")
        return {
            task: convergence.problems(declaration, task.dim, task.p, task.variant, self.profile)
            for task in wanted
        }

    def save(self, folder: Path) -> None:
        disk.write_document(folder / FILE, disk.document_bytes("export", SCHEMA, asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        document = disk.read_document(folder / FILE, "export", SCHEMA)
        try:
            manifest = cls(**{field.name: document[field.name] for field in fields(cls)})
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
    numbers = np.concatenate([[problem.p, problem.T], low, high, problem.cells, *samples])
    text = " ".join(f"{number:.6g}" for number in numbers.round(12) + 0.0)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
