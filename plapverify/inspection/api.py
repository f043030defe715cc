"""`inspect`: from files or arrays to a report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from plapverify.arrays import sup
from plapverify.causes import Cause, Kind
from plapverify.errors import InputError
from plapverify.evidence.outcome import Diagnosis
from plapverify.files.limits import naming
from plapverify.files.solution import Solution
from plapverify.inspection.bounds import check_bounds
from plapverify.inspection.comparison import FINER
from plapverify.inspection.dirichlet import judge_dirichlet
from plapverify.inspection.equation import judge_equation
from plapverify.inspection.finding import Finding
from plapverify.inspection.inputs import Input, read_inputs, suspecting
from plapverify.inspection.no_flux import judge_no_flux
from plapverify.inspection.run import SavedRun, axes_of, run_of
from plapverify.inspection.statement import Given, Statement, datum, validate
from plapverify.report.model import REVISION, CheckResult, Fit, Report, coverage_of, versions_in_use
from plapverify.subject.declaration import Declaration, Subject
from plapverify.wording import place

_WELL_APART = 1.6  # the ratio of spacings that is preferred, where there are runs to choose from
_SAME_SOLUTION = 0.01  # of the range of u: what two solves on one mesh may differ by
_SAME_DOMAIN = 3.0  # coarse cells by which the extents of two meshes of one domain may differ


@dataclass(frozen=True)
class _Verdict:
    findings: dict[str, Finding]
    fit: Fit | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    inputs: Sequence[Input] = ()  # as they were read for this verdict, if not in the plain way

    def has(self, *statuses: str) -> bool:
        return any(finding.status in statuses for finding in self.findings.values())


def inspect(
    *runs: Any,
    p: float,
    f: Given = 0,
    g: Given | None = None,
    no_flux: bool = False,
    k: Given = 1,
    field: str | None = None,
    columns: str | Sequence[str] | None = None,
    bounds: Sequence[Any] | None = None,
    dt: float | Sequence[float] | None = None,
) -> Report:
    """Tell whether `runs` solve u_t − div(k |∇u|^(p−2) ∇u) = f and, if not, what they solve.

    Each run is the same problem at one resolution: a path, `(points, values)`,
    `(points, values, times)`, or a mapping of arrays named as in a .npz file. A run with one time
    is a steady solution. `f`, `g` and `k` are formulas, numbers, or functions of the coordinate
    arrays and an optional keyword `t`. `g` or `no_flux` states the boundary condition, and `field`
    names the solution among several fields. `columns` names the columns of a table, `bounds` has a
    pair `(low, high)` for each axis of a run without coordinates, and `dt` is the time step of
    snapshots without times. Nothing is written.
    """
    validate(p, g, no_flux, f=f, k=k)
    inputs = read_inputs(runs, field, columns=columns, bounds=bounds, dt=dt)
    kinds = [_kind(one) for one in inputs]
    for one, kind in zip(inputs, kinds, strict=True):
        if kind != kinds[0]:
            raise InputError(
                f"{inputs[0].name} is {kinds[0]}, but {one.name} is {kind}; "
                "give runs of one problem"
            )
    axes, evolves, p = axes_of(inputs[0].solution), len(inputs[0].solution.times) > 1, float(p)
    statement = Statement(
        p=p,
        f=datum("f", f, p, axes, evolves),
        k=datum("k", k, p, axes, evolves),
        g=None if g is None else datum("g", g, p, axes, evolves),
        no_flux=no_flux,
        evolves=evolves,
    )
    with np.errstate(all="ignore"), suspecting(inputs):
        return _report(inputs, statement, _verdict(inputs, statement))


def _kind(one: Input) -> str:
    with naming(one.name):
        names = ", ".join(axes_of(one.solution).names)
    return f"{'an evolution' if len(one.solution.times) > 1 else 'a steady solution'} in {names}"


def _verdict(inputs: Sequence[Input], statement: Statement) -> _Verdict:
    """The verdict on the plain reading of the inputs, unless another reading explains a failure."""
    if broken := next((one for one in inputs if one.inside is None), None):
        return _Verdict({"equation": _not_finite(broken)})
    verdict = _judge([(one.name, one.inside or one.solution) for one in inputs], statement)
    if any(one.inside is not one.solution for one in inputs):
        note = "Nodes with the value NaN were taken to lie outside the domain."
        verdict = replace(verdict, warnings=(note, *verdict.warnings))
    if not verdict.has("fail", "inconclusive"):
        return verdict
    if any(one.transposed for one in inputs):
        others = [one.transposed or one for one in inputs]
        other = _verdict(others, statement)
        if not other.has("fail") and (verdict.has("fail") or not other.has("inconclusive")):
            return replace(other, inputs=other.inputs or others)
    trimmed = [(one.name, rest) for one in inputs if (rest := one.without_plateau())]
    if verdict.has("fail") and len(trimmed) == len(inputs):
        return _on_plateau(_judge(trimmed, statement), verdict)
    return verdict


def _on_plateau(rest: _Verdict, whole: _Verdict) -> _Verdict:
    """A constant on a part of the grid may mark the outside of the domain, or be a fault."""
    finding = rest.findings["equation"]
    if finding.status == "fail":
        named = finding.cause and finding.cause.kind not in (Kind.LOCAL, Kind.UNCONVERGED)
        return rest if named else whole
    unsure = replace(
        finding,
        status="inconclusive",
        message=f"It fails on a part of the grid where u is constant. {finding.message}",
        advice="If that part is outside the domain, save NaN there, or leave its points out.",
    )
    return replace(rest, findings=rest.findings | {"equation": unsure})


def _not_finite(one: Input) -> Finding:
    solution = one.solution
    bad = ~np.isfinite(solution.values)
    j, at = np.unravel_index(bad.argmax(), bad.shape)
    when = f", t = {solution.times[j]:g}" if len(solution.times) > 1 else ""
    message = (
        f"{one.name} has {bad.sum():,} values that are not finite. The first is "
        f"{solution.values[j, at]} at {place(solution.points[at])}{when}."
    )
    said = "The result is not finite, as after an unstable step or a division by a zero gradient"
    return Finding("fail", message, cause=Cause(Kind.NON_FINITE, said))


def _judge(solutions: Sequence[tuple[str, Solution]], statement: Statement) -> _Verdict:
    runs = []
    for name, solution in solutions:
        with naming(name):
            runs.append(run_of(name, solution))
    runs.sort(key=lambda run: -run.h)
    fine, notes = runs[-1], []
    warnings: list[str] = []
    for run in runs[:-1]:
        _require_one_problem(run, fine)
    coarser = [run for run in runs if run.h >= _WELL_APART * fine.h][-1:] or runs[:1]
    pair = [run for run in coarser if run.h >= FINER * fine.h] + [fine]
    findings, fit = _findings(pair, statement)
    for run in runs:
        if run not in pair:  # it adds no sharpness, but must not be grossly wrong
            notes.append(f"{run.name} was judged alone, and not as a step of the refinement.")
            for name, alone in _findings([run], statement)[0].items():
                if alone.status == "fail" and findings[name].status != "fail":
                    findings[name] = replace(alone, message=f"{run.name}: {alone.message}")
    if statement.evolves:
        kept, warnings = check_bounds(fine, statement)
        notes += [f"Between snapshots it keeps {', '.join(kept)}."] if kept else []
    elif not statement.f(fine.mesh.points).any():
        notes.append(
            "With f = 0, a steady solution cannot show a factor on Δ_p. The resolution is that of "
            "a factor on the term of the first axis alone."
        )
    if not statement.evolves and fine.times[0] > 0:
        notes.append(f"{fine.name} holds only t = {fine.times[0]:g}, and so counts as steady.")
    if fit and fit.p is None:
        notes.append("These data do not determine the exponent.")
    return _Verdict(findings, fit, tuple(notes), tuple(warnings))


def _findings(
    runs: Sequence[SavedRun], statement: Statement
) -> tuple[dict[str, Finding], Fit | None]:
    equation, fit = judge_equation(runs, statement)
    findings = {"equation": equation}
    if statement.g:
        findings["boundary"] = judge_dirichlet(runs, statement.g)
    elif statement.no_flux and equation.status == "fail":
        findings["boundary"] = Finding("skipped", "The flux is not known while the equation fails.")
    elif statement.no_flux:
        findings["boundary"] = judge_no_flux(runs, statement)
    return findings, fit


def _require_one_problem(coarse: SavedRun, fine: SavedRun) -> None:
    boxes = [np.array([run.walls.min(axis=0), run.walls.max(axis=0)]) for run in (coarse, fine)]
    both = f"{coarse.name} and {fine.name}"
    if abs(boxes[0] - boxes[1]).max() > _SAME_DOMAIN * coarse.spacing.max():
        raise InputError(f"{both} cover different domains; give runs of one problem")
    one_mesh = len(fine.times) == 1 and np.array_equal(coarse.mesh.points, fine.mesh.points)
    if one_mesh and sup(coarse.states - fine.states) > _SAME_SOLUTION * np.ptp(fine.states):
        raise InputError(
            f"{both} hold different solutions on one mesh; give one file for each resolution. "
            'If they are snapshots of one run, give a quoted pattern such as "u_*.txt"'
        )


def _report(inputs: Sequence[Input], statement: Statement, verdict: _Verdict) -> Report:
    entry, dim = "evolve" if statement.evolves else "steady", len(statement.f.axes.names)
    inputs = verdict.inputs or inputs
    warnings = (*dict.fromkeys(w for one in inputs for w in one.warnings), *verdict.warnings)
    # The report's advice stands above the likely cause, so a misreading is suspected first.
    guesses = tuple(dict.fromkeys(guess for one in inputs for guess in one.guesses))
    checks = tuple(
        CheckResult(
            id=f"{name}-{entry}-{dim}d-p{statement.p:g}",
            check=name,
            question="equation",
            entry=entry,
            dim=dim,
            p=statement.p,
            warnings=warnings if name == "equation" else (),
            revision=REVISION,
            status=finding.status,
            message=finding.message,
            advice=finding.advice,
            cause=Diagnosis.of(finding.cause),
            resolution=finding.resolution,
            series=finding.series,
            picture=finding.picture,
        )
        for name, finding in verdict.findings.items()
    )
    notes = [
        *(one.reading for one in inputs),
        f"The stated problem is {statement}.",
        *verdict.notes,
    ]
    if not statement.g and not statement.no_flux:
        notes.append("The boundary condition was not checked; state it with --g or --no-flux.")
    return Report(
        declaration=_declaration(inputs, statement, entry, dim),
        target=None,
        profile="inspect",
        seed=0,
        versions=versions_in_use("numpy", "scipy"),
        checks=checks,
        diagnoses=tuple(check.cause for check in checks if check.cause),
        notes=tuple(notes),
        advice=guesses if verdict.has("fail", "inconclusive") else (),
        revision=REVISION,
        fit=verdict.fit,
        coverage=coverage_of(checks, {(entry, dim, statement.p): ()}),
    )


def _declaration(inputs: Sequence[Input], stated: Statement, entry: str, dim: int) -> Declaration:
    """The stated problem, in the words in which a subject is declared."""

    def kind(data: Any, if_zero: str) -> str:
        return "transient" if "t" in data.uses else if_zero if data.text == "0" else "steady"

    entries: dict[str, Any] = {entry: inspect}
    subject = Subject(
        name=", ".join(PurePath(one.name).name for one in inputs),
        dims=(dim,),
        p_range=(stated.p, stated.p),
        claims=(),
        source=kind(stated.f, "none"),
        **entries,
    )
    boundary = "neumann" if stated.no_flux else kind(stated.g, "zero") if stated.g else "not stated"
    return replace(Declaration.of(subject), boundary=boundary)
