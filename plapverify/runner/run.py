"""One run: a subject's plan, the results as they come, and the report of them."""

import platform
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from plapverify.diagnosis import diagnose
from plapverify.errors import InputError
from plapverify.plan import Task, plan
from plapverify.report.cases import load_cases
from plapverify.report.model import Case, CheckResult, Report
from plapverify.runner.ledger import Ledger
from plapverify.runner.options import Options
from plapverify.runner.selection import excused, selected, stale_excuses
from plapverify.runner.spreading import Order, spread
from plapverify.subject.calls import Host
from plapverify.subject.declaration import Declaration, Subject
from plapverify.subject.isolated import IsolatedHost
from plapverify.trials import Bench, handled_dims, not_run


class Run:
    """Plans the checks of `subject`, which `host` has loaded. `report` may be called any time."""

    def __init__(self, subject: object, host: Host, options: Options) -> None:
        self._subject, self._options, self._notes = subject, options, list[str]()
        self._declaration = self._declare(host)
        self.tasks = plan(self._declaration, options.profile, options.dims, options.ps)
        if options.select:
            self.tasks = selected(self.tasks, options.select)
            self._notes.append(f"Only these checks were selected: {', '.join(options.select)}.")
        self._order = Order(subject, options, self._saved_cases(), str(Path.cwd()))
        self._bench, self._ledger = Bench(host), Ledger()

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
        libraries = ("plapverify", "numpy", "scipy", "sympy", "hypothesis")
        return Report(
            declaration=self._declaration,
            target=self._subject if isinstance(self._subject, str) else None,
            profile=self._options.profile,
            seed=self._options.seed,
            versions={"python": platform.python_version()} | {n: version(n) for n in libraries},
            checks=results,
            diagnoses=diagnose(results),
            notes=(*self._notes, *stale_excuses(results, expected)),
            complete=all(task.id in known for task in self.tasks),
        )

    def _declare(self, host: Host) -> Declaration:
        """The declaration, with the dimensions of a bare function filled in."""
        if isinstance(self._subject, Subject) or (isinstance(host, IsolatedHost) and not host.bare):
            return host.declaration
        if self._options.dims:
            return replace(host.declaration, dims=tuple(sorted(self._options.dims)))
        dims = handled_dims(host)
        found = " and ".join(f"{dim}-D" for dim in dims)
        self._notes.append(f"A bare function, taken by trial to be {found}. Use --dim to choose.")
        return replace(host.declaration, dims=dims)

    def _saved_cases(self) -> dict[str, list[Case]]:
        saved: dict[str, list[Case]] = {}
        if (folder := self._options.cases) is not None:
            if not Path(folder).is_dir():
                raise InputError(f"cases={str(folder)!r}: there is no such folder")
            for case in load_cases(Path(folder)):
                saved.setdefault(case.id, []).append(case.inputs)
        if unused := sorted(saved.keys() - {task.id for task in self.tasks}):
            self._notes.append(f"Saved cases of checks outside this run: {', '.join(unused)}.")
        return saved
