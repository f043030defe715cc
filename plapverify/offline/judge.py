"""Runs the comparisons with the equation on a subject that looks its answers up in result files."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from plapverify.engine.assembly import assemble
from plapverify.engine.plan import Task
from plapverify.engine.result_log import ResultLog
from plapverify.engine.trials import AdapterCache, not_run, replay
from plapverify.errors import InputError
from plapverify.files.formats import pick_result
from plapverify.files.results import read_result
from plapverify.files.solution import digits
from plapverify.legacy import jobs
from plapverify.offline.manifest import Manifest, fingerprint
from plapverify.report.model import CheckResult, Report
from plapverify.subject.calls import LocalHost
from plapverify.subject.declaration import Declaration

_FEW_DIGITS = 7  # fewer than single precision has


def judge(folder: Path) -> Report:
    """The report on the results in `folder`. A check that lacks a result fails or is undecided."""
    manifest = Manifest.load(folder)
    problems = manifest.posed()
    if problems.keys() != manifest.problems.keys():
        raise InputError(
            f"the problems in {str(folder)!r} are not those that this plapverify poses for the "
            "manifest's declaration; judge with the version that exported them, or export again"
        )
    files, strangers = _files(folder / "results", manifest)
    read = {key: read_result(path, problems[key]) for key, path in files.items()}
    answers = {key: answer for key, (answer, _) in read.items()}
    subject = manifest.subject(lambda problem: answers[fingerprint(problem)])
    # A declared halo spares the subject the solves that would measure it.
    adapters, work = AdapterCache(LocalHost(replace(subject, halo=1))), manifest.work()

    def result(task: Task) -> CheckResult:
        cases, missing = [], list[str]()
        for case, posed in work[task]:
            keys = {r: [fingerprint(problem) for problem in each] for r, each in posed.items()}
            missing += [
                manifest.problems[k] for ks in keys.values() for k in ks if k not in answers
            ]
            solved = [r for r, each in keys.items() if all(key in answers for key in each)]
            cases += [{**case, "grids": solved}] if solved else []
        found = not_run(task, "No problem suits this source, boundary and p.")
        if cases:
            found = replay(adapters, task, *cases)
        # With grids left out, only a fault of a single result is certain.
        if missing and (found.status != "fail" or found.series):
            found = not_run(task, f"{len(missing)} of its results are missing: {_some(missing)}.")
            return replace(found, status="inconclusive", advice="Solve every exported problem.")
        return replace(found, counterexample=None)  # there is no target to replay it on

    log = ResultLog()
    results = [log.settle(task, lambda task, _: result(task)) for task in work]
    notes = ["Judged from files, so no guarantee was checked.", *_rounding_note(answers)]
    for reading, count in Counter(reading for _, reading in read.values()).items():
        notes.append(f"{count} of the results {'was' if count == 1 else 'were'} read as {reading}")
    if strangers:
        notes.append(f"Ignored, since they are not named for this export: {_some(strangers)}.")
    is_old = manifest.schema in jobs.SCHEMAS
    notes += [jobs.NOTE] * is_old
    declaration = Declaration.of(subject)
    return assemble(declaration, manifest.options(), list(work), results, notes, not is_old)


def _files(results: Path, manifest: Manifest) -> tuple[dict[str, Path], list[str]]:
    """The result file of each problem that has one, and the names of all other files."""
    named = defaultdict(list)
    for path in sorted(results.glob("[!.]*")):
        named[path.stem].append(path)
    picked = {key: pick_result(named.pop(name, [])) for key, name in manifest.problems.items()}
    files = {key: path for key, path in picked.items() if path}
    return files, [path.name for paths in named.values() for path in paths]


def _rounding_note(answers: dict[str, Any]) -> list[str]:
    values = (answer[1] if isinstance(answer, tuple) else answer for answer in answers.values())
    if not answers or any(digits(array) >= _FEW_DIGITS for array in values):
        return []
    return [
        f"No result has {_FEW_DIGITS} significant digits, and rounding counts as error: save 17."
    ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (", …" if len(names) > 3 else "")
