"""The verdict on no flux: the weak form then also holds for bumps that reach over the boundary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plapverify.causes import Cause, Kind
from plapverify.inspection import bumps
from plapverify.inspection.comparison import RunPair, WeakForms
from plapverify.inspection.finding import (
    FINER_RUN,
    Finding,
    described,
    limit,
    rounded_place,
    series,
)
from plapverify.inspection.run import SavedRun
from plapverify.inspection.statement import Statement

_RIM = 2.0  # a bump on the wall has about this many times depth / radius of its weight in a rim


def judge_no_flux(runs: Sequence[SavedRun], statement: Statement) -> Finding:
    study = WeakForms.of(runs, statement, bumps.on_walls(runs[-1]))
    if not study.comparisons:
        return Finding("inconclusive", "The mesh is too coarse to show a flux.", advice=FINER_RUN)
    comparisons = [_with_rim(comparison, study) for comparison in study.comparisons]
    worst = max(comparisons, key=RunPair.excess)
    message = described(worst, runs, "The weak residual at the boundary")
    if worst.excess() > 1:
        at = worst.bumps[abs(worst.weights * worst.residual(worst.fine)).argmax()]
        where = rounded_place(study.forms[-1].bumps.centres[at])
        cause = Cause(Kind.BOUNDARY, f"Flux passes the boundary, most of it near {where}")
        return Finding("fail", f"{message} {limit(worst)}", cause=cause, series=series(worst, runs))
    if not all(c.is_clean() for c in [c for c in comparisons if c.coarse] or comparisons):
        message += " Some flux passes, but no more than a first-order scheme may let through."
        return Finding("inconclusive", message, advice=FINER_RUN)
    return Finding("pass", message)


def _with_rim(c: RunPair, study: WeakForms) -> RunPair:
    """A mesh that stops a cell short of the wall lets through what the missing rim takes up."""
    form = study.forms[-1]
    run, mesh = form.run, form.run.mesh
    rim = _RIM * np.average(mesh.diameters, weights=mesh.volumes) / form.bumps.radii[c.bumps]
    if run.is_thinned or (run.on_cells and c.coarse is None):  # it is known to stop short
        return replace(c, fine=replace(c.fine, driving_noise=c.fine.driving_noise + rim * c.scale))
    return replace(c, fine=replace(c.fine, first_order=c.fine.first_order + rim))
