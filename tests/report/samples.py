"""Synthetic reports."""

import math
from dataclasses import replace

import numpy as np

from plapverify.evidence.outcome import Diagnosis, Picture, Series
from plapverify.report.model import CheckResult, Report, coverage_of
from plapverify.subject.declaration import Declaration, Subject

HOSTILE = (
    "<script>alert(1)</script>[bold red]x[/] \x1b[2J\x00\x9b\u202e\udc80\uffff ]]> ``` *a*|\"'&"
)
QUESTIONS = {"contract": "contract", "consistency": "equation", "convergence": "equation"}
GUARANTEES = ("monotonicity", "stability", "modulus", "comparison", "dependence", "mass")


def check(name="consistency", status="pass", *, dim=1, p=3.0, **fields):
    defaults = {
        "id": f"{name}-operator-{dim}d-p{p:g}",
        "question": QUESTIONS.get(name, "guarantees"),
        "entry": "operator",
        "message": f"what {name} saw",
    }
    return CheckResult(check=name, status=status, dim=dim, p=p, **defaults | fields)


def report(*checks, declared=None, **fields):
    declaration = replace(Declaration.of(Subject(name="mine", operator=abs)), **declared or {})
    defaults = {"target": "my.py:op", "profile": "quick", "seed": 0, "versions": {"numpy": "2"}}
    return Report(declaration=declaration, checks=checks, **defaults | fields)


def covered(*checks, places=None, **fields):
    places = [check.place for check in checks] if places is None else places
    return report(*checks, coverage=coverage_of(checks, dict.fromkeys(places, ())), **fields)


def series(scale=1.0, *, order=2.0, levels=range(3, 8), floor=1e-13, label="sine"):
    h = tuple(2.0**-level for level in levels)
    error = tuple(scale * step**order for step in h)
    floors = (floor,) * len(h)
    return Series(label=label, h=h, error=error, floor=floors, order=order, expected_order=2.0)


def picture(dim=1, nodes=9):
    axes = np.meshgrid(*[np.linspace(-1, 1, nodes)] * dim, indexing="ij")
    points = np.stack([axis.ravel() for axis in axes], axis=1)
    cone = -np.linalg.norm(points, axis=1)
    values = {"before": tuple(cone.tolist()), "after": tuple((cone**2 - 1).tolist())}
    return Picture(points=tuple(map(tuple, points.tolist())), values=values, marked=(nodes // 2,))


def failing():
    """A hundred and eight failures, each with all that a failure can carry."""
    checks = [
        check(
            name,
            "fail",
            dim=dim,
            p=p,
            message="raising u at node 4 by 1e-3 lowered the update by 2.1e-4, τ ≤ h² " * 3,
            advice='If the scheme is not meant to be monotone, drop "monotone" from its claims.',
            traceback='Traceback:\n  File "my.py", line 3, in op\n    1 / 0\n    ~~^~~\nOops: zero',
            warnings=("blind to a checkerboard", f"overflow at p = {p}"),
            used=1.7,
            series=(series(order=0.1),) if name in QUESTIONS else (),
            picture=picture(dim),
            counterexample={"u": np.linspace(0, p, 5), "h": 0.1},
        )
        for name in (*GUARANTEES, *QUESTIONS)
        for dim in (1, 2)
        for p in (2.0, 2.5, 3.0, 4.0, 10.0, 100.0)
    ]
    diagnosis = Diagnosis(kind="factor", message="It computes 0.500 × Δ_p.")
    return report(*checks, diagnoses=(diagnosis,), notes=("It handles d = 1, 2.",))


def hostile():
    """Markup and control codes in every text, and non-finite numbers in every figure."""
    odd = (math.inf, -math.inf, math.nan, 0.0)
    diagnosis = Diagnosis(kind=HOSTILE, message=HOSTILE)
    failure = check(
        status="fail",
        message=HOSTILE,
        advice=HOSTILE,
        traceback=HOSTILE,
        cause=diagnosis,
        warnings=(HOSTILE,),
        used=math.inf,
        figures={HOSTILE: math.nan},
        series=(Series(label=HOSTILE, h=(1, 0.5, 0.2, 0.1), error=odd, floor=odd, order=math.nan),),
        picture=Picture(points=((0,), (1,), (2,), (3,)), values={HOSTILE: odd}, marked=(2,)),
        case=f"javascript:{HOSTILE}",
        replay=HOSTILE,
    )
    return report(
        failure,
        check("mass", "skipped", message=HOSTILE),
        declared={"name": HOSTILE},
        target=HOSTILE,
        versions={HOSTILE: HOSTILE},
        diagnoses=(diagnosis,),
        notes=(HOSTILE,),
    )
