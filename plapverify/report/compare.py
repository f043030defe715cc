"""The regression guard: what got worse, and what better, between two reports."""

from collections.abc import Iterator

from plapverify.report import changes, text
from plapverify.report.changes import Changes, Trend
from plapverify.report.model import Change, CheckResult, Comparison, Report
from plapverify.wording import grouped


def compare(old: Report, new: Report) -> Comparison:
    """Judge `new` against the baseline `old`."""
    if reasons := tuple(_obstacles(old, new)):
        return Comparison(incomparable=reasons)
    found: dict[Trend, list[Change]] = {"worse": [], "better": [], "other": []}
    for where, differences in _parts(old, new):
        for trend, message in differences:
            found[trend].append(Change(where, message))
    worse, better, other = map(tuple, found.values())
    reasons = () if worse else tuple(_unmeasured(old, new))
    return Comparison(regressions=worse, improvements=better, notes=other, incomparable=reasons)


def _obstacles(old: Report, new: Report) -> Iterator[str]:
    for name, report in (("the baseline", old), ("the new report", new)):
        if not report.complete:
            yield f"{name} is partial: its run stopped early"
    if old.counts["skipped"] == len(old.checks):
        yield "the baseline judged no check"
    if old.profile != new.profile:
        yield f"the baseline has the profile {old.profile!r} and the new report {new.profile!r}"


def _unmeasured(old: Report, new: Report) -> Iterator[str]:
    """A revised check that newly fails can stop the studies that would show who is at fault."""
    failed_before = {check.entry for check in old.checks if check.status in ("fail", "xfail")}
    studied = {check.id for check in old.checks if check.status == "pass" and check.series}
    for entry, checks in grouped(new.checks, lambda check: check.entry).items():
        failed = [check.id for check in checks if check.status == "fail"]
        skipped = any(check.status == "skipped" and check.id in studied for check in checks)
        if failed and skipped and entry not in failed_before:
            yield (
                f"the revised check {failed[0]} now fails, so the errors in the baseline were not "
                "measured again, and the cause may be a change in the code or a stricter check"
            )


def _parts(old: Report, new: Report) -> Iterator[tuple[str, Changes]]:
    yield "declaration", changes.in_declaration(old.declaration, new.declaration)
    settings = {
        "revision of the checks": (old.revision, new.revision),
        "seed": (old.seed, new.seed),
        "plapverify": (old.versions.get("plapverify"), new.versions.get("plapverify")),
    }
    if old.revision != new.revision:
        settings["verdict"] = old.own_verdict, new.own_verdict
    for name, (was, now) in settings.items():
        if was != now:
            yield name, iter([("other", f"was {was}, now {now}")])

    before, after = ({check.id: check for check in report.checks} for report in (old, new))
    failed_before = {check.id for check in old.checks if check.status in ("fail", "xfail")}
    # A run skips the later checks of an entry point that has failed.
    stopped_before = {before[name].entry for name in failed_before}
    stopped_now = {c.entry for c in new.checks if c.status == "fail" and c.id not in failed_before}
    for name in before | after:
        first, second = before.get(name), after.get(name)
        if old.revision != new.revision and _revised(first, second, old, new):
            yield name, _in_revised_check(first, second)
        elif first and second and first.status == second.status:
            yield name, changes.in_figures(first, second, orders=True)
        elif _skipped(first, stopped_before):
            yield name, _excused(changes.in_status(first, second), "the baseline had failed before")
        elif _skipped(second, stopped_now):
            yield name, _excused(changes.in_status(first, second), "an earlier check failed")
        else:
            yield name, changes.in_status(first, second)

    if old.revision == new.revision:
        earlier = {place.place: place for place in old.coverage or ()}
        for place in new.coverage or ():
            if place.place in earlier and place.entry not in stopped_now:
                yield text.places([place]), changes.in_coverage(earlier[place.place], place)


def _skipped(check: CheckResult | None, entries: set[str]) -> bool:
    return check is not None and check.status == "skipped" and check.entry in entries


def _revised(
    first: CheckResult | None, second: CheckResult | None, old: Report, new: Report
) -> bool:
    """Whether the harness, and not the subject, may be why this check differs."""
    if first is None or second is None or second.status == "skipped":
        return True
    return max(first.revision, second.revision) > min(old.revision, new.revision)


def _in_revised_check(first: CheckResult | None, second: CheckResult | None) -> Changes:
    """A change of status counts only if something that both revisions measured got worse."""
    measured: list[tuple[Trend, str]] = []
    if first and second and "skipped" not in (first.status, second.status):
        measured += changes.in_figures(first, second, orders=False)
    grew = any(trend == "worse" for trend, _ in measured)
    for trend, message in changes.in_status(first, second):
        yield (trend, message) if grew else ("other", f"{message} (the checks were revised)")
    yield from measured


def _excused(differences: Changes, reason: str) -> Changes:
    for trend, message in differences:
        yield ("other", f"{message} ({reason})") if trend == "worse" else (trend, message)
