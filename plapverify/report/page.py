"""report.html: one file, with no script and nothing to fetch."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from plapverify import wording
from plapverify.evidence.outcome import Picture
from plapverify.report import plots, summary, text
from plapverify.report.model import CheckResult, Report, full_name
from plapverify.report.tables import against_exact
from plapverify.wording import grouped, percent

_MARKS = {"pass": "✓", "fail": "✕", "inconclusive": "?", "xfail": "×", "skipped": "–"}
_SECTIONS = {"contract": "Contract", "equation": "Equation", "guarantees": "Guarantees"}
# The figures whose names in report.json do not say enough.
_FIGURES = {
    "halo": "edge layers not judged",
    "step_limit": "declared step limit",
    "factor": "fitted factor on Δ_p",
    "exponent": "fitted exponent",
    "growth": "relative growth of max |U|",
    "offset": "constant added to the data",
    "M": "total weight M",
    "defect": "consistency defect of the weights",
}
_MOST_COLUMNS = 8  # values of p that fit across a phone
_OF_RESULT_FILES = ("dims", "p_range", "tolerance", "source", "boundary")


@dataclass(frozen=True)
class _Grid:
    """The checks of one entry point in one dimension: by question, then name, then p."""

    entry: str
    dim: int
    ps: list[float]
    rows: dict[str, dict[str, dict[float, list[CheckResult]]]]


def render(report: Report) -> str:
    checks = sorted(report.checks, key=lambda check: text.QUESTION_ORDER.index(check.question))
    findings = text.findings(report, "fail", "inconclusive", "xfail")
    skipped = [check for check in checks if check.status == "skipped"]
    bounded = [check for check in checks if check.used is not None and not math.isnan(check.used)]
    return _template().render(
        report=report,
        anchors={check.id: f"check-{index}" for index, check in enumerate(checks)},
        grids=list(_grids(checks)),
        findings=findings,
        diagnoses=list({diagnosis.message: diagnosis for diagnosis in report.diagnoses}.values()),
        refined=grouped((check for check in checks if check.series), _title),
        bounded=grouped(bounded, _title),
        skipped=grouped(skipped, lambda check: check.message),
        passed=grouped((check for check in checks if check.status == "pass"), _title),
        declared=_declared(report),
        tables=against_exact(report),
    )


def _name(check: CheckResult) -> str:
    """The check with its variant, such as "convergence.barenblatt"."""
    return full_name(check.id, check.entry) or check.check


def _title(check: CheckResult) -> tuple[str, str]:
    return _name(check), check.entry


def _grids(checks: list[CheckResult]) -> Iterator[_Grid]:
    for (entry, dim), found in grouped(checks, lambda c: (c.entry, c.dim)).items():
        every_p = sorted({check.p for check in found})
        for start in range(0, len(every_p), _MOST_COLUMNS):
            ps = every_p[start : start + _MOST_COLUMNS]
            by_question = grouped((c for c in found if c.p in ps), lambda c: c.question)
            rows = {
                _SECTIONS[question]: {
                    name: grouped(row, lambda check: check.p)
                    for name, row in grouped(asked, _name).items()
                }
                for question, asked in by_question.items()
            }
            yield _Grid(entry, dim, ps, rows)


def _declared(report: Report) -> dict[str, str]:
    declaration = report.declaration
    shown = {name: "none" if value is None else value for name, value in vars(declaration).items()}
    shown["p_range"] = "{:g} to {:g}".format(*declaration.p_range)
    shown["u_range"] = "{:g} to {:g}".format(*declaration.u_range)
    if isinstance(kinds := declaration.boundary, Mapping):
        shown["boundary"] = tuple(f"{side}: {kind}" for side, kind in kinds.items())
    shown["tolerance"] = declaration.tolerance or "round-off"
    return {
        name: (", ".join(map(str, value)) or "none") if isinstance(value, tuple) else str(value)
        for name, value in shown.items()
        if name in _OF_RESULT_FILES or not report.inspected
    }


def _share(share: float) -> str:
    if round(share, 3) > 1:
        return f"{share:.4g} ×"
    return f"{100 * share:.0f} %" if share >= 0.01 else percent(share)


def _prose(words: str) -> Markup:
    """`words` as text, with what stands between backticks set as code."""
    spans = text.code_spans(text.plain(words))
    return Markup().join(Markup("<code>%s</code>") % s if code else escape(s) for code, s in spans)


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
        share=_share,
        figure_name=lambda name: _FIGURES.get(name, name),
        prose=_prose,
        extent=_extent,
        width=lambda share: f"{100 * min(max(share, 0), 1):.1f}%",
        link=lambda path: "./" + quote(path, errors="replace"),
    )
    environment.tests["only_noise"] = _only_noise
    style = Markup((files("plapverify.report") / "templates" / "report.css").read_text("utf-8"))
    shared = {
        "text": text,
        "wording": wording,
        "summary": summary,
        "plots": plots,
        "marks": _MARKS,
        "style": style,
    }
    return environment.get_template("report.html", globals=shared)
