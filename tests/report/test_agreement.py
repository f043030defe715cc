"""Every view of a report says the same."""

import html
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from plapverify.cli import main
from plapverify.cli.outcome import publish
from plapverify.errors import InputError
from plapverify.report import disk
from plapverify.report.model import Coverage, Fit
from tests.report.samples import check, covered, series

PASSING = covered(
    check(resolution=0.002, series=(series(),)),
    check("convergence", dim=2, resolution=0.04, series=(series(order=1.25, label="max error"),)),
    check("convergence", dim=2, p=4.0, resolution=0.01, series=(series(label="max error"),)),
    check("mass"),
    declared={"tolerance": 1e-6},
)
VIEWS = "report.html", "junit.xml", "summary.md"


@pytest.fixture
def published(tmp_path, capsys):
    """Returns the exit status, and the text that a reader sees in each view."""

    def run(report, baseline=None):
        status = publish(report, tmp_path, baseline)
        page, junit, summary = ((tmp_path / name).read_text("utf-8") for name in VIEWS)
        marked_up = page, junit, MarkdownIt().enable("table").render(summary)
        texts = [html.unescape(re.sub("<[^>]*>", "", view)) for view in marked_up]
        return status, [capsys.readouterr().out, *texts]

    return run


def in_all(views, *parts):
    for view in views:
        for part in parts:
            assert part in " ".join(view.split())


def junit_totals(folder):
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    return int(suite.get("failures")), int(suite.get("errors"))


def test_a_pass_states_its_evidence(published):
    status, views = published(PASSING)
    assert status == 0
    in_all(
        views,
        "operator, 1-D, p = 3; operator, 2-D, p = 3, 4",
        "4 % at worst (operator, 2-D, p = 3)",
        "2.00 for the truncation error",
        "1e-06 was declared",
    )


def test_a_gap_says_where_it_is_and_what_to_do(published, tmp_path):
    gaps = Coverage("evolve", 2, 1.2, None, "Declare a source."), Coverage("evolve", 1, 3, 0.4)
    status, views = published(replace(PASSING, coverage=PASSING.coverage + gaps))
    assert (status, junit_totals(tmp_path)) == (3, (0, 1))
    in_all(views, "(evolve, 2-D, p = 1.2)", "Declare a source.", "up to 40 %", "limit is 25 %")


def test_an_excused_failure_is_never_a_yes(published):
    status, views = published(covered(check(status="xfail")))
    assert status == 0
    in_all([view.lower() for view in views], "equation? ", "no, as expected")
    assert not any(re.search(r"\byes\b", view, re.IGNORECASE) for view in views)


@pytest.mark.parametrize(
    ("changes", "status", "verdict", "totals", "words"),
    [
        ({"checks": (*PASSING.checks, check("modulus"))}, 1, "fail", (1, 0), "pass, now absent"),
        ({"profile": "full"}, 3, "inconclusive", (0, 1), "cannot be compared with the baseline"),
    ],
)
def test_no_view_passes_if_the_baseline_does_not(
    published, tmp_path, changes, status, verdict, totals, words
):
    found, views = published(PASSING, replace(PASSING, **changes))
    assert (found, junit_totals(tmp_path)) == (status, totals)
    assert json.loads((tmp_path / "report.json").read_bytes())["verdict"] == verdict
    assert views[0].startswith(verdict.upper())
    assert f"mine {verdict}" in views[1]
    assert f"mine: {verdict}" in views[3]
    in_all(views, words)
    assert main(["render", str(tmp_path / "report.json"), "--out", str(tmp_path / "again")]) == 0
    for name in VIEWS:
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / name).read_bytes()


def test_an_offer_comes_last_and_a_line_to_copy_stays_whole(published):
    command = "plapverify check my.py:op  --claims " + ",".join(["<a>*b*"] * 500)
    advice = "The equation is right. " * 200 + "Only a claim fails.", f"Run:\n{command}"
    _, views = published(covered(check(), check("mass", "fail"), advice=advice))
    in_all(views, advice[0])
    for view in views:
        assert view.index(command) > view.index("what mass saw")


def test_result_files_have_a_fit_and_no_claims_or_seed(published):
    fit = Fit(p=3.02, p_error=0.05, factor=0.998)
    _, views = published(covered(check(resolution=0.1), profile="inspect", fit=fit))
    in_all(views, "p = 3.02 ± 0.05; c = 0.998 in c·Δ_p")
    assert not any(word in view for view in views for word in ("claims", "seed"))


@pytest.mark.parametrize("name", ["report.json", *VIEWS])
def test_a_failed_write_shows_the_verdict_and_leaves_nothing_of_the_last_run(
    published, tmp_path, capsys, monkeypatch, name
):
    def full(path, data, **options):
        if path.name == name:
            raise InputError("No space left on device")
        write(path, data, **options)

    published(PASSING)
    before, write = {path.read_bytes() for path in tmp_path.iterdir()}, disk.write_atomically
    monkeypatch.setattr(disk, "write_atomically", full)
    with pytest.raises(InputError, match="No space left"):
        publish(covered(check(status="fail")), tmp_path)
    assert capsys.readouterr().out.startswith("FAIL")
    after = {path.read_bytes() for path in tmp_path.iterdir()}
    assert len(after) == 5
    assert not before & after


def test_a_reader_that_closes_the_pipe_does_not_change_the_exit_status(tmp_path):
    publish(PASSING, tmp_path)
    reading, writing = os.pipe()
    os.close(reading)
    command = sys.executable, "-m", "plapverify", "render", tmp_path / "report.json"
    with open(writing, "wb") as closed:
        assert subprocess.run(command, stdout=closed, check=False).returncode == 0
