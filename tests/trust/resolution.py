"""Holds each stated resolution to its word: a factor of 1 ± 1.5 times it must fail."""

from dataclasses import replace

import numpy as np

import plapverify as pv

BEYOND = 1.5


def scaled(subject, c):
    """`subject` with c·Δ_p in place of Δ_p, which is a change of its clock and its source."""
    if subject.reaction != "0" or "robin" in str(subject.boundary):  # those terms would change too
        return replace(subject, diffusivity=f"({subject.diffusivity}) / {float(c)!r}")

    def times_c(function):
        return lambda *arguments: float(c) * np.asarray(function(*arguments))

    def step(u, h, p, tau, **source):
        return subject.step(u, h, p, c * tau, **{name: f / c for name, f in source.items()})

    def slowed(field, factor=1.0):
        return field and (lambda x, t: factor * field(x, t / c))

    def posed(problem):
        if not (problem.T or subject.source != "none" or subject.boundary in ("flux", "mixed")):
            # In Δ_p u = 0 that has no effect, and the resolution is that of the factor p − 1.
            return replace(problem, p=1 + c * (problem.p - 1))
        source, boundary = slowed(problem._source, 1 / c), slowed(problem._boundary)
        flux = slowed(problem._flux, 1 / c)
        return replace(problem, T=c * problem.T, _source=source, _boundary=boundary, _flux=flux)

    changed = {
        **{name: times_c(getattr(subject, name)) for name in ("operator", "pointwise", "energy")},
        "step": step,
        "evolve": lambda problem: subject.evolve(posed(problem)),
        "steady": lambda problem: subject.steady(posed(problem)),
        "max_step": lambda *arguments: subject.max_step(*arguments) / c,
    }
    return replace(
        subject, **{name: new for name, new in changed.items() if getattr(subject, name)}
    )


def survivors(subject, report):
    """A line for each place of `report` at which a scaled `subject` does not fail."""
    for place in report.coverage:
        best = (
            c for c in report.checks if (c.place, c.resolution) == (place.place, place.resolution)
        )
        check = next(best)
        for c in (1 + BEYOND * (place.resolution or 1), 1 - BEYOND * (place.resolution or 0)):
            options = {"dims": [place.dim], "ps": [place.p], "select": [check.id]}
            if pv.verify(scaled(subject, c), **options).verdict != "fail":
                yield f"{check.id} does not fail {c:.7g} × Δ_p"
                break
