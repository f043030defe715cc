import io
from dataclasses import replace

import pytest
from rich.console import Console

from plapverify.report.folder import write_report
from plapverify.report.terminal import HEIGHT, show
from tests.report import samples


def shown(report, encoding="utf-8", **options):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    show(report, Console(file=stream, width=80, **{"force_terminal": False} | options))
    stream.seek(0)
    return stream.read()


def rows(output):
    return sum(max(1, -(-len(line) // 80)) for line in output.splitlines())


def test_a_pass_is_brief():
    report = samples.report(
        samples.check(), samples.check("mass", "skipped"), declared={"tolerance": 1e-6}
    )
    assert shown(report).splitlines() == [
        "PASS  mine (quick profile, seed 0, tolerance 1e-06)",
        "  Does it solve the right equation?       yes",
        "  Does it keep the guarantees it claims?  not judged",
        "",
        "Checked: operator, 1-D, p = 3",
        "Tolerance: A relative error of 1e-06 was declared and is accepted.",
        "",
        "1 check judged (1 passed), 1 skipped",
    ]


def test_a_hundred_failures_fit_a_screen_and_every_failed_check_is_named(tmp_path):
    report = write_report(samples.failing(), tmp_path)
    output = shown(report)
    assert rows(output) <= HEIGHT
    assert all(check.check in output for check in report.checks)
    example = next(check for check in report.checks if check.check == "contract")
    for part in (example.replay, example.advice, "line 3, in op", "Oops: zero", "0.500 × Δ_p"):
        assert part in output
    assert output.count("checkerboard") == 1
    assert "It handles d = 1, 2." in output


def test_a_flood_of_text_is_clipped():
    flood = "word\n" * 100_000
    check = samples.check(status="fail", message=flood, traceback=flood, warnings=(flood,))
    assert rows(shown(samples.report(check, declared={"name": flood}))) <= HEIGHT


def test_a_subjects_words_are_not_markup_or_control_codes():
    assert "[bold red]x[/]" in shown(samples.hostile())
    coloured = shown(samples.hostile(), force_terminal=True)
    assert not any(code in coloured for code in ("\x1b[2J", "\x00", "\x9b", "\u202e"))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_symbols_are_spelled_out_where_the_terminal_lacks_them(encoding):
    output = shown(replace(samples.failing(), notes=("网格",)), encoding)
    assert all(spelled in output for spelled in ("Delta_p", "tau <=", r"\u7f51"))


def test_a_run_that_proves_nothing_says_why():
    assert "partial" in shown(samples.report(samples.check(), complete=False))
    output = shown(samples.report(samples.check(status="skipped", message="p is out of range")))
    assert output.startswith("INCONCLUSIVE")
    assert "p is out of range" in output
