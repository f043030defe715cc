"""summary.md, for the page of a CI job."""

import re

from plapverify.report import summary, text
from plapverify.report.model import CheckResult, Comparison, Report

_MARKS = {"pass": "✅", "fail": "❌", "inconclusive": "⚠️", None: "➖"}
# CI services cap the size of a summary.
_MOST_REMARKS = 10
_MOST_CHARACTERS = 2000


def render(report: Report) -> str:
    name, answers = _inline(report.declaration.name), summary.answers(report)
    rows = [f"| {question} | {_MARKS[answer]} {words} |" for question, answer, words in answers]
    blocks = [
        f"## {_MARKS[report.verdict]} plapverify on {name}: {report.verdict}",
        *_in_full(*report.advice) * report.inspected,
        "\n".join(["| Question | Answer |", "|---|---|", *rows]),
        *_in_full(*summary.caveats(report)),
        *(f"**{label}:** {_inline(fact)}" for label, fact in summary.evidence(report).items()),
        f"{text.tally(report)}; {_inline(summary.settings(report))}.",
    ]
    for index, diagnosis in enumerate(report.diagnoses[:_MOST_REMARKS]):
        blocks.append(f"**{'Also' if index else 'Likely cause'}:** {_inline(diagnosis.message)}")
    if report.comparison:
        blocks += _baseline(report.comparison)
    for group in text.findings(report, "fail", "inconclusive", "xfail"):
        blocks += _finding(group)
    blocks += [] if report.inspected else _in_full(*report.advice)
    blocks += _remarks("Warning", list(text.warnings(report)))
    blocks += _remarks("Note", list(report.notes))
    return "\n\n".join(block for block in blocks if block) + "\n"


def _baseline(comparison: Comparison) -> list[str]:
    outcome = _inline(summary.against_baseline(comparison))
    regressions = [str(change) for change in comparison.regressions]
    return [f"### {_MARKS[comparison.verdict]} {outcome}", *_remarks("Regression", regressions)]


def _finding(group: list[CheckResult]) -> list[str]:
    first = group[0]
    outcome = f"{len(group)} {text.OUTCOMES[first.status]} ({_inline(text.places(group))})"
    return [
        f"### {_inline(first.check)}: {outcome}",
        f"**{_inline(first.id)}:** {_inline(first.message)}",
        first.advice and f"**Advice:** {_inline(first.advice)}",
        _fenced(first.traceback[-_MOST_CHARACTERS:]),
        _fenced(first.replay or ""),
    ]


def _remarks(label: str, remarks: list[str]) -> list[str]:
    shown = [f"**{label}:** {_inline(remark)}" for remark in remarks[:_MOST_REMARKS]]
    left = len(remarks) - len(shown)
    return [*shown, f"And {left} more in report.html."] if left else shown


def _in_full(*paragraphs: str) -> list[str]:
    blocks = []
    for to_copy, words in text.passages(paragraphs):
        # These start a line, where a dash or a number would begin a list.
        prose = re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _escaped(text.one_line(words)))
        blocks.append(_fenced(words) if to_copy else prose)
    return blocks


def _inline(words: str) -> str:
    words = text.one_line(words)
    return _escaped(words if len(words) <= _MOST_CHARACTERS else f"{words[:_MOST_CHARACTERS]} …")


def _escaped(words: str) -> str:
    """`words` with no markup but their code spans."""
    markup = r"[\\`*_\[\]<>&|~$#@!]|:(?=\S)|(?<=www)\."
    return "".join(
        f"`{part}`" if is_code else re.sub(markup, r"\\\g<0>", part)
        for is_code, part in text.code_spans(words)
    )


def _fenced(code: str) -> str:
    fence = "`" * (1 + max(map(len, ["``", *re.findall("`+", code)])))
    return f"{fence}\n{text.plain(code).rstrip()}\n{fence}" if code else ""
