"""A declared `jacobian` is the derivative of the operator, by a Taylor test.

Central differences of the operator along a few directions must tend to the Jacobian's products
with them. If they do not, every entry is compared, and the failure says which are wrong. Rows
inside the halo are not judged.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from plapverify.adapters.operator import Operator
from plapverify.arrays import Array, sup
from plapverify.causes import Cause, Kind
from plapverify.check import TOO_FEW, Check, Method, Request
from plapverify.equation.scales import COARSEST
from plapverify.errors import NotApplicable
from plapverify.evidence.fits import multiple
from plapverify.evidence.outcome import Case, Outcome
from plapverify.evidence.refinement import Level, refine
from plapverify.evidence.thresholds import OPERATOR_FLOOR

_JUDGED = (5, 4, 3)  # nodes per axis: not square, so that the order of the axes matters
_LARGEST_NUDGE, _NUDGES = 0.02, 10  # of a cell's rise; it is halved this many times
_SAME = 0.01  # the misfit under which two sets of values are multiples of each other
_SHOWN = 4  # offsets of wrong entries


def cases(operator: Operator, _: Request) -> Iterator[Case]:
    return ({"slope": slope, "seed": seed} for seed, slope in enumerate((1.3, -0.6)))


def _data(operator: Operator, case: Case) -> tuple[Array, list[Array]]:
    """A rough, oblique ramp with no critical point, and directions of the size of a cell's rise."""
    x = operator.patch(COARSEST, _JUDGED[: operator.dim])
    noise = np.random.default_rng(case["seed"]).uniform(-1, 1, (3, *x[0].shape))
    rise, ramp = case["slope"] * COARSEST, sum(xk / (k + 1) for k, xk in enumerate(x))
    return case["slope"] * ramp + min(0.2, 1 / operator.p) * rise * noise[0], list(rise * noise[1:])


def _differences(operator: Operator, u: Array, directions: list[Array], nudge: float) -> Array:
    rates = operator.rates(
        [u + sign * nudge * v for v in directions for sign in (1, -1)], COARSEST, 1.0
    )
    return (np.array(rates[::2]) - np.array(rates[1::2])) / (2 * nudge)


def judge(operator: Operator, case: Case) -> Outcome:
    if not operator.declaration.jacobian:
        raise NotApplicable("No `jacobian` is declared.")
    u, directions = _data(operator, case)
    products = operator.jacobian_times(u, COARSEST, directions)

    def level(nudge: float) -> Level:
        differences = _differences(operator, u, directions, nudge)
        size = max(sup(differences), sup(products)) or 1.0
        floor = OPERATOR_FLOOR + operator.declaration.tolerance + 100 * operator.eps / nudge
        return Level(nudge, (products - differences).ravel() / size, floor)

    study = refine(level(_LARGEST_NUDGE / 2**k) for k in range(_NUDGES))
    if study is None or study.fate == "unclear":
        return Outcome("inconclusive", TOO_FEW)
    if study.fate == "vanishes":
        return Outcome("pass", "The Taylor test confirms the Jacobian.")
    entries, cause = _wrong_entries(operator, u, study.last.h)
    return Outcome(
        "fail",
        f"The Jacobian is not the operator's derivative: its products are {study.last.error:.3g} "
        f"off, relative to their size. {entries}",
        cause=Cause(Kind.JACOBIAN, cause),
        series=(study.series("Taylor remainder over the nudge"),),
    )


def _wrong_entries(operator: Operator, u: Array, nudge: float) -> tuple[str, str]:
    """Which entries are wrong, and the likeliest reason."""
    rise, halo = sup(np.diff(u, axis=0)), operator.halo(COARSEST)
    units = list(rise * np.eye(u.size).reshape(-1, *u.shape))
    found = operator.jacobian_times(u, COARSEST, units) / rise
    true = _differences(operator, u, units, nudge) / rise
    gaps = abs(found - true)
    # Each entry as its column, and then the node of its row.
    wrong = np.argwhere(gaps > _SAME * gaps.max())
    columns = np.transpose(np.unravel_index(wrong[:, 0], u.shape))
    offsets = Counter(tuple(offset.tolist()) for offset in columns - wrong[:, 1:] - halo)
    listed = ", ".join(str(list(offset)) for offset, _ in offsets.most_common(_SHOWN))
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    row, column = (
        np.add(worst[1:], halo).tolist(),
        np.array(np.unravel_index(worst[0], u.shape)).tolist(),
    )
    entries = (
        f"{len(wrong)} entries are wrong, whose column lies at the offsets {listed}"
        f"{' and others' * (len(offsets) > _SHOWN)} from their row's node. For u of shape "
        f"{u.shape}, that of node {row} by node {column} is {found[worst]:.4g}, and not "
        f"{true[worst]:.4g}."
    )
    # By homogeneity the true Jacobian takes u to (p − 1) Δ_p u; a frozen diffusivity, to Δ_p u.
    (rate,), (product,) = (
        operator.rates([u], COARSEST, 1.0),
        operator.jacobian_times(u, COARSEST, [u]),
    )
    if operator.p != 2 and sup(product - rate) < _SAME * sup(rate):
        return entries, "The Jacobian leaves out the derivative of the diffusivity |∇u|^(p−2)"
    factor, misfit = multiple(found, true)
    if misfit < _SAME * abs(factor - 1):
        return entries, f"The Jacobian is {factor:.4g} × the operator's derivative"
    return entries, f"The Jacobian's entries at the offsets {listed} are wrong"


CHECK = Check(
    name="jacobian",
    question="guarantees",
    doc=__doc__,
    methods=(
        Method(
            needs=Operator,
            judge=judge,
            cases=cases,
            data=lambda case: f"a rough ramp of slope {case['slope']:g}",
            ps=lambda profile, declared: profile.main_ps if declared.jacobian else (),
            revision=2,
        ),
    ),
)
