from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from plapverify.report import junit, markdown, text
from tests.report import samples


def suite(report):
    return ElementTree.fromstring(junit.render(report).encode()).find("testsuite")


def test_junit_has_a_case_for_each_check():
    statuses = ("pass", "fail", "inconclusive", "skipped", "xfail")
    checks = [samples.check(status=status, p=p) for p, status in enumerate(statuses, 2)]
    found = suite(samples.report(*checks))
    assert [case.get("name") for case in found.iter("testcase")] == [check.id for check in checks]
    totals = [found.get(name) for name in ("tests", "failures", "errors", "skipped")]
    assert totals == ["5", "1", "1", "2"]


@pytest.mark.parametrize(
    ("report", "errors"),
    [
        (samples.report(samples.check()), "0"),
        (samples.report(), "1"),
        (samples.report(samples.check(), complete=False), "1"),
        (samples.report(samples.check(status="skipped")), "1"),
        (samples.report(samples.check(), samples.check(status="skipped", dim=2)), "1"),
    ],
)
def test_junit_is_green_only_for_a_pass(report, errors):
    assert suite(report).get("errors") == errors


def test_junit_is_well_formed_whatever_the_subject_says():
    assert text.plain(samples.HOSTILE) in suite(samples.hostile()).find("testcase/failure").text


def test_markdown_has_the_answers_and_an_example_of_each_failed_check():
    summary = markdown.render(samples.failing())
    assert "| Does it solve the right equation? | ❌ no |" in summary
    assert summary.count("12 failed (") == 9


def test_a_subjects_words_are_not_markdown():
    tokens = MarkdownIt().enable("table").parse(markdown.render(samples.hostile()))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "strong_open", "strong_close"}
    assert sum(text.one_line(samples.HOSTILE) in child.content for child in inline) == 6
    fences = [token.content for token in tokens if token.type == "fence"]
    assert fences == [text.plain(samples.HOSTILE) + "\n"] * 2


def test_junit_times_every_test_case_and_the_suite():
    found = suite(
        samples.report(samples.check(seconds=1.25), samples.check("mass"), complete=False)
    )
    assert [float(case.get("time")) for case in found.iter("testcase")] == [1.25, 0, 0]
    assert float(found.get("time")) == 1.25


def test_backticks_are_code_and_advice_begins_no_list():
    report = samples.report(samples.check(), advice=("1. Lower `max_step <b>`.", "- No."))
    shown = MarkdownIt().render(markdown.render(report))
    assert "<p>1. Lower <code>max_step &lt;b&gt;</code>.</p>\n<p>- No.</p>" in shown
