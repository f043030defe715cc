"""Runs one task: saved cases first, then the check's own, then a search by Hypothesis."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plapverify.adapters.edges import measure_edges
from plapverify.adapters.jobs import Setting
from plapverify.adapters.solver import Solver
from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.check import Check, Method, Outcome, Request
from plapverify.checks import CHECKS
from plapverify.diagnosis.solves import blame_blow_up
from plapverify.engine.plan import Task
from plapverify.engine.search import Trial, search
from plapverify.errors import InputError, SubjectFault
from plapverify.profiles import profile_named
from plapverify.report.model import Case, CheckResult, Diagnosis
from plapverify.subject.calls import Host

_BY_NAME = {check.name: check for check in CHECKS}


class Bench:
    """Keeps what has been measured of one subject, so that checks share it."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self._models: dict[tuple[str, int, float], Stepper | Solver] = {}

    def model(self, task: Task) -> Stepper | Solver:
        key = task.entry, task.dim, task.p
        if key not in self._models:
            kind = Stepper if task.entry in ("operator", "step") else Solver
            self._models[key] = kind(self.host, *key)
        return self._models[key]


@np.errstate(all="ignore")  # a faulty subject's values overflow in our arithmetic too
def run_task(
    bench: Bench, task: Task, profile: str, seed: int, saved: Sequence[Case] = ()
) -> CheckResult:
    check, method = _lookup(task)
    if reason := check.excuse(bench.host.declaration, task.p):
        return not_run(task, reason)
    request = Request(profile_named(profile), task.variant)
    task_seed = seed * 2**32 + zlib.crc32((task.after or "").encode())
    trials = [_saved_trial(bench.model(task), method, task, case) for case in saved]
    if not any(trial.failed for trial in trials):
        # Saved cases that pass leave no trace, so that figures do not depend on them.
        trials = list(_fresh_trials(bench.model(task), method, request, task_seed))
    return _result(task, check, trials)


@np.errstate(all="ignore")
def replay(bench: Bench, task: Task, inputs: Case) -> CheckResult:
    """Judge one saved case again."""
    check, method = _lookup(task)
    declaration = bench.host.declaration
    low, high = declaration.p_range
    if task.entry not in declaration.entries or task.dim not in declaration.dims:
        raise InputError(f"the case needs a subject with `{task.entry}` in {task.dim}-D")
    if not low <= task.p <= high:
        raise InputError(f"the case has p={task.p:g}, outside the p_range ({low:g}, {high:g})")
    if reason := check.excuse(declaration, task.p):
        return not_run(task, reason)
    return _result(task, check, [_saved_trial(bench.model(task), method, task, inputs)])


def not_run(task: Task, reason: str) -> CheckResult:
    return _result(task, _BY_NAME[task.check], [Trial({}, Outcome("skipped", reason))])


def handled_dims(host: Host) -> tuple[int, ...]:
    """The dimensions in which a bare operator runs and couples nodes along every axis."""
    runs, couples = [], []
    for dim in (1, 2, 3):
        try:
            edges = host.run(measure_edges, Setting("operator", COARSEST, 2.0, 0.0, 0), dim, 0.0)
        except SubjectFault as fault:
            if fault.kind == "timeout":
                break
            if fault.kind in ("non-finite", "mutation"):
                runs.append(dim)
            continue
        runs.append(dim)
        if edges.reach is None or all(edges.reach) or edges.misplaced:
            couples.append(dim)
    # If nothing works, the contract check in the likeliest dimension will say why.
    return tuple(couples or runs[:1] or (1,))


def _lookup(task: Task) -> tuple[Check, Method[Any]]:
    check = _BY_NAME[task.check]
    method = check.method_for(task.entry)
    assert method is not None, task
    return check, method


def _fresh_trials(model: Any, method: Method[Any], request: Request, seed: int) -> Iterator[Trial]:
    try:
        failed = False
        for case in method.cases(model, request):
            trial = _trial(model, method, case)
            yield trial
            failed |= trial.failed
            # Cheap cases all run, so that the worst violation is known as well as the first.
            if trial.failed and (method.sample is None or trial.outcome.worst is None):
                return
        if method.sample is not None and not failed:
            run = partial(_trial, model, method)
            yield from search(method.sample(model), run, request.profile.effort, seed)
    except SubjectFault as fault:
        # It went wrong while it was being measured, before there was a case.
        yield Trial({}, _faulted(model, fault))


def _saved_trial(model: Any, method: Method[Any], task: Task, case: Case) -> Trial:
    if not case:
        request = Request(profile_named("quick"), task.variant)
        trials = list(_fresh_trials(model, method, request, seed=0))
        return next((trial for trial in trials if trial.failed), trials[-1])
    try:
        return _trial(model, method, case)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the saved case for {task.id} is damaged: {error!r}") from error


def _trial(model: Any, method: Method[Any], case: Case) -> Trial:
    try:
        return Trial(case, method.judge(model, case))
    except SubjectFault as fault:
        return Trial(case, _faulted(model, fault))


def _faulted(model: Stepper | Solver, fault: SubjectFault) -> Outcome:
    deeper = blame_blow_up(model, fault) if isinstance(model, Solver) else None
    cause = deeper or Diagnosis(kind=fault.kind, message=fault.message)
    return Outcome("fail", fault.message, cause=cause, traceback=fault.traceback)


def _result(task: Task, check: Check, trials: Sequence[Trial]) -> CheckResult:
    outcomes = [trial.outcome for trial in trials] or [Outcome("skipped", "no case applies")]
    failures = [trial for trial in trials if trial.failed]
    if failures:
        smallest = min(failures, key=lambda trial: trial.size)
        shown = _with_worst(smallest.outcome, outcomes)
    else:
        rank = {"inconclusive": 2, "pass": 1}
        shown = max(outcomes, key=lambda o: (rank.get(o.status, 0), round(o.used or 0, 6)))
    used = [o.used for o in outcomes if o.used is not None]
    return CheckResult(
        id=task.id,
        check=task.check,
        question=check.question,
        entry=task.entry,
        dim=task.dim,
        p=task.p,
        status=shown.status,
        message=shown.message,
        advice=shown.advice or (check.advice if failures and not shown.traceback else ""),
        cause=shown.cause,
        warnings=tuple(dict.fromkeys(w for o in outcomes for w in o.warnings)),
        traceback=shown.traceback,
        trials=sum(o.status != "skipped" for o in outcomes),
        used=max(used, default=None),
        figures={name: value for o in outcomes for name, value in o.figures.items()},
        series=shown.series if failures else tuple(s for o in outcomes for s in o.series),
        picture=shown.picture() if shown.picture else None,
        counterexample=smallest.case if failures else None,
    )


def _with_worst(shown: Outcome, outcomes: Iterable[Outcome]) -> Outcome:
    """Shrinking ends just past the tolerance, which would make a gross fault look slight."""
    worst = max((o.worst for o in outcomes if o.worst is not None), default=0.0)
    if shown.worst is None or worst <= 1.5 * shown.worst:
        return shown
    return replace(shown, message=f"{shown.message}; the worst trial exceeded it by {worst:.3g}")
