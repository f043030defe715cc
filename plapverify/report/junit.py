"""junit.xml. JUnit knows no "inconclusive", so that is an error: it must not look green."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from plapverify.report import text
from plapverify.report.model import CheckResult, Report

_TAGS = {"fail": "failure", "inconclusive": "error", "skipped": "skipped", "xfail": "skipped"}


def render(report: Report) -> str:
    name = text.one_line(report.declaration.name)
    root = Element("testsuites", name="plapverify")
    suite = SubElement(root, "testsuite", name=name)
    properties = SubElement(suite, "properties")
    facts = {"verdict": report.verdict, "profile": report.profile, "seed": str(report.seed)}
    for key, value in {**facts, **report.versions}.items():
        SubElement(properties, "property", name=text.plain(key), value=text.plain(value))
    suite.extend(_testcase(check, name) for check in report.checks)
    if caveat := text.caveat(report):
        run = SubElement(suite, "testcase", classname=name, name="verdict")
        SubElement(run, "error", type="inconclusive", message=caveat).text = caveat
    for total, path in (
        ("tests", "testcase"),
        ("failures", "testcase/failure"),
        ("errors", "testcase/error"),
        ("skipped", "testcase/skipped"),
    ):
        suite.set(total, str(len(suite.findall(path))))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _testcase(check: CheckResult, subject: str) -> Element:
    case = Element("testcase", classname=f"{subject}.{check.question}", name=text.plain(check.id))
    if tag := _TAGS.get(check.status):
        outcome = SubElement(case, tag, type=check.status, message=text.one_line(check.message))
        cause = check.cause and f"Likely cause: {check.cause.message}"
        parts = (check.message, cause, check.advice, check.traceback, check.replay)
        outcome.text = text.plain("\n\n".join(part for part in parts if part))
    if check.warnings:
        SubElement(case, "system-err").text = text.plain("\n".join(check.warnings))
    return case
