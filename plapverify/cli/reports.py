"""`plapverify compare` and `plapverify render`, which work on saved reports."""

from argparse import Namespace

from plapverify.cli.outcome import STATUS, console, say
from plapverify.report.compare import compare
from plapverify.report.folder import write_views
from plapverify.report.store import load
from plapverify.report.terminal import show, show_comparison


def run_compare(arguments: Namespace) -> int:
    comparison = compare(load(arguments.old), load(arguments.new))
    show_comparison(comparison, console())
    return STATUS[comparison.verdict]


def run_render(arguments: Namespace) -> int:
    report, out = load(arguments.report), arguments.out or arguments.report.parent
    write_views(report, out)
    show(report, console())
    say(f"Report: {out / 'report.html'}")
    return 0
