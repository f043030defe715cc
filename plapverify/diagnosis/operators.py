"""Experiments that tell what is wrong with an operator or a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plapverify.adapters.stepper import COARSEST, Stepper
from plapverify.arrays import Array, sup
from plapverify.diagnosis.formula import Answers, Evidence, misfit, multiple, name_formula
from plapverify.equation.functions import Probe
from plapverify.equation.scales import DOUBLE, fitting_slope
from plapverify.equation.symbolic import Jet
from plapverify.errors import SubjectFault
from plapverify.evidence.truncation import JUDGED, curvature, stiffening
from plapverify.report.model import Case, Diagnosis

_SLOPE = 0.8
_OFFSET = Diagnosis(kind="offset", message="changes when a constant is added to u")
_ANGLES = {1: (0.0, 3.1), 2: (0.4, 1.2, 2.2, 3.9, 5.0), 3: (0.4, 2.2, 3.9, 5.0)}


def explain_operator(stepper: Stepper, case: Case) -> Diagnosis | None:
    """The cause of a failed consistency `case`, where experiments show one."""
    try:
        if diagnosis := _general(stepper):
            return diagnosis
        lab = _Lab.of(stepper)
        if not case or not lab.is_right(lab.answers()):
            return None
        if case["source"]:
            return _source(lab, case["source"])
        if case["offset"]:
            return _OFFSET
        return _edges(lab)
    except SubjectFault:
        return None


def explain_long_step(stepper: Stepper) -> Diagnosis | None:
    """A step that is right when short and falls behind at its full length."""
    if stepper.entry != "step":
        return None
    lab = _Lab.of(stepper)
    pace = stepper.step_limit(lab.h, 1.0, _SLOPE) / stepper.probing_step(lab.h, _SLOPE)
    share, residual = multiple(lab.answers(pace=pace).values, lab.answers().values)
    if abs(share - 1) < 0.02 + lab.noise or residual > 0.05:
        return None
    return Diagnosis(kind="time-step", message=f"advances by {share:.2g} × tau when tau is long")


@dataclass(frozen=True)
class _Lab:
    stepper: Stepper
    h: float  # so fine that truncation does not blur a fit
    noise: float

    @classmethod
    def of(cls, stepper: Stepper) -> "_Lab":
        grids = list(stepper.ladder(COARSEST, {1: 200, 2: 14, 3: 5}[stepper.dim]))
        if stepper.widens:
            return cls(stepper, grids[max(len(grids) - 3, 0)], 0.04 * stepper.dim**2)
        precise = stepper.eps <= DOUBLE and not (
            stepper.entry == "step" and stepper.declaration.tolerance
        )
        return cls(stepper, grids[:-1][: 11 if precise else 5][-1], 0.004 if precise else 0.03)

    def answers(
        self,
        slope: float = _SLOPE,
        h: float | None = None,
        judged: Sequence[int] = JUDGED,
        pace: float = 1.0,
        f: float = 0.0,
        offset: float = 0.0,
    ) -> Answers:
        """The answers at the centre of a patch, for several functions and directions."""
        stepper, h = self.stepper, h or self.h
        angles = _ANGLES[stepper.dim][: 3 if stepper.widens else None]
        probes = [
            Probe(name, slope, angle, curvature(stepper.p), offset)
            for name in ("convex", "concave")
            for angle in angles
        ]
        x = stepper.patch(h, judged[: stepper.dim])
        stiffest = slope * stiffening(stepper, h, probes[0])
        rates = stepper.rates([probe(x) for probe in probes], h, stiffest, f + 0 * x[0], pace)
        jets = [probe.jet([np.zeros(())] * stepper.dim) for probe in probes]
        jet = Jet(np.stack([j.gradient for j in jets], -1), np.stack([j.hessian for j in jets], -1))
        return Answers(jet, np.array([rate.flat[rate.size // 2] for rate in rates]))

    def is_right(self, answers: Answers) -> bool:
        return misfit(answers, self.stepper.p) <= self.noise + self.stepper.declaration.tolerance


@lru_cache(maxsize=4)
def _general(stepper: Stepper) -> Diagnosis | None:
    if len(list(stepper.ladder(COARSEST, 1))) < 2 and not stepper.widens:
        return None
    if stepper.edges(COARSEST).circulant:
        return None  # a patch is no fair trial of a spectral method
    lab = _Lab.of(stepper)
    base = lab.answers()
    diagnosis = (
        _step_size(lab, base) or _array_shape(lab, base) or _offset(lab, base) or _scale(lab, base)
    )
    if diagnosis:
        return diagnosis
    evidence = Evidence(
        stepper.p, base, lab.answers(2 * _SLOPE), lab.answers(h=lab.h / 2), lab.noise
    )
    diagnosis = name_formula(evidence)
    if diagnosis and diagnosis.kind == "factor" and stepper.takes_source:
        factor = multiple(base.values, base.jet.p_laplacian(stepper.p))[0]
        if abs(_source_factor(lab) - factor) < 0.1 * abs(factor - 1):
            return Diagnosis(kind="time-step", message=f"advances by {factor:.3g} × tau")
    return diagnosis


def _step_size(lab: _Lab, base: Answers) -> Diagnosis | None:
    if lab.stepper.entry != "step":
        return None
    ratio, residual = multiple(base.values, lab.answers(pace=0.5).values)
    if ratio <= 0 or residual > 0.1 or abs((power := 1 + math.log2(ratio)) - 1) < 0.2:
        return None
    how = "does not depend on tau" if abs(power) < 0.05 else f"goes like tau^{power:.2g}"
    return Diagnosis(kind="time-step", message=f"the update {how}")


def _offset(lab: _Lab, base: Answers) -> Diagnosis | None:
    lifted = lab.answers(offset=8 * lab.h * lab.stepper.halo(lab.h))
    return _OFFSET if sup(lifted.values - base.values) > 0.2 * sup(base.values) else None


def _array_shape(lab: _Lab, base: Answers) -> Diagnosis | None:
    if lab.stepper.widens:
        return None
    square, larger = lab.answers(judged=(5, 5, 5)), lab.answers(judged=(9, 11, 9))
    if lab.stepper.dim > 1 and lab.is_right(square) and not lab.is_right(base):
        message = "is right on square arrays only: are the axes or the memory order mixed up?"
        return Diagnosis(kind="layout", message=message)
    ratio, residual = multiple(larger.values, base.values)
    if abs(ratio - 1) > 0.01 + lab.noise and (lab.stepper.dim > 1 or residual < lab.noise):
        message = "depends on the array's size, as if h came from the node count"
        return Diagnosis(kind="spacing", message=message) if residual < 0.3 else None
    return None


def _scale(lab: _Lab, base: Answers) -> Diagnosis | None:
    """Faults that set in at some slope or h: an absolute constant has entered the formula."""
    stepper, p = lab.stepper, lab.stepper.p
    slopes = [fitting_slope(p, lab.h, s, stepper.eps) for s in (1e-4, 1e-2, 1e2, 1e4)]
    shallow, low, high, steep = (lab.answers(slope) for slope in slopes)
    if (
        lab.is_right(steep)
        and not lab.is_right(shallow)
        and misfit(high, p) <= misfit(low, p) + lab.noise
    ):
        return regularised(shallow, p, slopes[0])
    if lab.is_right(shallow) and lab.is_right(low) and not lab.is_right(steep):
        slope, answers = (slopes[3], steep) if lab.is_right(high) else (slopes[2], high)
        share = multiple(answers.values, answers.jet.p_laplacian(p))[0]
        return Diagnosis(
            kind="clipping",
            message=f"is right on gentle slopes only: {share:.3g} × Δ_p at slope {slope:.3g}",
        )
    if not lab.is_right(base) and misfit(lab.answers(h=COARSEST / 4), p) < 0.1 * min(
        misfit(base, p), 1
    ):
        message = "is right on coarse grids only, as if a constant were added to a power of h"
        return Diagnosis(kind="regularised", message=message)
    # Too slight to stand out against the noise, but plainly growing as the slope falls.
    if misfit(shallow, p) > 10 * max(misfit(steep, p), 1e-6) and lab.is_right(steep):
        return regularised(shallow, p, slopes[0])
    return None


def regularised(shallow: Answers, p: float, slope: float) -> Diagnosis:
    """With the ε of (|∇u|² + ε²)^((p−2)/2), if one fits."""
    jet, laplacian = shallow.jet, shallow.jet.normalised(2)

    def model(epsilon: float) -> Array:
        square = jet.slope**2 + epsilon**2
        radial = (jet.normalised(3) - laplacian) * jet.slope**2 / square
        return np.asarray(square ** (p / 2 - 1) * (laplacian + (p - 2) * radial))

    with np.errstate(all="ignore"):
        gaps = {e: float(abs(model(e) - shallow.values).max()) for e in np.logspace(-9, 1, 201)}
    epsilon = min(gaps, key=lambda e: gaps[e] if gaps[e] >= 0 else math.inf)
    if gaps[epsilon] < 0.15 * abs(shallow.values - model(0.0)).max():
        return Diagnosis(
            kind="regularised",
            message=f"behaves as Δ_p regularised with ε ≈ {epsilon:.1g}, undeclared",
        )
    return Diagnosis(
        kind="regularised",
        message=f"is right on steep slopes only: {misfit(shallow, p):.2g} off at {slope:.3g}",
    )


def _source_factor(lab: _Lab, f: float = 1.0) -> float:
    return float(np.median(lab.answers(f=f).values - lab.answers().values) / f)


def _source(lab: _Lab, f: float) -> Diagnosis:
    factor = _source_factor(lab, f)
    how = "at the wrong nodes" if abs(factor - 1) < 1e-4 else f"times {round(factor, 4) + 0:.4g}"
    how = (
        "without the factor tau" if factor > 0.5 / lab.stepper.probing_step(lab.h, _SLOPE) else how
    )
    what = "f" if f > 0 else "a negative f"
    return Diagnosis(kind="source", message=f"is right without a source, but adds {what} {how}")


def _edges(lab: _Lab) -> Diagnosis | None:
    """Right in the middle of a long array and wrong only next to its halo."""
    stepper = lab.stepper
    probe, x = (
        Probe("convex", _SLOPE, 0.4, curvature(stepper.p)),
        stepper.patch(lab.h, (9,) * stepper.dim),
    )
    (rate,) = stepper.rates([probe(x)], lab.h, _SLOPE * stiffening(stepper, lab.h, probe))
    wrong = abs(rate / rate.flat[rate.size // 2] - 1) > 0.05
    if not wrong.any() or wrong[(slice(2, -2),) * stepper.dim].any():
        return None
    return Diagnosis(kind="boundary", message="is wrong only at the nodes next to its halo")
