"""Verifies every sound and faulty subject, and writes the matrix of faults against checks.

It also runs the sweep of misread data.
It exits 1 if a fault is missed, a sound subject does not pass, a stated resolution does not
hold, a check catches nothing, a cause contradicts its screen, an offer hides a bug, a fault costs
too much beside its sound twin, or a result is not the one that is stored in verdicts.json.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import plapverify as pv
from plapverify.checks import CHECKS
from plapverify.subject.declaration import Declaration
from tests.subjects import FAULTY, SOUND, reported, stated
from tests.trust import cost, misread, screen, stored
from tests.trust.inspected import INSPECTED
from tests.trust.resolution import survivors

# In CI, every so many of the blind batches' subjects and of the `inspect` cases are run.
SAMPLED = 7
SAMPLED_MISREAD = 17  # the same for the faults of one declaration in the sweep of misread data
SAMPLED_3D = ("zero-evolve-3d", "flux-steady-3d", "source-step-3d")  # its declarations in 3-D


class Row(NamedTuple):
    name: str
    seed: int
    verdict: str
    failed: list
    diagnosis: str | None
    passed: frozenset = frozenset()
    resolutions: int = 0
    dishonest: tuple = ()
    misleading: tuple = ()
    work: float = 0.0


def run(name, seed, brief):
    if name in INSPECTED:
        report = INSPECTED[name]()
        misleading = tuple(screen.contradictions(report))
        return Row(name, seed, misleading=misleading, **stored.result_of(report))
    subject = SOUND[name] if name in SOUND else FAULTY[name].subject
    # The seed reaches only the checks that generate data, so further seeds need only those.
    declaration = Declaration.of(subject)
    seeded = [
        check.name
        for check in CHECKS
        if set(check.claims) <= set(declaration.claims)
        and any((m := check.method_for(entry)) and m.draws for entry in declaration.entries)
    ]
    if seed and not seeded:
        return None
    with cost.counting() as work:
        report = pv.verify(subject, seed=seed, select=seeded if seed else None)
    misleading = [*screen.contradictions(report)]
    misleading += screen.hidden_bugs(name, FAULTY[name], report) if name in FAULTY else ()
    passed = frozenset(check.check for check in report.checks if check.status == "pass")
    row = Row(name, seed, passed=passed, **stored.result_of(report))
    row = row._replace(misleading=tuple(misleading), work=sum(work))
    if seed or name not in SOUND:
        return row
    if brief:
        report = replace(report, coverage=report.coverage[-1:])
    return row._replace(
        resolutions=len(report.coverage), dishonest=tuple(survivors(subject, report))
    )


def shortfalls(sound, faulty):
    yield from (f"sound {r.name}, seed {r.seed}: {r.verdict}" for r in sound if r.verdict != "pass")
    yield from (f"faulty {r.name}: {r.verdict}" for r in faulty if r.verdict != "fail")
    yield from (f"sound {r.name}: {text}" for r in sound for text in r.dishonest)
    for check in CHECKS:
        if not any(check.name in row.failed for row in faulty):
            yield f"{check.name} catches no fault"
        if not any(check.name in row.passed for row in sound):
            yield f"{check.name} passes no sound subject"


def diagnosed(faulty):
    listed = [row for row in faulty if FAULTY[row.name].kind]
    return sum(row.diagnosis == FAULTY[row.name].kind for row in listed), len(listed)


def summary(sound, faulty, seeds):
    right, listed = diagnosed(faulty)
    names = {row.name for row in sound}
    failing = {row.name for row in sound if row.verdict != "pass"}
    silent = sum(row.diagnosis is None for row in faulty if FAULTY[row.name].kind)
    stated = sum(row.resolutions for row in sound)
    return [
        f"- Sound subjects that pass, {seeds} seed(s): {len(names - failing)} of {len(names)}",
        f"- Faulty subjects that fail: {sum(r.verdict == 'fail' for r in faulty)} of {len(faulty)}",
        f"- Resolutions that hold: {stated - sum(len(r.dishonest) for r in sound)} of {stated}",
        f"- Right first diagnosis: {right} of {listed} faults of a listed kind; none for {silent}",
    ]


def sweep_summary(sweep):
    misread, slight, short = zip(*sweep, strict=True)
    return (
        f"- Sweep of {len(sweep)} declarations: {sum(misread)} misread data, {sum(slight)} data "
        f"just beyond their resolution, {sum(map(len, short))} missed"
    )


def table(faulty):
    names = [check.name for check in CHECKS]
    caught = Counter(name for row in faulty for name in row.failed)
    alone = Counter(name for row in faulty if len(row.failed) == 1 for name in row.failed)
    rows = [
        ["fault", "kind", "diagnosis", *names],
        ["---"] * (3 + len(names)),
        ["**caught**", "", "", *(str(caught[name]) for name in names)],
        ["**by this check alone**", "", "", *(str(alone[name]) for name in names)],
    ]
    for row in faulty:
        marks = ("✗" if name in row.failed else "" for name in names)
        rows.append([f"`{row.name}`", FAULTY[row.name].kind or "", row.diagnosis or "", *marks])
    return [f"| {' | '.join(cells)} |" for cells in rows]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="for the sound subjects")
    parser.add_argument("--out", type=Path, default=Path("reports/fault-matrix.md"))
    renew = "store the results, after a change whose effect on them is understood"
    parser.add_argument("--renew", action="store_true", help=renew)
    brief = "run a sample of the larger groups, and test one resolution of each subject"
    parser.add_argument("--brief", action="store_true", help=brief)
    options = parser.parse_args()
    larger = reported.SOUND, reported.FAULTY, stated.SOUND, stated.FAULTY, INSPECTED
    groups = larger if options.brief else ()
    left_out = {name for group in groups for k, name in enumerate(group) if k % SAMPLED}
    work = [(name, 0) for name in (*FAULTY, *INSPECTED)]
    work += [(name, seed) for seed in range(options.seeds) for name in SOUND]
    work = [(name, seed, options.brief) for name, seed in work if name not in left_out]
    with ProcessPoolExecutor() as pool:
        rows = [row for row in pool.map(run, *zip(*work, strict=True)) if row]
        settings = [
            name
            for name in misread.SETTINGS
            if not options.brief or name in SAMPLED_3D or not name.endswith("3d")
        ]
        every = SAMPLED_MISREAD if options.brief else 1
        sweep = list(pool.map(partial(misread.swept, every=every), settings))
    sound, faulty = ([row for row in rows if row.name in group] for group in (SOUND, FAULTY))
    results = {
        row.name: {"verdict": row.verdict, "failed": row.failed, "diagnosis": row.diagnosis}
        for row in rows
        if not row.seed
    }
    if options.renew:
        stored.renew(results, {*SOUND, *FAULTY, *INSPECTED})
    short = [*shortfalls(sound, faulty), *(text for each in sweep for text in each.shortfalls)]
    short += [f"{row.name}: {text}" for row in rows for text in row.misleading]
    short += cost.too_costly({row.name: row.work for row in rows if not row.seed})
    problems = [f"- **Falls short:** {text}" for text in short]
    problems += [f"- **Changed:** {text}" for text in stored.differences(results)]
    head = [*summary(sound, faulty, options.seeds), sweep_summary(sweep), *problems]
    options.out.parent.mkdir(parents=True, exist_ok=True)
    page = ["# Faults against checks", "", *head, "", *table(faulty), ""]
    options.out.write_text("\n".join(page), encoding="utf-8")
    print(*head, f"Matrix: {options.out}", sep="\n")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
