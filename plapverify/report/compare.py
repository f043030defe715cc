"""The regression guard: what got worse, and what better, between two reports."""

from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from plapverify.report import changes, text
from plapverify.report.model import Change, Comparison, Report
from plapverify.report.screen import Screen

_MOST_SHOWN = 8


def compare(old: Report, new: Report) -> Comparison:
    """Judge `new` against the baseline `old`."""
    if reasons := tuple(_obstacles(old, new)):
        return Comparison(incomparable=reasons)
    found: dict[changes.Trend, list[Change]] = {"worse": [], "better": [], "other": []}
    for trend, message in changes.in_declaration(old.declaration, new.declaration):
        found[trend].append(Change("declaration", message))
    before, after = ({check.id: check for check in report.checks} for report in (old, new))
    for name in before | after:
        for trend, message in changes.in_check(before.get(name), after.get(name)):
            found[trend].append(Change(name, message))
    if old.seed != new.seed:
        found["other"].append(Change("seed", f"was {old.seed}, now {new.seed}"))
    was, now = old.versions.get("plapverify"), new.versions.get("plapverify")
    if was != now:
        found["other"].append(Change("plapverify", f"was {was}, now {now}"))
    worse, better, other = map(tuple, found.values())
    return Comparison(regressions=worse, improvements=better, notes=other)


def _obstacles(old: Report, new: Report) -> Iterator[str]:
    for name, report in (("the baseline", old), ("the new report", new)):
        if not report.complete:
            yield f"{name} is partial: its run stopped early"
    if old.counts["skipped"] == len(old.checks):
        yield "the baseline judged no check"
    if old.profile != new.profile:
        yield f"the baseline has the profile {old.profile!r} and the new report {new.profile!r}"


def show_comparison(comparison: Comparison, console: Console) -> None:
    """Print the outcome, then the changes, those with the same message together."""
    screen = Screen(console)
    if comparison.incomparable:
        label, reasons = "CANNOT COMPARE  ", "; ".join(comparison.incomparable)
        screen.print(screen.paragraph(reasons, label=label, style="bold yellow", most=6))
        return
    worse, better = comparison.regressions, comparison.improvements
    label, style = ("REGRESSION  ", "bold red") if worse else ("NO REGRESSION  ", "bold green")
    counts = f"{text.counted(len(worse), 'regression')}, {text.counted(len(better), 'improvement')}"
    lines = screen.paragraph(f"{counts} against the baseline", label=label, style=style)
    # No file lists the regressions, so none is left out.
    lines += _section("Regressions", "red", worse, screen, most=len(worse))
    lines += _section("Improvements", "green", better, screen, most=_MOST_SHOWN)
    lines += _section("Other changes", "bold", comparison.notes, screen, most=_MOST_SHOWN)
    screen.print(lines)


def _section(
    title: str, style: str, found: tuple[Change, ...], screen: Screen, *, most: int
) -> list[Text]:
    lines = [Text(), Text(title, style)] if found else []
    groups = list(text.grouped(found, lambda change: change.message).items())
    for message, alike in groups[:most]:
        if len(alike) == 1:
            lines += screen.paragraph(message, label=f"{alike[0].where}: ", style="bold", indent=2)
        else:
            lines += screen.paragraph(
                message, label=f"{len(alike)} checks: ", style="bold", indent=2
            )
            ids = [change.where.rpartition("-p") for change in alike]
            for stem, parts in text.grouped(ids, lambda parts: parts[0]).items():
                ps = ", ".join(p for _, _, p in parts)
                lines += screen.paragraph(f"{stem} at p = {ps}", style="dim", indent=4)
    if left := sum(len(alike) for _, alike in groups[most:]):
        lines += screen.paragraph(f"and {left} more", style="dim", indent=2)
    return lines
