"""The stored result of every subject and `inspect` case, which a change must keep or renew."""

import json
from pathlib import Path

STORE = Path(__file__).with_name("verdicts.json")


def result_of(report):
    """The verdict, the checks that failed and the kind of the first diagnosis."""
    return {
        "verdict": report.verdict,
        "failed": sorted({check.check for check in report.checks if check.status == "fail"}),
        "diagnosis": report.diagnoses[0].kind if report.diagnoses else None,
    }


def stored():
    return json.loads(STORE.read_text(encoding="utf-8")) if STORE.exists() else {}


def differences(results):
    """A line for each of `results` that is not the stored one."""
    before = stored()
    for name, now in results.items():
        if name not in before:
            yield f"{name} has no stored result"
        elif changed := [key for key in now if now[key] != before[name][key]]:
            changes = (f"{key} was {before[name][key]} and is {now[key]}" for key in changed)
            yield f"{name}: {'; '.join(changes)}"


def renew(results, names):
    """Store `results`, one to a line, and drop those that are no longer among `names`."""
    kept = {name: result for name, result in (stored() | results).items() if name in names}
    lines = (f"{json.dumps(name)}: {json.dumps(kept[name])}" for name in sorted(kept))
    STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
