"""One run: a subject's plan, the results as they come, and the report of them."""

import os
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from plapverify.engine.amendment import Overrides, amendment
from plapverify.engine.assembly import assemble
from plapverify.engine.bare import handled_dims
from plapverify.engine.hosts import RunHost
from plapverify.engine.offer import offer
from plapverify.engine.options import Options
from plapverify.engine.plan import Task, plan
from plapverify.engine.result_log import ResultLog
from plapverify.engine.selection import needed, selected
from plapverify.engine.spreading import Assignment, batches, spread
from plapverify.engine.trials import AdapterCache, not_run
from plapverify.errors import InputError
from plapverify.evidence.outcome import Case
from plapverify.report.cases import load_cases
from plapverify.report.model import CheckResult, Report
from plapverify.report.text import places


class Watcher(Protocol):
    """Hears of a run's progress."""

    def begins(self, task: Task) -> None: ...

    def failed(self, result: CheckResult) -> None: ...


class Run:
    """Plans the checks of `subject`, which `host` has loaded. `report` may be called any time."""

    def __init__(self, subject: object, host: RunHost, options: Options) -> None:
        self._subject, self._options, self._notes = subject, options, list[str]()
        self._host, self._bare = host, host.loaded.bare
        self._adapters, self._log = AdapterCache(host), ResultLog(options.expected_failures)
        self._assignment = Assignment(
            subject, options, _saved_cases(options.cases), str(Path.cwd())
        )
        self._stopped = "The run was interrupted."
        self._advice: tuple[str, ...] = ()
        self._plan(options.dims if self._bare else None)

    def find_dims(self) -> None:
        """Narrow the plan of a bare function to the dimensions that it handles. This calls it."""
        if self._bare and not self._options.dims:
            dims, notes = handled_dims(self._host)
            self._plan(dims)
            self._notes += notes

    def result(self, task: Task) -> CheckResult:
        """The result of one task, computed here, after that of its contract."""
        if task.after:
            self.result(Task.from_id(task.after))
        return self._log.settle(task, partial(self._assignment.compute, self._host, self._adapters))

    def pending(self) -> list[Task]:
        """The tasks that are still to be run, as far as the results so far tell."""
        return [
            t for t in self.tasks if t.id not in self._log.results and not self._log.obstacle(t)
        ]

    def execute(
        self, executor: Executor | None = None, watcher: Watcher | None = None, alone: float = 0.0
    ) -> None:
        """Run every task, and then look for a truer declaration.

        The tasks that are left after `alone` seconds go to `executor`, if there is one.
        """
        work, goes_on, start = batches(self.tasks), True, time.monotonic()
        while work and goes_on and (executor is None or time.monotonic() - start < alone):
            goes_on = self._settle(work.pop(0), self.result, watcher)
        if work and goes_on and executor:
            self._host.close()
            with spread(executor, self._assignment, work, self._log) as result:
                self._settle([task for batch in work for task in batch], result, watcher)
        report = self.report()
        if report.own_verdict != "pass" and report.complete and not self._options.fail_fast:
            changes = amendment(report, self._attempt)
            self._advice = offer(report, changes, self._options, self._bare)

    def _attempt(self, changes: Overrides, ids: Sequence[str] | None, briefly: bool) -> Report:
        options = replace(self._options.overriding(changes), fail_fast=briefly)
        run = Run(self._subject, self._host.amended(options), options)
        run._plan(self._declaration.dims)
        run.tasks = tuple(task for task in run.tasks if ids is None or task.id in ids)
        run._assignment = replace(run._assignment, explains=not briefly)
        run._settle(run.tasks, run.result, None)
        return run.report()

    def _settle(
        self, tasks: Sequence[Task], result: Callable[[Task], CheckResult], watcher: Watcher | None
    ) -> bool:
        """Whether the run goes on after these tasks."""
        for task in tasks:
            if watcher:
                watcher.begins(task)
            settled = result(task)
            if task in self._log.failures:
                if watcher:
                    watcher.failed(settled)
                if self._options.fail_fast:
                    self._stopped = f"The run stopped at the first failure, {task.id}."
                    self._notes.append(self._stopped)
                    return False
        return True

    def lack_of_evidence(self) -> str:
        """Why no pass is earned, if no single check says so. Runs only the tasks that can tell."""
        for task in self.tasks:
            if task.definition.compares or task.definition.states_data:
                self.result(task)
        if gaps := self.report().gaps:
            remedies = " ".join(dict.fromkeys(gap.advice for gap in gaps))
            return f"The equation was not compared sharply enough ({places(gaps)}). {remedies}"
        others = (task for task in self.tasks if task.definition.question != "contract")
        judged = any(self.result(task).status != "skipped" for task in others)
        return "" if judged else "No check of the equation or of a guarantee was judged."

    def report(self) -> Report:
        known, options = self._log.results, self._options
        results = [known.get(task.id) or not_run(task, self._stopped) for task in self.tasks]
        notes = self._notes + self._log.notes()
        if options.select:
            notes.append(f"Only these checks were selected: {', '.join(options.select)}.")
        if unused := sorted(self._assignment.saved.keys() - {task.id for task in self.tasks}):
            notes.append(f"Saved cases of checks outside this run: {', '.join(unused)}.")
        if options.overrides:
            notes.append(f"The options override the declared {', '.join(options.overrides)}.")
        theirs = self._host.loaded.versions if options.python else {}
        report = assemble(self._declaration, options, self.tasks, results, notes)
        return replace(
            report,
            target=self._subject if isinstance(self._subject, str) else None,
            versions={**report.versions, **{f"subject's {k}": v for k, v in theirs.items()}},
            advice=self._advice,
            complete=all(task.id in known for task in self.tasks),
        )

    def _plan(self, own_dims: Collection[int] | None) -> None:
        options, declared = self._options, self._host.declaration
        self._declaration = replace(declared, dims=tuple(sorted(own_dims or declared.dims)))
        tasks = plan(self._declaration, options.profile, options.dims, options.ps)
        tasks = needed(tasks, options.select or (), self._assignment.saved)
        self.tasks = selected(tasks, options.select) if options.select else tasks


def _saved_cases(folder: str | os.PathLike[str] | None) -> dict[str, list[Case]]:
    saved: dict[str, list[Case]] = {}
    if folder is not None:
        if not Path(folder).is_dir():
            raise InputError(f"cases={str(folder)!r}: there is no such folder")
        for case in load_cases(folder):
            saved.setdefault(case.id, []).append(case.inputs)
    return saved
