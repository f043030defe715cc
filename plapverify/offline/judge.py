"""Runs the convergence checks on a subject that looks its answers up in result files."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from plapverify.diagnosis import diagnose
from plapverify.engine.run import Run
from plapverify.engine.trials import Bench, not_run, run_task
from plapverify.errors import InputError
from plapverify.files.results import digits, read_result
from plapverify.offline.manifest import Manifest, fingerprint
from plapverify.report.model import Report
from plapverify.subject.calls import LocalHost


def judge(folder: Path) -> Report:
    """The report on the results in `folder`. A check that lacks one of its results is undecided."""
    manifest = Manifest.load(folder)
    work = manifest.work()
    problems = {fingerprint(one): one for group in work.values() for one in group}
    if problems.keys() != manifest.problems.keys():
        raise InputError(
            f"the problems in {str(folder)!r} are not those that this plapverify poses for the "
            "manifest's declaration; judge with the version that exported them, or export again"
        )
    files, strangers = _files(folder / "results", manifest)
    answers = {key: read_result(path, problems[key]) for key, path in files.items()}
    subject = manifest.subject(lambda problem: answers[fingerprint(problem)])
    host = LocalHost(subject)
    bench, results = Bench(host), []
    for task, group in work.items():
        keys = dict.fromkeys(map(fingerprint, group))
        if missing := [manifest.problems[key] for key in keys if key not in answers]:
            reason = f"{len(missing)} of its {len(keys)} results are missing: {_some(missing)}"
            results.append(replace(not_run(task, reason), status="inconclusive"))
        else:  # a counterexample would be of no use, with no target to replay it on
            results.append(replace(run_task(bench, task, manifest.profile, 0), counterexample=None))
    notes = ["Judged from files, so only convergence was checked.", *_rounding_note(answers)]
    if strangers:
        notes.append(f"Ignored, since they are not named for this export: {_some(strangers)}.")
    blank = Run(subject, host, manifest.options()).report()
    checks = tuple(results)
    return replace(
        blank, checks=checks, diagnoses=diagnose(checks), notes=tuple(notes), complete=True
    )


def _files(results: Path, manifest: Manifest) -> tuple[dict[str, Path], list[str]]:
    """The result file of each problem that has one, and the names of all other files."""
    named = defaultdict(list)
    for path in sorted(results.glob("[!.]*")):
        named[path.stem].append(path)
    files = {}
    for key, name in manifest.problems.items():
        if len(paths := named.pop(name, [])) > 1:
            raise InputError(f"{paths[0]} and {paths[1]} answer the same problem; keep one")
        if paths:
            files[key] = paths[0]
    return files, [path.name for paths in named.values() for path in paths]


def _rounding_note(answers: dict[str, Any]) -> list[str]:
    values = (answer[1] if isinstance(answer, tuple) else answer for answer in answers.values())
    if not answers or any(digits(array) >= 7 for array in values):
        return []
    return ["No result has 7 significant digits, and rounding counts as error: save 17."]


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (", …" if len(names) > 3 else "")
