"""report.html: one file, with no script and nothing to fetch."""

import math
from dataclasses import asdict, dataclass
from functools import cache
from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from plapverify.report import plots, text
from plapverify.report.model import CheckResult, Picture, Report, full_name
from plapverify.subject.declaration import Declaration

_MARKS = {"pass": "✓", "fail": "✕", "inconclusive": "?", "xfail": "×", "skipped": "–"}
_SECTIONS = {"contract": "Contract", "equation": "Equation", "guarantees": "Guarantees"}


@dataclass(frozen=True)
class _Grid:
    """The checks of one entry point: by question, then name, then column."""

    columns: list[tuple[int, float]]
    rows: dict[str, dict[str, dict[tuple[int, float], list[CheckResult]]]]


def render(report: Report) -> str:
    checks = sorted(report.checks, key=lambda check: text.QUESTION_ORDER.index(check.question))
    by_entry = text.grouped(checks, lambda check: check.entry)
    skipped = [check for check in checks if check.status == "skipped"]
    bounded = [check for check in checks if check.used is not None and not math.isnan(check.used)]
    return _template().render(
        report=report,
        anchors={check.id: f"check-{index}" for index, check in enumerate(checks)},
        grids={entry: _grid(found) for entry, found in by_entry.items()},
        findings=text.findings(report, "fail", "inconclusive", "xfail"),
        refined=text.grouped((check for check in checks if check.series), _title),
        bounded=text.grouped(bounded, _title),
        skipped=text.grouped(skipped, lambda check: check.message),
        passed=text.grouped((check for check in checks if check.status == "pass"), _title),
        declared=_declared(report.declaration),
    )


def _name(check: CheckResult) -> str:
    """The check with its variant, such as "convergence.barenblatt"."""
    return full_name(check.id, check.entry) or check.check


def _title(check: CheckResult) -> tuple[str, str]:
    return _name(check), check.entry


def _grid(checks: list[CheckResult]) -> _Grid:
    rows = {
        _SECTIONS[question]: {
            name: text.grouped(row, lambda check: (check.dim, check.p))
            for name, row in text.grouped(asked, _name).items()
        }
        for question, asked in text.grouped(checks, lambda check: check.question).items()
    }
    return _Grid(sorted({(check.dim, check.p) for check in checks}), rows)


def _declared(declaration: Declaration) -> dict[str, str]:
    shown = asdict(declaration)
    shown["p_range"] = "{:g} to {:g}".format(*declaration.p_range)
    shown["order"] = declaration.order or "none"
    shown["tolerance"] = declaration.tolerance or "round-off"
    return {
        name: (", ".join(map(str, value)) or "none") if isinstance(value, tuple) else str(value)
        for name, value in shown.items()
    }


def _percent(share: float) -> str:
    if share > 1.0005:
        return f"{share:.4g} ×"
    return f"{100 * share:.0f} %" if share >= 0.01 else f"{100 * share:z.2g} %"


def _only_noise(check: CheckResult) -> bool:
    levels = (level for one in check.series for level in zip(one.error, one.floor, strict=True))
    return all(error <= floor for error, floor in levels)


def _extent(picture: Picture) -> str:
    axes = zip(*picture.points, strict=True)
    return " × ".join(f"[{min(axis):z.3g}, {max(axis):z.3g}]" for axis in axes)


def _as_text(value: object) -> object:
    return text.plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("plapverify.report", "templates"),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=lambda value: f"{value:z.4g}",
        percent=_percent,
        extent=_extent,
        width=lambda share: f"{100 * min(max(share, 0), 1):.1f}%",
        link=lambda path: "./" + quote(path, errors="replace"),
    )
    environment.tests["only_noise"] = _only_noise
    style = Markup((files("plapverify.report") / "templates" / "report.css").read_text("utf-8"))
    shared = {"text": text, "plots": plots, "marks": _MARKS, "style": style}
    return environment.get_template("report.html", globals=shared)
