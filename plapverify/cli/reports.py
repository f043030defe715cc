"""`plapverify compare` and `plapverify render`, which work on saved reports."""

from argparse import Namespace

from plapverify.cli.outcome import console, guard, say
from plapverify.report.folder import write_views
from plapverify.report.store import load
from plapverify.report.terminal import show


def run_compare(arguments: Namespace) -> int:
    return guard(load(arguments.old), load(arguments.new))


def run_render(arguments: Namespace) -> int:
    report, out = load(arguments.report), arguments.out or arguments.report.parent
    write_views(report, out)
    show(report, console())
    say(f"Report: {out / 'report.html'}")
    return 0
