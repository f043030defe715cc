"""summary.md, for the page of a CI job."""

import re

from plapverify.report import text
from plapverify.report.model import CheckResult, Report

_MARKS = {"pass": "✅", "fail": "❌", "inconclusive": "⚠️", None: "➖"}
_MOST_REMARKS = 10
_MOST_CHARACTERS = 2000  # CI services cap the size of a summary


def render(report: Report) -> str:
    name, answers = _escaped(report.declaration.name), report.answers.items()
    rows = [f"| {text.QUESTIONS[q]} | {_MARKS[a]} {text.ANSWERS[a]} |" for q, a in answers]
    blocks = [
        f"## {_MARKS[report.verdict]} plapverify on {name}: {report.verdict}",
        "\n".join(["| Question | Answer |", "|---|---|", *rows]),
        text.caveat(report),
        f"{text.tally(report)}; {_escaped(text.settings(report))}.",
    ]
    for index, diagnosis in enumerate(report.diagnoses[:_MOST_REMARKS]):
        blocks.append(f"**{'Also' if index else 'Likely cause'}:** {_escaped(diagnosis.message)}")
    for group in text.findings(report, "fail", "inconclusive", "xfail"):
        blocks += _finding(group)
    blocks += _remarks("Warning", list(text.warnings(report)))
    blocks += _remarks("Note", list(report.notes))
    return "\n\n".join(block for block in blocks if block) + "\n"


def _finding(group: list[CheckResult]) -> list[str]:
    first = group[0]
    outcome = f"{len(group)} {text.OUTCOMES[first.status]} ({_escaped(text.places(group))})"
    return [
        f"### {_escaped(first.check)}: {outcome}",
        f"**{_escaped(first.id)}:** {_escaped(first.message)}",
        first.advice and f"**Advice:** {_escaped(first.advice)}",
        _fenced(first.traceback[-_MOST_CHARACTERS:]),
        _fenced(first.replay or ""),
    ]


def _remarks(label: str, remarks: list[str]) -> list[str]:
    shown = [f"**{label}:** {_escaped(remark)}" for remark in remarks[:_MOST_REMARKS]]
    left = len(remarks) - len(shown)
    return [*shown, f"And {left} more in report.html."] if left else shown


def _escaped(words: str) -> str:
    """Inline text. It never starts a line, so list and quote markers need no escape."""
    words = text.one_line(words)
    if len(words) > _MOST_CHARACTERS:
        words = words[:_MOST_CHARACTERS] + " …"
    return re.sub(r"[\\`*_\[\]<>&|~$#@!]|:(?=\S)|(?<=www)\.", r"\\\g<0>", words)


def _fenced(code: str) -> str:
    fence = "`" * (1 + max(map(len, ["``", *re.findall("`+", code)])))
    return f"{fence}\n{text.plain(code).rstrip()}\n{fence}" if code else ""
