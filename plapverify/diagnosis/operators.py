"""Experiments that tell what is wrong with an operator or a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

import numpy as np

from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.diagnosis.cause import Failure
from plapverify.diagnosis.operator_formula import Answers, Evidence, misfit, name_formula
from plapverify.equation.functions import Probe
from plapverify.equation.scales import COARSEST, DOUBLE, fitting_slope
from plapverify.equation.symbolic import Jet
from plapverify.evidence import sentences
from plapverify.evidence.fits import multiple
from plapverify.evidence.thresholds import OPERATOR_FLOOR
from plapverify.studies.convergence import Convergence
from plapverify.studies.truncation import JUDGED, curvature, on_tori, stiffening

_SLOPE = 0.8
_SLIGHT = 0.02  # a factor nearer to 1 than this is not worth naming as a time step's
_SAME_SHAPE = 0.1  # the misfit under which two sets of answers count as multiples of each other
_PLAINLY = 0.2  # a relative change, or a change of a power, that no truncation error explains
_WHOLE = 0.05  # a fitted power or a ratio this near a whole number is that number
_FAR_LESS = 0.1  # of an error: what is left of it where its cause is absent
_SIZE_MATTERS = 0.01  # on the patches in use, h from the node count changes a result by far more
_ROUGH_SHAPE = 0.3  # the misfit that is left if each axis takes h from its own count
_EPSILON_EXPLAINS = 0.15  # of the error on shallow slopes: the most that a fitted ε may leave
_OFFSET = Cause(Kind.OFFSET, "It changes when a constant is added to u")
_DECIMALS = 4  # of a factor on the source
_ANGLES = {1: (0.0, 3.1), 2: (0.4, 1.2, 2.2, 3.9, 5.0), 3: (0.4, 2.2, 3.9, 5.0)}


def _formula(stepper: Stepper, failure: Failure) -> Cause | None:
    # Non-finite values in the contract come from a single call, so no formula is behind them.
    return None if failure.kind is Kind.ORDER or failure.check == "contract" else _general(stepper)


def _special_data(stepper: Stepper, failure: Failure) -> Cause | None:
    """A subject that is right on plain data, and fails `consistency` on others."""
    case = failure.case
    if failure.kind or "function" not in case or stepper.edges(COARSEST).circulant:
        return None
    if not (patches := _Patches.of(stepper)).is_right(patches.answers()):
        return None
    if case["source"]:
        return _source(patches, case["source"])
    return _OFFSET if case["offset"] else _edges(patches)


def _long_step(stepper: Stepper, failure: Failure) -> Cause | None:
    """A subject that is right over a short step, and fails when it is marched."""
    if failure.check != "convergence":
        return None
    found = failure.evidence
    last = found.errors[-1] if isinstance(found, Convergence) else None
    if stepper.declares_step and (last is None or sup(last.solved.values) > 2 * sup(last.exact)):
        return Cause(Kind.TIME_STEP, "`max_step` is too large: the scheme blows up at it")
    if not stepper.has_own_step:
        return None
    patches = _Patches.of(stepper)
    pace = stepper.step_limit(patches.h, 1.0, _SLOPE) / stepper.probing_step(patches.h, _SLOPE)
    share, residual = multiple(patches.answers(pace=pace).values, patches.answers().values)
    if abs(share - 1) < _SLIGHT + patches.noise or residual > _SAME_SHAPE / 2:
        return None
    return Cause(Kind.TIME_STEP, f"It advances by {share:.2g} × tau when tau is long")


def _still_peak(stepper: Stepper, failure: Failure) -> Cause | None:
    """A scheme can be consistent and yet leave a peak standing, where its gradient is zero."""
    if not isinstance(found := failure.evidence, Convergence) or stepper.p <= 2:
        return None
    last = found.errors[-1]
    start = last.problem.u0(*last.solved.points.T).max()
    if abs(last.solved.values.max() - start) > _SLIGHT * abs(last.exact.max() - start):
        return None
    message = "A peak on a node never moves, as with a diffusivity from central differences"
    return Cause(Kind.STAGNANT, message)


EXPERIMENTS = (_still_peak, _formula, _special_data, _long_step)


@dataclass(frozen=True)
class _Patches:
    stepper: Stepper
    h: float  # so fine that truncation does not blur a fit
    noise: float

    @classmethod
    def of(cls, stepper: Stepper) -> "_Patches":
        grids = list(stepper.ladder(COARSEST, {1: 200, 2: 14, 3: 5}[stepper.dim]))
        if stepper.widens:
            return cls(stepper, grids[max(len(grids) - 3, 0)], 0.04 * stepper.dim**2)
        precise = stepper.eps <= DOUBLE and not (
            stepper.has_own_step and stepper.declaration.tolerance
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
def _general(stepper: Stepper) -> Cause | None:
    if len(list(stepper.ladder(COARSEST, 1))) < 2 and not stepper.widens:
        return None
    if stepper.edges(COARSEST).circulant:
        return _spectral(stepper)
    patches = _Patches.of(stepper)
    base = patches.answers()
    named = (
        _step_size(patches, base)
        or _far_edge(patches)
        or _undifferenced(patches, base)
        or _array_shape(patches, base)
        or _offset(patches, base)
        or _scale(patches, base)
    )
    if named:
        return named
    evidence = Evidence(
        stepper.p,
        base,
        patches.answers(2 * _SLOPE),
        patches.answers(h=patches.h / 2),
        patches.noise,
    )
    named = name_formula(evidence)
    if named and named.kind is Kind.FACTOR and stepper.takes_source:
        factor = multiple(base.values, base.jet.p_laplacian(stepper.p))[0]
        if abs(_source_factor(patches) - factor) < _FAR_LESS * abs(factor - 1):
            return Cause(Kind.TIME_STEP, f"It advances by {factor:.3g} × tau")
    return named


def _spectral(stepper: Stepper) -> Cause | None:
    """A patch is no fair trial of a spectral method, so only a factor is looked for, on a torus."""
    *_, last = islice(on_tori(stepper, Probe("convex", _SLOPE, 0.4, 1.0), 0.0), 3)
    factor, residual = multiple(last.found, last.exact)
    return sentences.scaled(factor) if residual < _SAME_SHAPE * abs(factor - 1) else None


def _far_edge(patches: _Patches) -> Cause | None:
    """A slice that is off by its end, such as a[-1:] for a[:-1], ties every node to one edge."""
    stepper, h, probe = (
        patches.stepper,
        patches.h,
        Probe("convex", _SLOPE, 0.4, curvature(patches.stepper.p)),
    )
    if stepper.has_own_step or stepper.widens:
        return None
    u = probe(stepper.patch(h, (21,) * stepper.dim))
    for axis, (end, layers) in product(range(u.ndim), {"first": [0, 1], "last": [-1, -2]}.items()):
        nudged = u.copy()
        np.moveaxis(nudged, axis, 0)[layers] += (
            0.1 * h * np.reshape([1, 0.3], (2, *[1] * (u.ndim - 1)))
        )
        plain, moved = (rate.flat[rate.size // 2] for rate in stepper.rates([u, nudged], h, _SLOPE))
        if abs(moved - plain) > abs(_SLOPE) ** (stepper.p - 1):
            message = f"Along axis {axis}, far nodes read the array's {end} edge"
            return Cause(Kind.LAYOUT, message)
    return None


def _undifferenced(patches: _Patches, base: Answers) -> Cause | None:
    """The same slip where the flux at that edge is zero: the flux itself over h is left."""
    fluxes = base.jet.slope ** (patches.stepper.p - 2) * base.jet.gradient / patches.h
    for axis, flux in enumerate(fluxes):
        factor, residual = multiple(base.values, flux)
        if residual < _SAME_SHAPE and abs(abs(factor) - 1) < _SAME_SHAPE:
            message = (
                f"Along axis {axis} the flux is not differenced against its neighbour but against "
                "a far edge or zero, as by a wrong slice, so the error grows like 1/h"
            )
            return Cause(Kind.LAYOUT, message)
    return None


def _step_size(patches: _Patches, base: Answers) -> Cause | None:
    if not patches.stepper.has_own_step:
        return None
    ratio, residual = multiple(base.values, patches.answers(pace=0.5).values)
    if ratio <= 0 or residual > _SAME_SHAPE or abs((power := 1 + math.log2(ratio)) - 1) < _PLAINLY:
        return None
    how = "does not depend on tau" if abs(power) < _WHOLE else f"goes like tau^{power:.2g}"
    return Cause(Kind.TIME_STEP, f"The update {how}")


def _offset(patches: _Patches, base: Answers) -> Cause | None:
    lifted = patches.answers(offset=8 * patches.h * patches.stepper.halo(patches.h))
    return _OFFSET if sup(lifted.values - base.values) > _PLAINLY * sup(base.values) else None


def _array_shape(patches: _Patches, base: Answers) -> Cause | None:
    if patches.stepper.widens:
        return None
    square, larger = patches.answers(judged=(5, 5, 5)), patches.answers(judged=(9, 11, 9))
    if patches.stepper.dim > 1 and patches.is_right(square) and not patches.is_right(base):
        message = "It is right on square arrays only, so axes or memory order are mixed up"
        return Cause(Kind.LAYOUT, message)
    ratio, residual = multiple(larger.values, base.values)
    if abs(ratio - 1) > _SIZE_MATTERS + patches.noise and (
        patches.stepper.dim > 1 or residual < patches.noise
    ):
        message = "It depends on the array's size, as if h came from the node count"
        return Cause(Kind.SPACING, message) if residual < _ROUGH_SHAPE else None
    return None


def _scale(patches: _Patches, base: Answers) -> Cause | None:
    """Faults that set in at some slope or h: an absolute constant has entered the formula."""
    stepper, p = patches.stepper, patches.stepper.p
    slopes = [fitting_slope(p, patches.h, s, stepper.eps) for s in (1e-4, 1e-2, 1e2, 1e4)]
    shallow, low, high, steep = (patches.answers(slope) for slope in slopes)
    if (
        patches.is_right(steep)
        and not patches.is_right(shallow)
        and misfit(high, p) <= misfit(low, p) + patches.noise
    ):
        return _regularised(shallow, p, slopes[0])
    if patches.is_right(shallow) and patches.is_right(low) and not patches.is_right(steep):
        slope, answers = (slopes[3], steep) if patches.is_right(high) else (slopes[2], high)
        share = multiple(answers.values, answers.jet.p_laplacian(p))[0]
        return Cause(
            Kind.CLIPPING,
            f"It is right on gentle slopes only: {share:.3g} × Δ_p at slope {slope:.3g}",
        )
    if not patches.is_right(base) and misfit(patches.answers(h=COARSEST / 4), p) < _FAR_LESS * min(
        misfit(base, p), 1
    ):
        message = "It is right on coarse grids only, as if a constant were added to a power of h"
        return Cause(Kind.REGULARISED, message)
    # Too slight to stand out against the noise, but plainly growing as the slope falls.
    grows = _FAR_LESS * misfit(shallow, p) > max(misfit(steep, p), OPERATOR_FLOOR)
    if grows and patches.is_right(steep):
        return _regularised(shallow, p, slopes[0])
    return None


def _regularised(shallow: Answers, p: float, slope: float) -> Cause:
    """With the ε of (|∇u|² + ε²)^((p−2)/2), if one fits."""
    jet, laplacian = shallow.jet, shallow.jet.normalised(2)

    def model(epsilon: float) -> Array:
        square = jet.slope**2 + epsilon**2
        radial = (jet.normalised(3) - laplacian) * jet.slope**2 / square
        return np.asarray(square ** (p / 2 - 1) * (laplacian + (p - 2) * radial))

    with np.errstate(all="ignore"):
        gaps = {e: float(abs(model(e) - shallow.values).max()) for e in np.logspace(-9, 1, 201)}
    epsilon = min(gaps, key=lambda e: gaps[e] if gaps[e] >= 0 else math.inf)
    if gaps[epsilon] < _EPSILON_EXPLAINS * abs(shallow.values - model(0.0)).max():
        return sentences.regularised(epsilon)
    return Cause(
        Kind.REGULARISED,
        f"It is right on steep slopes only: {misfit(shallow, p):.2g} off at {slope:.3g}",
    )


def _source_factor(patches: _Patches, f: float = 1.0) -> float:
    return float(np.median(patches.answers(f=f).values - patches.answers().values) / f)


def _source(patches: _Patches, f: float) -> Cause:
    factor = _source_factor(patches, f)
    if 2 * factor * patches.stepper.probing_step(patches.h, _SLOPE) > 1:
        how = "without the factor tau"
    elif abs(factor - 1) < 10**-_DECIMALS:
        how = "at the wrong nodes"
    else:
        how = f"times {round(factor, _DECIMALS) + 0:.4g}"
    what = "f" if f > 0 else "a negative f"
    return Cause(Kind.SOURCE, f"It is right without a source, but adds {what} {how}")


def _edges(patches: _Patches) -> Cause | None:
    """Right in the middle of a long array and wrong only next to its halo."""
    stepper = patches.stepper
    probe, x = (
        Probe("convex", _SLOPE, 0.4, curvature(stepper.p)),
        stepper.patch(patches.h, (9,) * stepper.dim),
    )
    (rate,) = stepper.rates([probe(x)], patches.h, _SLOPE * stiffening(stepper, patches.h, probe))
    wrong = abs(rate / rate.flat[rate.size // 2] - 1) > _WHOLE
    if not wrong.any() or wrong[(slice(2, -2),) * stepper.dim].any():
        return None
    return Cause(Kind.BOUNDARY, "It is wrong only at the nodes next to its halo")
