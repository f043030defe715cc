"""The rules that rank a check, a resolution or a declaration against its baseline."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Literal

from plapverify.evidence.outcome import Series
from plapverify.report.model import CheckResult, Coverage
from plapverify.subject.declaration import RULES, Declaration
from plapverify.wording import percent

ERROR_GROWTH = 1.5  # well under 2, so that round-off cannot hide a doubling
ORDER_FALL = 0.25  # a fitted order moves by less when only the constant in the error changes
STEP_FALL = 1e-6  # far above the round-off in a formula for the step limit
# Errors are compared at the finest h at which one exceeds this multiple of the floor. Noise can
# mask a change just above the floor, so they are compared again well above it.
FLOOR_MULTIPLES = (2, 10)

Trend = Literal["worse", "better", "other"]
Changes = Iterator[tuple[Trend, str]]

_SETS = ("entries", "dims", "claims")


def in_declaration(old: Declaration, new: Declaration) -> Changes:
    for field in fields(Declaration):
        name, was, now = field.name, getattr(old, field.name), getattr(new, field.name)
        if name in _SETS:
            if lost := [str(member) for member in was if member not in now]:
                yield "worse", f"{name} lost {', '.join(lost)}"
            if gained := [str(member) for member in now if member not in was]:
                yield "better", f"{name} gained {', '.join(gained)}"
        elif was != now and name != "name":
            weaker = RULES[name].weaker(was, now)
            trend: Trend = "other" if weaker is None else "worse" if weaker else "better"
            yield trend, f"{name} was {was}, now {now}"


def in_coverage(old: Coverage, new: Coverage) -> Changes:
    was, now = (
        "none" if place.resolution is None else percent(place.resolution) for place in (old, new)
    )
    before, after = ((place.sufficient, place.resolution is not None) for place in (old, new))
    if before != after:
        yield "worse" if after < before else "better", f"the resolution was {was}, now {now}"


def in_status(old: CheckResult | None, new: CheckResult | None) -> Changes:
    """`None` stands for a check that the report does not have."""
    was, now = (check.status if check else "absent" for check in (old, new))
    if was == now or {was, now} == {"absent", "skipped"}:
        return
    worse = was == "pass" or now == "fail" or (now == "inconclusive" and was != "fail")
    yield "worse" if worse else "better" if now == "pass" else "other", f"was {was}, now {now}"


def in_figures(old: CheckResult, new: CheckResult, *, orders: bool) -> Changes:
    """The step limit, the halo, the errors and, if `orders`, the fitted orders."""
    yield from _step_limits(old.figures.get("step_limit"), new.figures.get("step_limit"))
    yield from _halos(old.figures.get("halo"), new.figures.get("halo"))
    after = {series.label: series for series in new.series}
    for series in old.series:
        if series.label not in after:
            yield "other", f"{series.label}: no longer measured"
            continue
        yield from _errors(series, after[series.label])
        if orders:
            yield from _orders(series, after[series.label])


def _step_limits(was: float | None, now: float | None) -> Changes:
    if was is None or now is None:
        return
    if now < was * (1 - STEP_FALL):
        yield "worse", f"the declared step limit fell to {now / was:.6g} of what it was"
    elif 0 < was < now * (1 - STEP_FALL):
        yield "better", f"the declared step limit rose by a factor of {now / was:.6g}"


def _halos(was: float | None, now: float | None) -> Changes:
    """The halo in use, which the declaration does not show if it is measured or a function."""
    if was is not None and now is not None and was != now:
        yield "worse" if now > was else "better", f"the halo was {was:g}, now {now:g}"


def _errors(old: Series, new: Series) -> Changes:
    levels = [
        (h, _size(was), _size(now), max(old_floor, new_floor))
        for h, was, old_floor in zip(old.h, old.error, old.floor, strict=True)
        for new_h, now, new_floor in zip(new.h, new.error, new.floor, strict=True)
        if math.isclose(h, new_h)
    ]
    if not levels and old.h:
        yield "other", f"{old.label}: no h in common, so the errors were not compared"
    for multiple in FLOOR_MULTIPLES:
        if clear := [level for level in levels if max(level[1:3]) > multiple * level[3]]:
            h, was, now, floor = min(clear)
            if max(was, now) > max(ERROR_GROWTH * min(was, now), min(was, now) + floor):
                moved = f"from {was:.3g} to {now:.3g} at h = {h:.3g}"
                if now > was:
                    yield "worse", f"the relative error grew {moved} ({old.label})"
                else:
                    yield "better", f"the relative error fell {moved} ({old.label})"
                return


def _size(error: float) -> float:
    return math.inf if math.isnan(error) else error


def _orders(old: Series, new: Series) -> Changes:
    """Orders fitted on different grids differ for that reason alone, and are not compared."""
    was, now = _above_floor(old), _above_floor(new)
    same_levels = len(was) == len(now) > 1 and all(map(math.isclose, was, now))
    if same_levels and old.order is not None and new.order is not None:
        moved = f"from {old.order:.2f} to {new.order:.2f}"
        if new.order < old.order - ORDER_FALL:
            yield "worse", f"the order fell {moved} ({old.label})"
        elif new.order > old.order + ORDER_FALL:
            yield "better", f"the order rose {moved} ({old.label})"


def _above_floor(series: Series) -> list[float]:
    levels = zip(series.h, series.error, series.floor, strict=True)
    return sorted(h for h, error, floor in levels if error > floor)
