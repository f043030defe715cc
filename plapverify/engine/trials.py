"""Runs one task: saved cases first, then the check's own, then a search by Hypothesis."""

import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plapverify.adapters import ADAPTERS
from plapverify.adapters.base import Adapter
from plapverify.adapters.solver import Solver
from plapverify.causes import Cause
from plapverify.check import Method, Request
from plapverify.diagnosis import Failure, explain
from plapverify.engine.plan import Task
from plapverify.engine.search import Trial, drawn, search
from plapverify.errors import InputError, NotApplicable, SubjectFault
from plapverify.evidence.outcome import Case, Diagnosis, Outcome
from plapverify.profiles import profile_named
from plapverify.report.model import CheckResult
from plapverify.subject.calls import Host

_GROSSER = 1.5  # a trial that is this much worse than the one shown is mentioned too


class AdapterCache:
    """Keeps the adapter in use, so that the checks at one place share its measurements."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self._adapter: Adapter | None = None

    def adapter(self, task: Task) -> Adapter:
        kept = self._adapter
        if kept is None or (kept.entry, kept.dim, kept.p) != task.place:
            kept = self._adapter = ADAPTERS[task.entry](self.host, task.dim, task.p)
        return kept


@np.errstate(all="ignore")  # a faulty subject's values overflow in our arithmetic too
def run_task(
    adapters: AdapterCache,
    task: Task,
    profile: str,
    seed: int,
    saved: Sequence[Case] = (),
    *,
    frugal: bool = False,
    explains: bool = True,
) -> CheckResult:
    if reason := task.definition.excuse(adapters.host.declaration, task.p):
        return not_run(task, reason)
    start, adapter = time.perf_counter(), adapters.adapter(task)
    trials = [_saved_trial(adapter, task, case) for case in saved]
    if not any(trial.failed for trial in trials):
        # Saved cases that pass leave no trace, so that figures do not depend on them.
        budgets = replace(profile_named(profile), frugal=frugal)
        request = Request(budgets, task.variant, task.depth, partial(drawn, seed=seed))
        task_seed = seed * 2**32 + zlib.crc32((task.after or "").encode())
        trials = list(_fresh_trials(adapter, task.method, request, task_seed))
    result = _result(task, trials, adapter if explains else None)
    return replace(result, seconds=time.perf_counter() - start)


@np.errstate(all="ignore")
def replay(adapters: AdapterCache, task: Task, *cases: Case) -> CheckResult:
    """Judge the given cases."""
    declaration = adapters.host.declaration
    low, high = declaration.p_range
    if task.entry not in declaration.entries or task.dim not in declaration.dims:
        raise InputError(f"the case needs a subject with `{task.entry}` in {task.dim}-D")
    if not low <= task.p <= high:
        raise InputError(f"the case has p={task.p:g}, outside the p_range ({low:g}, {high:g})")
    if reason := task.definition.excuse(declaration, task.p):
        return not_run(task, reason)
    adapter = adapters.adapter(task)
    return _result(task, [_saved_trial(adapter, task, case) for case in cases], adapter)


def not_run(task: Task, reason: str) -> CheckResult:
    return _result(task, [Trial({}, Outcome("skipped", reason))], None)


def _fresh_trials(
    adapter: Adapter, method: Method[Any], request: Request, seed: int
) -> Iterator[Trial]:
    try:
        failed = False
        for case in method.cases(adapter, request):
            trial = _trial(adapter, method, case)
            yield trial
            failed |= trial.failed
            # Cheap cases all run, so that the worst violation is known as well as the first.
            if trial.failed and (method.draws is None or trial.outcome.worst is None):
                return
        if method.draws is not None and not failed:
            run = partial(_trial, adapter, method)
            yield from search(method.draws(adapter), run, request.profile.effort, seed)
    except SubjectFault as fault:
        # It went wrong while it was being measured, before there was a case.
        yield Trial({}, _faulted(fault))


def _saved_trial(adapter: Adapter, task: Task, case: Case) -> Trial:
    if not case:
        request = Request(profile_named("quick"), task.variant, task.depth, partial(drawn, seed=0))
        trials = list(_fresh_trials(adapter, task.method, request, seed=0))
        return next((trial for trial in trials if trial.failed), trials[-1])
    try:
        return _trial(adapter, task.method, case)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the saved case for {task.id} is damaged: {error!r}") from error


def _trial(adapter: Adapter, method: Method[Any], case: Case) -> Trial:
    try:
        outcome = method.judge(adapter, case)
    except NotApplicable as reason:
        outcome = Outcome("skipped", str(reason))
    except SubjectFault as fault:
        latest = adapter.latest if isinstance(adapter, Solver) else None
        outcome = replace(_faulted(fault), evidence=latest)
    if outcome.status in ("fail", "inconclusive"):
        message = f"{outcome.message.removesuffix('.')}. The data are {method.data(case)}."
        outcome = replace(outcome, message=message)
    return Trial(case, outcome)


def _faulted(fault: SubjectFault) -> Outcome:
    cause = Cause(fault.kind, fault.message.removesuffix("."))
    return Outcome("fail", fault.message, cause=cause, traceback=fault.traceback)


def _result(task: Task, trials: Sequence[Trial], adapter: Adapter | None) -> CheckResult:
    outcomes = [trial.outcome for trial in trials] or [Outcome("skipped", "No case applies.")]
    failure = min((t for t in trials if t.failed), key=lambda trial: trial.size, default=None)
    if failure:
        shown = _with_worst(failure.outcome, outcomes)
        shown = _explained(task, failure, adapter, shown) if adapter else shown
    else:
        rank = {"inconclusive": 2, "pass": 1}
        shown = max(outcomes, key=lambda o: (rank.get(o.status, 0), round(o.used or 0, 6)))
    resolutions = [o.resolution for o in outcomes if o.resolution is not None]
    # Where cases put a datum to different uses, as a side under mixed conditions, the worst counts.
    data = dict(
        sorted((item for o in outcomes for item in o.data.items()), key=lambda item: item[1])
    )
    return CheckResult(
        id=task.id,
        check=task.check,
        question=task.definition.question,
        entry=task.entry,
        dim=task.dim,
        p=task.p,
        status=shown.status,
        message=shown.message,
        advice=shown.advice,
        cause=Diagnosis.of(shown.cause),
        warnings=tuple(dict.fromkeys(w for o in outcomes for w in o.warnings)),
        traceback=shown.traceback,
        trials=sum(o.status != "skipped" for o in outcomes),
        used=max((o.used for o in outcomes if o.used is not None), default=None),
        resolution=min(resolutions, default=None) if shown.status == "pass" else None,
        data=data if shown.status == "pass" else {},
        revision=task.method.revision,
        figures={name: value for o in (*outcomes, shown) for name, value in o.figures.items()},
        series=shown.series if failure else tuple(s for o in outcomes for s in o.series),
        picture=shown.picture() if shown.picture else None,
        counterexample=failure.case if failure else None,
    )


def _explained(task: Task, trial: Trial, adapter: Adapter, shown: Outcome) -> Outcome:
    kind = shown.cause.kind if shown.cause else None
    failure = Failure(task.check, trial.case, kind, shown.evidence, shown.figures)
    if (cause := explain(adapter, failure)) is None:
        return replace(shown, cause=None) if kind and not kind.traits.reported else shown
    return replace(shown, cause=cause, figures={**shown.figures, **cause.figures})


def _with_worst(shown: Outcome, outcomes: Iterable[Outcome]) -> Outcome:
    """Shrinking ends just past the tolerance, which would make a gross fault look slight."""
    worst = max((o.worst for o in outcomes if o.worst is not None), default=0.0)
    if shown.worst is None or worst <= _GROSSER * shown.worst:
        return shown
    return replace(
        shown,
        message=f"{shown.message} On other data the bound was exceeded by as much as {worst:.3g}.",
    )
