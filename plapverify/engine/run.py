"""One run: a subject's plan, the results as they come, and the report of them."""

import os
import platform
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from plapverify.diagnosis import diagnose
from plapverify.engine.ledger import Ledger
from plapverify.engine.options import Options
from plapverify.engine.plan import Task, plan
from plapverify.engine.selection import evidence, excused, selected, stale_excuses
from plapverify.engine.spreading import Order, spread
from plapverify.engine.trials import Bench, handled_dims, not_run
from plapverify.errors import InputError
from plapverify.report.cases import load_cases
from plapverify.report.model import Case, CheckResult, Report
from plapverify.subject.calls import Host
from plapverify.subject.declaration import Subject
from plapverify.subject.isolated import IsolatedHost


class Run:
    """Plans the checks of `subject`, which `host` has loaded. `report` may be called any time."""

    def __init__(self, subject: object, host: Host, options: Options) -> None:
        self._subject, self._options, self._notes = subject, options, list[str]()
        self._bare = (
            host.bare if isinstance(host, IsolatedHost) else not isinstance(subject, Subject)
        )
        self._bench, self._ledger = Bench(host), Ledger()
        self._order = Order(subject, options, _saved_cases(options.cases), str(Path.cwd()))
        self._plan(options.dims if self._bare else None)

    def find_dims(self) -> None:
        """Narrow the plan of a bare function to the dimensions that it handles. This calls it."""
        if self._bare and not self._options.dims:
            self._plan(handled_dims(self._bench.host))
            found = " and ".join(f"{dim}-D" for dim in self._declaration.dims)
            self._notes.append(f"A bare function, found by trial to be {found}; --dim overrides.")

    def result(self, task: Task) -> CheckResult:
        """The result of one task, computed here, after that of its contract."""
        if task.after:
            self.result(Task.from_id(task.after))
        return self._ledger.settle(task, lambda task: self._order.compute(self._bench, task))

    def execute(
        self, executor: Executor | None = None, announce: Callable[[Task], None] = lambda task: None
    ) -> None:
        """Run every task, here or on `executor`. `announce` hears of each as its turn comes."""
        if executor is None:
            for task in self.tasks:
                announce(task)
                self.result(task)
        else:
            spread(executor, self._order, self.tasks, self._ledger, announce)

    def report(self) -> Report:
        known, expected = self._ledger.results, self._options.expected_failures
        results = tuple(
            excused(known.get(task.id) or not_run(task, "the run was interrupted"), expected)
            for task in self.tasks
        )
        notes = self._notes + self._ledger.notes() + stale_excuses(results, expected)
        if select := self._options.select:
            results = evidence(results, select)
            notes.append(f"Only these checks were selected: {', '.join(select)}.")
        if unused := sorted(self._order.saved.keys() - {task.id for task in self.tasks}):
            notes.append(f"Saved cases of checks outside this run: {', '.join(unused)}.")
        libraries = ("plapverify", "numpy", "scipy", "sympy", "hypothesis")
        return Report(
            declaration=self._declaration,
            target=self._subject if isinstance(self._subject, str) else None,
            profile=self._options.profile,
            seed=self._options.seed,
            versions={"python": platform.python_version()} | {n: version(n) for n in libraries},
            checks=results,
            diagnoses=diagnose(results),
            notes=tuple(notes),
            complete=all(task.id in known for task in self.tasks),
        )

    def _plan(self, own_dims: Collection[int] | None) -> None:
        options, declared = self._options, self._bench.host.declaration
        self._declaration = replace(declared, dims=tuple(sorted(own_dims or declared.dims)))
        tasks = plan(self._declaration, options.profile, options.dims, options.ps)
        self.tasks = selected(tasks, options.select) if options.select else tasks


def _saved_cases(folder: str | os.PathLike[str] | None) -> dict[str, list[Case]]:
    saved: dict[str, list[Case]] = {}
    if folder is not None:
        if not Path(folder).is_dir():
            raise InputError(f"cases={str(folder)!r}: there is no such folder")
        for case in load_cases(folder):
            saved.setdefault(case.id, []).append(case.inputs)
    return saved
