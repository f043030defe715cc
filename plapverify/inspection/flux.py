"""The verdict on a prescribed flux, by test functions that reach over the boundary."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from plapverify.arrays import Array
from plapverify.causes import Cause, Kind
from plapverify.evidence.outcome import Outcome
from plapverify.evidence.thresholds import GALERKIN_FLOOR
from plapverify.inspection import bumps
from plapverify.inspection.boundary import conditions_at
from plapverify.inspection.comparison import Comparison, WeakForms
from plapverify.inspection.galerkin import Galerkin
from plapverify.inspection.nodes import Sites, Snapshots
from plapverify.inspection.run import SavedRun
from plapverify.inspection.schemes import INTERPOLATED, MIDPOINT, GalerkinForm, Way
from plapverify.inspection.statement import Statement
from plapverify.inspection.terms import Terms, WeakForm
from plapverify.inspection.wording import FINER_RUN, described, limit, rounded_place, series
from plapverify.mesh.bumps import Bumps
from plapverify.mesh.elements import Elements, Quadrature
from plapverify.mesh.quadrature import CENTRE, RULES, VERTICES
from plapverify.wording import counted, percent

_RIM = 2.0  # a bump on the wall has about this many times depth / radius of its weight in a rim
_SIGN = "The flux is the outward one, k D ∇u · n."


def judge_flux(
    runs: Sequence[SavedRun], statement: Statement, galerkin: Galerkin | None
) -> Outcome | None:
    """None if no node has such a condition."""
    run = runs[-1]
    matched = conditions_at(run.boundary, run, statement)
    has_flux = np.isin(matched, [k for k, each in enumerate(statement.conditions) if each.is_flux])
    if not has_flux.any():
        return None
    if galerkin and (outcome := _at_nodes(galerkin)):
        return outcome
    points = run.boundary.points
    classes = bumps.on_walls(run, points[has_flux], points[~has_flux])
    study = WeakForms.of(runs, classes, lambda run, tests: _form(run, statement, tests))
    if not study.comparisons:
        return Outcome("inconclusive", "The mesh is too coarse to show a flux.", advice=FINER_RUN)
    comparisons = list(map(_with_rim, study.comparisons))
    worst = max(comparisons, key=lambda c: c.study.excess)
    message = described(worst, "The weak residual at the boundary")
    if worst.study.has_a_limit:
        at = abs(worst.weights * (worst.fine.diffusion - worst.fine.driving)).argmax()
        where = rounded_place(study.forms[-1].bumps.centres[worst.bumps[at % len(worst.bumps)]])
        what = (
            "Flux passes the boundary, most of it"
            if statement.is_closed
            else "The flux is not the stated one, least of all"
        )
        cause = Cause(Kind.BOUNDARY, f"{what} near {where}")
        return Outcome(
            "fail", f"{message} {limit(worst)}", cause=cause, series=series(worst), advice=_SIGN
        )
    if any(
        c.study.fate == "unclear" for c in [c for c in comparisons if c.is_paired] or comparisons
    ):
        message += " That is no more than a first-order scheme may let through, but proves nothing."
        return Outcome("inconclusive", message, advice=FINER_RUN)
    data = {
        c.name: _resolution(comparisons, statement, k)
        for k, c in enumerate(statement.conditions)
        if c.is_flux
    }
    return Outcome("pass", message, data=data)


def _faces(
    run: SavedRun, statement: Statement, faces: Elements, nodes: Sites
) -> dict[int, Elements]:
    """For each condition on the flux, those of the `faces` between these `nodes` that have it."""
    rule = Quadrature(faces, nodes.points, CENTRE)
    matched = conditions_at(replace(nodes, points=rule.points, read=rule.read), run, statement)
    return {
        index: faces[np.flatnonzero(matched == index)]
        for index, condition in enumerate(statement.conditions)
        if condition.is_flux and index in matched
    }


def _rules(run: SavedRun, statement: Statement) -> dict[int, Quadrature]:
    facets = Elements(run.facets, run.mesh.dim - 1, 1, True)
    found = _faces(run, statement, facets, run.at_points)
    return {index: Quadrature(faces, run.mesh.points, 2) for index, faces in found.items()}


def _inflow(
    run: SavedRun, statement: Statement, rules: dict[int, Quadrature], rows: Snapshots
) -> Array:
    total = np.zeros((len(run.mesh.points), len(run.times[rows])))
    for index, rule in rules.items():
        flux = statement.conditions[index].datum(
            replace(run.at_points, points=rule.points, read=rule.read), rows
        )
        total += rule.integral(np.nan_to_num(flux, posinf=0, neginf=0))
    return total


def _form(run: SavedRun, statement: Statement, tests: Bumps) -> WeakForm:
    rules = _rules(run, statement)
    return WeakForm(run, statement, tests, lambda rows: _inflow(run, statement, rules, rows))


def _resolution(comparisons: Sequence[Comparison], statement: Statement, index: int) -> float:
    """The least error in a flux that would fail, relative to it or, if it is zero, to the usual."""
    form = comparisons[0].forms[-1]
    if not (rule := _rules(form.run, statement).get(index)):
        return np.inf
    flux = abs(_inflow(form.run, statement, {index: rule}, slice(None))).mean(axis=1)
    if not flux.any():
        flux = rule.integral(np.full((len(rule.points), 1), comparisons[0].fine.flux.mean()))[:, 0]
    change = form.tests @ flux

    def bound(c: Comparison) -> float:
        hidden = c.study.bound + c.norm(abs(c.fine.stepping).sum(axis=0))
        return hidden / (c.norm(np.tile(change[c.bumps], len(c.span))) or np.finfo(float).tiny)

    return min(map(bound, comparisons))


def _with_rim(c: Comparison) -> Comparison:
    """A mesh that stops a cell short of the wall lets through what the missing rim takes up."""
    form = c.forms[-1]
    run, mesh = form.run, form.run.mesh
    radii = np.tile(form.bumps.radii[c.bumps], len(c.span))
    rim = _RIM * np.average(mesh.diameters, weights=mesh.volumes) / radii
    fine: Terms = replace(c.fine, first_order=c.fine.first_order + rim)
    if run.is_thinned or (run.on_cells and not c.is_paired):  # it is known to stop short
        fine = replace(c.fine, driving_noise=c.fine.driving_noise + rim * c.scale)
    return replace(c, terms=[*c.terms[:-1], fine])


def _at_nodes(galerkin: Galerkin) -> Outcome | None:
    """The Galerkin equations of the nodes on the boundary, whose residual is ∮ flux φ."""
    own, whole = galerkin.own, galerkin.own.whole
    run, statement = own.run, whole.statement
    on_wall = own.faces[np.flatnonzero(np.isin(own.faces.nodes, run.boundary.rows).all(axis=1))]
    parts = _faces(run, statement, on_wall, run.nodes.at(np.arange(run.count)))
    forms = {
        k: GalerkinForm(run.nodes, statement, [faces], whole.steps) for k, faces in parts.items()
    }
    with_flux = np.hstack([[], *(faces.nodes.ravel() for faces in parts.values())]).astype(int)
    counts = np.bincount(with_flux, minlength=run.count)
    rows = np.flatnonzero(
        (counts > 0) & (counts == np.bincount(own.faces.nodes.ravel(), minlength=run.count))
    )
    if not len(rows):
        return None
    times = (
        (1.0, 0.0, 0.5, MIDPOINT, galerkin.found.scheme["diffusion"].when)
        if statement.evolves
        else (1.0,)
    )
    given = np.array(
        [
            [
                form.integral(statement.conditions[k].datum, Way(*way))[rows]
                for k, form in forms.items()
            ]
            for way in product((*RULES[:2], VERTICES, INTERPOLATED), dict.fromkeys(times))
        ]
    )
    areas, flux = sum(form.volumes[rows] for form in forms.values()), whole.flux[own.inner].mean(0)
    size = areas * np.maximum(flux, flux.mean())
    misfits = abs(galerkin.residual[rows] - given.sum(axis=1)) / size
    best = int(np.nan_to_num(misfits, nan=np.inf).sum(axis=(1, 2)).argmin())
    floor = GALERKIN_FLOOR + whole.noise[rows] / size
    # Another rule, a curved wall or a one-sided difference changes these equations at first order.
    doubt = np.ptp(given.sum(axis=1), axis=0) / size
    if not own.has_simplices or run.mesh.dim == 1:
        doubt = (
            doubt
            + sum(abs(t[rows]) for name, t in galerkin.terms.items() if name != "diffusion") / size
        )
        doubt = doubt + max(statement.p, 2) * run.h / run.width
    allowed = floor + 2 * doubt + (np.ptp(given) > 0) * (run.h / run.width) ** 2
    message = (
        f"The Galerkin equations at the {counted(len(rows), 'node')} with a prescribed flux "
        f"leave at most {percent(misfits[best].max())} of the mean flux."
    )
    if (misfits[best] <= floor).all():
        shares = {
            k: abs(part) / size if part.any() else (forms[k].volumes[rows] > 0) * 1.0
            for k, part in zip(forms, given[best], strict=True)
        }
        data = {
            statement.conditions[k].name: float(np.min((allowed + misfits[best]) / share))
            for k, share in shares.items()
        }
        return Outcome("pass", message, data=data)
    wrong = (misfits[best] > allowed).any(axis=1)
    # A few nodes alone may be corners, at which programs differ.
    if wrong.sum() <= 2**run.mesh.dim * (run.mesh.dim > 1):
        return None
    at, j = np.unravel_index((misfits[best] - allowed).argmax(), allowed.shape)
    found, stated = (
        each[at, j] / np.asarray(areas)[at, 0]
        for each in (galerkin.residual[rows], given[best].sum(axis=0))
    )
    where = rounded_place(run.nodes.points[rows[at]])
    seen = f"it is {found:z.4g} at {where}, where {stated:z.4g} is stated"
    cause = Cause(
        Kind.BOUNDARY, f"The outward flux is wrong at {counted(int(wrong.sum()), 'node')}: {seen}"
    )
    return Outcome("fail", message, cause=cause, advice=_SIGN)
