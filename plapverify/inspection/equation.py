"""The verdict on the equation in the interior."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plapverify.causes import Cause, Kind
from plapverify.evidence.outcome import COARSEST_RESOLUTION
from plapverify.inspection import bumps
from plapverify.inspection.cause import (
    ResidualMap,
    by_elimination,
    other_equation,
    vanishing_epsilon,
)
from plapverify.inspection.comparison import TOLERANCE, RunPair, WeakForms
from plapverify.inspection.finding import FINER_RUN, Finding, described, limit, series
from plapverify.inspection.fit import best_fit
from plapverify.inspection.run import SavedRun
from plapverify.inspection.statement import Statement
from plapverify.report.model import Fit
from plapverify.wording import percent

_CLEAR = 3.0  # times the floor: a residual that another operator may be blamed for
_OPERATORS = ("orthotropic", "normalised")  # the error of no scheme imitates these
_FEW_DIGITS = 1e-3  # of the range of u: rounding this coarse limits the comparison
_WEAK = 0.1  # of the equation's terms: diffusion this weak shows little of the operator
_ENOUGH_TIMES = 9  # Simpson's rule and its error estimate then work in each half of the run
_RESTATE = "Check first that p and f are the program's, with f as in u_t − Δ_p u = f."


def judge_equation(runs: Sequence[SavedRun], statement: Statement) -> tuple[Finding, Fit | None]:
    """`runs` are one run, or a coarse and a fine one."""
    fine = runs[-1]
    forced = np.any([statement.f(fine.mesh.centres, t) != 0 for t in fine.times], axis=0)
    classes = bumps.interior(runs, forced)
    study = WeakForms.of(runs, statement, classes) if classes else None
    if study and not np.isfinite(study.forms[-1].balance.residual).all():
        message = "The flux |∇u|^(p−1) of these values overflows double precision."
        return Finding("inconclusive", message, advice="Scale u or x so that |∇u| is near 1."), None
    if study is None or not study.comparisons:
        message = f"The {fine.nodes:,} points of {fine.name} leave no room for a test function."
        return Finding("inconclusive", message, advice=FINER_RUN), None
    fit = best_fit(study)
    shown = max(study.comparisons, key=RunPair.excess)
    if shown.excess() > 1:
        finding = _too_large(study, shown, fit)
    elif unclean := [c for c in study.decisive if not c.is_clean()]:
        shown = max(unclean, key=lambda c: c.unexplained(c.fine) / c.floor)
        finding = _suspect(study, shown, fit)
    else:
        shown = min(study.comparisons, key=lambda c: (c.resolution, c.floor))
        finding = _small(study, shown, fit)
    message, residuals = f"{described(shown, runs)} {finding.message}", ResidualMap.of(study, shown)
    if finding.status == "fail":
        message += f" It is largest near {residuals.peak}." if residuals else ""
        finding = replace(
            finding, advice=_RESTATE, cause=finding.cause or by_elimination(residuals)
        )
    picture = residuals.picture() if residuals else None
    return replace(
        finding, message=message.strip(), series=series(shown, runs), picture=picture
    ), fit


def _too_large(study: WeakForms, worst: RunPair, fit: Fit) -> Finding:
    if epsilon := vanishing_epsilon(study, worst):
        message = f"A regularisation with ε ≈ {epsilon:.1g} explains it, and ε may vanish with h."
        return Finding("inconclusive", message, advice="Run it with a tenth of that ε.")
    return Finding("fail", limit(worst), cause=other_equation(study, worst, fit))


def _suspect(study: WeakForms, worst: RunPair, fit: Fit) -> Finding:
    """The residual is of a size that the mesh could explain, but perhaps not of its shape."""
    clear = worst.unexplained(worst.fine) > _CLEAR * worst.floor
    cause = other_equation(study, worst, fit) if clear else None
    if cause and _is_other_operator(cause, fit, study):
        message = "Another operator explains it, which the error of a scheme would not do."
        return Finding("fail", message, cause=cause)
    message = "That is more than the quadrature explains, but proves no fault."
    message += f" {cause.message}, but so may a sound scheme on this mesh." if cause else ""
    return Finding("inconclusive", message, advice=FINER_RUN)


def _is_other_operator(cause: Cause, fit: Fit, study: WeakForms) -> bool:
    if cause.kind is not Kind.EXPONENT:
        return cause.kind in _OPERATORS
    run, p = study.forms[-1].run, study.forms[-1].statement.p
    first_order = 2 * (p - 1) * run.h / run.width
    return abs((fit.p or p) - p) > (fit.p_error or 0) + first_order


def _small(study: WeakForms, sharpest: RunPair, fit: Fit) -> Finding:
    form, resolution = study.forms[-1], sharpest.resolution
    if resolution > COARSEST_RESOLUTION:
        reach = "any error" if resolution > 1 else f"an error of {percent(resolution)}"
        message = f"But these data could hide {reach} in a factor on Δ_p."
        return Finding("inconclusive", message, advice=_what_is_missing(sharpest, form.run))
    estimates = (fit.p, fit.p_error, form.statement.p), (fit.factor, fit.factor_error, 1)
    if any(
        value and abs(value - stated) > (error or math.inf) + TOLERANCE * stated
        for value, error, stated in estimates
    ):
        message = (
            "The best fit is not the stated equation, but the discretisation may explain that."
        )
        return Finding("inconclusive", message, advice=_what_is_missing(sharpest, form.run))
    return Finding("pass", "", resolution=resolution)


def _what_is_missing(c: RunPair, run: SavedRun) -> str:
    """The run that would sharpen the comparison most."""
    if c.norm(c.scaled_term(c.fine)) < _WEAK:
        return (
            "Diffusion is too small a part of this problem to show the operator. "
            "Run one whose solution is curved by a source, or changes by diffusion."
        )
    if run.rounding > _FEW_DIGITS * np.ptp(run.states) and c.floor > c.allowed() / 2:
        return "Save the values with more digits."
    if c.norm(abs(c.fine.stepping).sum(axis=0)) > c.allowed():
        count = max(_ENOUGH_TIMES, 2 * len(run.times) - 1)
        return f"Save the solution at {count} or more equally spaced times."
    return FINER_RUN
