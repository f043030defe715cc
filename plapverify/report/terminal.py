"""The summary of a run, on one screen."""

from rich.console import Console
from rich.text import Text

from plapverify.report import text
from plapverify.report.model import CheckResult, Report
from plapverify.report.screen import Screen

HEIGHT = 30
STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow", None: "dim"}
_BLANK = [Text()]


def show(report: Report, console: Console) -> None:
    """Print the answers, the likely cause, and an example of as many failed checks as fit."""
    screen = Screen(console)
    groups = text.findings(report, "fail", "inconclusive")
    if not groups and report.counts["skipped"] == len(report.checks):
        groups = text.findings(report, "skipped")
    head = _answers(report, screen) + _diagnoses(report, screen)
    foot = _remarks(report, screen, room=5 if groups else 16)
    foot += _BLANK + screen.paragraph(text.tally(report))
    screen.print(head + _findings(groups, screen, HEIGHT - screen.height(head + foot)) + foot)


def _answers(report: Report, screen: Screen) -> list[Text]:
    name = text.one_line(report.declaration.name)[:60]
    verdict, style = f"{report.verdict.upper()}  ", STYLES[report.verdict]
    lines = screen.paragraph(f"{name} ({text.settings(report)})", label=verdict, style=style)
    for question, answer in report.answers.items():
        asked = f"  {text.QUESTIONS[question]:<40}"
        lines.append(Text.assemble(asked, (text.ANSWERS[answer], STYLES[answer])))
    if caveat := text.caveat(report):
        lines += screen.paragraph(caveat, style="yellow", indent=2)
    return lines


def _diagnoses(report: Report, screen: Screen) -> list[Text]:
    lines = []
    labels = (("Likely cause: ", 3), ("Also: ", 2))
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
    lines += screen.paragraph(first.message, label=example, style="dim", indent=2, most=4)
    for line in _tail(first.traceback):
        lines += screen.paragraph(line, style="dim", indent=4, most=1)
    if first.advice:
        lines += screen.paragraph(first.advice, indent=2, most=2)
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
    # The end of a long path tells more than its start.
    return [place if len(place) <= 76 else f'File "...{place[-67:]}', *rest[:2]]


def _names(groups: list[list[CheckResult]], screen: Screen) -> list[Text]:
    lines = []
    for status, alike in text.grouped(groups, lambda group: group[0].status).items():
        names = ", ".join(f"{group[0].check} ({len(group)})" for group in alike)
        label, most = f"Also {text.OUTCOMES[status]}: ", 2 if status == "fail" else 1
        lines += screen.paragraph(names, label=label, style=STYLES.get(status, "bold"), most=most)
    return _BLANK + lines if lines else []


def _remarks(report: Report, screen: Screen, room: int) -> list[Text]:
    remarks = [("Warning: ", "yellow", warning) for warning in text.warnings(report)]
    notes = [("Note: ", "bold", note) for note in report.notes]
    remarks[1:1] = notes  # so that a flood of warnings cannot push the notes out
    lines: list[Text] = []
    for index, (label, style, remark) in enumerate(remarks):
        more = screen.paragraph(remark, label=label, style=style)
        left = len(remarks) - index
        if len(lines + more) + (left > 1) > room:
            lines += screen.paragraph(f"Warnings and notes not shown: {left}", style="dim")
            break
        lines += more
    return _BLANK + lines if lines else []
