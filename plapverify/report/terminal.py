"""The summary of a run on one screen, and its comparison with a baseline."""

from rich.console import Console
from rich.text import Text

from plapverify.report import summary, text
from plapverify.report.model import Change, CheckResult, Comparison, Report
from plapverify.report.screen import Screen
from plapverify.report.tables import against_exact
from plapverify.wording import grouped

HEIGHT = 30  # lines; only the advice and the comparison with a baseline can exceed it
STYLES: dict[str | None, str] = {
    "pass": "bold green",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    None: "dim",
}
_BLANK = [Text()]
_BASELINE = {"pass": "NO REGRESSION", "fail": "REGRESSION", "inconclusive": "CANNOT COMPARE"}
_MOST_CHANGES = 8  # of the kinds that fail nothing


def show(report: Report, console: Console) -> None:
    """Print the answers, the likely cause, and an example of as many failed checks as fit."""
    screen = Screen(console)
    groups = text.findings(report, "fail", "inconclusive")
    if not groups and report.counts["skipped"] == len(report.checks):
        groups = text.findings(report, "skipped")
    head = _verdict(report, screen) + _diagnoses(report, screen)
    foot = _remarks(report, screen, room=5 if groups else 16)
    # A weaker declaration is offered last, after all that helps to find a bug.
    offer = [] if report.inspected else _advice(report, screen)
    foot += offer + _BLANK + screen.paragraph(text.tally(report))
    screen.print(head + _findings(groups, screen, HEIGHT - screen.height(head + foot)) + foot)
    if report.comparison:
        screen.print(_BLANK)
        show_comparison(report.comparison, console)


def show_comparison(comparison: Comparison, console: Console) -> None:
    """Print the outcome, then the changes, those with the same message together."""
    screen, worse = Screen(console), comparison.regressions
    label, style = f"{_BASELINE[comparison.verdict]}  ", STYLES[comparison.verdict]
    lines = screen.paragraph(summary.against_baseline(comparison), label=label, style=style, most=6)
    lines += _changes("Regressions", "red", worse, screen, most=len(worse))
    lines += _changes("Improvements", "green", comparison.improvements, screen, most=_MOST_CHANGES)
    lines += _changes("Other changes", "bold", comparison.notes, screen, most=_MOST_CHANGES)
    screen.print(lines)


def _changes(
    title: str, style: str, found: tuple[Change, ...], screen: Screen, *, most: int
) -> list[Text]:
    lines = [Text(), Text(title, style)] if found else []
    groups = list(grouped(found, lambda change: change.message).items())
    for message, alike in groups[:most]:
        label = alike[0].where if len(alike) == 1 else f"{len(alike)} checks"
        lines += screen.paragraph(message, label=f"{label}: ", style="bold", indent=2)
        for where in text.abridged(change.where for change in alike) if len(alike) > 1 else ():
            lines += screen.paragraph(where, style="dim", indent=4)
    if left := sum(len(alike) for _, alike in groups[most:]):
        lines += screen.paragraph(f"and {left} more", style="dim", indent=2)
    return lines


def _verdict(report: Report, screen: Screen) -> list[Text]:
    name = text.one_line(report.declaration.name)[:60]
    verdict, style = f"{report.verdict.upper()}  ", STYLES[report.verdict]
    lines = screen.paragraph(f"{name} ({summary.settings(report)})", label=verdict, style=style)
    if report.inspected and report.advice:
        lines += _advice(report, screen) + _BLANK
    for question, answer, words in summary.answers(report):
        lines.append(Text.assemble(f"  {question:<40}", (words, STYLES[answer])))
    if (comparison := report.comparison) and comparison.verdict != "pass":
        outcome = summary.against_baseline(comparison)
        lines += screen.paragraph(outcome, style=STYLES[comparison.verdict], indent=2)
    lines += screen.in_full(summary.caveats(report), style="yellow", indent=2)
    evidence = summary.evidence(report)
    lines += _BLANK if evidence else []
    for label, fact in evidence.items():
        lines += screen.paragraph(fact, label=f"{label}: ", style="bold", most=HEIGHT)
    for table in against_exact(report):
        lines += _BLANK + [screen.command(line) for line in table.lines()]
    return lines


def _advice(report: Report, screen: Screen) -> list[Text]:
    return [line for each in report.advice for line in _BLANK + screen.in_full([each])]


def _diagnoses(report: Report, screen: Screen) -> list[Text]:
    lines = []
    labels = (("Likely cause: ", 6), ("Also: ", 2))
    for (label, most), diagnosis in zip(labels, report.diagnoses, strict=False):
        lines += screen.paragraph(diagnosis.message, label=label, style="bold", most=most)
    return _BLANK + lines if lines else []


def _findings(groups: list[list[CheckResult]], screen: Screen, room: int) -> list[Text]:
    lines: list[Text] = []
    for index, group in enumerate(groups):
        example = _example(group, screen)
        needed = screen.height(lines + example + _names(groups[index + 1 :], screen))
        if lines and needed > room:
            return lines + _names(groups[index:], screen)
        lines += example
    return lines


def _example(group: list[CheckResult], screen: Screen) -> list[Text]:
    first = group[0]
    label = f"{first.check}: {len(group)} {text.OUTCOMES[first.status]} "
    style = STYLES.get(first.status, "bold")
    lines = _BLANK + screen.paragraph(f"({text.places(group)})", label=label, style=style, most=1)
    example = f"{first.id}: " if len(group) > 1 else ""
    lines += screen.paragraph(first.message, label=example, style="dim", indent=2, most=5)
    for line in _tail(first.traceback):
        lines += screen.paragraph(line, style="dim", indent=4, most=1)
    if first.advice:
        lines += screen.paragraph(first.advice, indent=2, most=3)
    if first.replay:
        lines.append(screen.command(first.replay, indent=2))
    return lines


def _tail(traceback: str) -> list[str]:
    """The innermost frame and the exception, without the rows of carets."""
    lines = [line.strip() for line in traceback.splitlines() if line.strip(" ^~")]
    frames = [index for index, line in enumerate(lines) if line.startswith('File "')]
    if not frames:
        return lines[-3:]
    place, *rest = lines[frames[-1] :]
    # Of a long path, keep the end, which names the file.
    return [place if len(place) <= 76 else f'File "...{place[-67:]}', *rest[:2]]


def _names(groups: list[list[CheckResult]], screen: Screen) -> list[Text]:
    lines = []
    for status, alike in grouped(groups, lambda group: group[0].status).items():
        names = ", ".join(f"{group[0].check} ({len(group)})" for group in alike)
        label, most = f"Also {text.OUTCOMES[status]}: ", 2 if status == "fail" else 1
        lines += screen.paragraph(names, label=label, style=STYLES.get(status, "bold"), most=most)
    return _BLANK + lines if lines else []


def _remarks(report: Report, screen: Screen, room: int) -> list[Text]:
    remarks = [("Warning: ", "yellow", warning) for warning in text.warnings(report)]
    notes = [("Note: ", "bold", note) for note in report.notes]
    remarks[1:1] = notes  # so that many warnings cannot push the notes out
    lines: list[Text] = []
    for index, (label, style, remark) in enumerate(remarks):
        more = screen.paragraph(remark, label=label, style=style)
        left = len(remarks) - index
        if len(lines + more) + (left > 1) > room:
            lines += screen.paragraph(
                f"Further warnings and notes, in the report: {left}", style="dim"
            )
            break
        lines += more
    return _BLANK + lines if lines else []
