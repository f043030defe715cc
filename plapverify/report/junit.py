"""junit.xml. JUnit has no "inconclusive", so that is an error: it must not look like a pass."""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from plapverify.report import summary, text
from plapverify.report.model import CheckResult, Report

_TAGS = {"fail": "failure", "inconclusive": "error", "skipped": "skipped", "xfail": "skipped"}
_TOTALS = {
    "tests": "testcase",
    "failures": "testcase/failure",
    "errors": "testcase/error",
    "skipped": "testcase/skipped",
}


def render(report: Report) -> str:
    name = text.one_line(report.declaration.name)
    time = _time(sum(check.seconds for check in report.checks))
    root = Element("testsuites", name="plapverify", time=time)
    suite = SubElement(root, "testsuite", name=name, time=time)
    properties = SubElement(suite, "properties")
    facts = {"verdict": report.verdict, "profile": report.profile, "seed": str(report.seed)}
    for key, value in {**facts, **report.versions}.items():
        SubElement(properties, "property", name=text.plain(key), value=text.plain(value))
    suite.extend(_of_check(check, name, report) for check in report.checks)
    suite.extend(_of_run(report, name))
    # Many readers show only the text of failures, so the first one ends with the advice.
    first = next((outcome for outcome in suite.iter() if outcome.tag in ("failure", "error")), None)
    if first is not None:
        first.text = _paragraphs(first.text, *report.advice)
    answers = (f"{question} {words}" for question, _, words in summary.answers(report))
    evidence = (f"{label}: {fact}" for label, fact in summary.evidence(report).items())
    SubElement(suite, "system-out").text = _paragraphs(*report.advice, *answers, *evidence)
    for total, path in _TOTALS.items():
        suite.set(total, str(len(suite.findall(path))))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _of_check(check: CheckResult, subject: str, report: Report) -> Element:
    named = (each for each in report.diagnoses if check.cause and each.kind == check.cause.kind)
    cause = next((f"Likely cause: {each.message}" for each in named), "")
    details = check.message, cause, check.advice, check.traceback, check.replay
    case = _testcase(f"{subject}.{check.question}", check.id, check.status, *details)
    case.set("time", _time(check.seconds))
    if check.warnings:
        SubElement(case, "system-err").text = text.plain("\n".join(check.warnings))
    return case


def _of_run(report: Report, subject: str) -> Iterator[Element]:
    """Test cases for what decides the verdict apart from the checks."""
    if caveats := summary.caveats(report):
        yield _testcase(subject, "verdict", "inconclusive", *caveats)
    if comparison := report.comparison:
        outcome = summary.against_baseline(comparison)
        regressions = "\n".join(map(str, comparison.regressions))
        yield _testcase(subject, "baseline", comparison.verdict, outcome, regressions)


def _testcase(group: str, name: str, status: str, message: str, *details: str | None) -> Element:
    case = Element("testcase", classname=group, name=text.plain(name), time=_time(0))
    if tag := _TAGS.get(status):
        outcome = SubElement(case, tag, type=status, message=text.one_line(message))
        outcome.text = _paragraphs(message, *details)
    return case


def _paragraphs(*parts: str | None) -> str:
    return text.plain("\n\n".join(part for part in parts if part))


def _time(seconds: float) -> str:
    return f"{seconds:.3f}"
