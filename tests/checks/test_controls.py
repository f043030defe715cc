"""Each check fails a faulty subject, passes the sound one beside it, and replays both ways."""

from dataclasses import replace
from pathlib import Path

import pytest

import plapverify as pv
from plapverify.checks import CHECKS
from plapverify.engine.plan import Task
from plapverify.engine.trials import AdapterCache, replay, run_task
from plapverify.report.cases import load_case, save_case
from plapverify.subject.calls import LocalHost
from tests.subjects import FAULTY, SOUND
from tests.subjects.explicit import monotone_limit
from tests.subjects.stencils import three_point


def overstepping(factor):
    return pv.Subject(
        operator=three_point, dims=(1,), max_step=lambda *args: factor * monotone_limit(*args)
    )


STORED = Path(__file__).parents[1] / "fixtures" / "formats" / "cases-1"
LINE = SOUND["three-point-trimmed"]
CONTROLS = {
    "contract-operator-1d-p3": ("nan-on-flat-data", LINE),
    "consistency-operator-1d-p3": ("constant-0.1%-high", LINE),
    "consistency-evolve-1d-p3": ("implicit-2%-slow", SOUND["backward-euler"]),
    "certificate-operator-2d-p3": ("ball-of-fixed-reach", SOUND["growing-ball"]),
    "convergence.barenblatt-operator-1d-p4": ("non-divergence", LINE),
    "convergence.barenblatt-evolve-1d-p3": ("implicit-2%-fast", SOUND["backward-euler"]),
    "final-time-evolve-1d-p3": ("last-step-overshoots", SOUND["explicit-fixed-step"]),
    "spacing-evolve-1d-p3": ("evolve-h-from-node-count", SOUND["explicit-fixed-step"]),
    "spacing-steady-1d-p3": ("steady-h-from-node-count", SOUND["steady-shooting"]),
    "rescaling-evolve-1d-p10": ("limit-from-signed-slope", SOUND["explicit-fixed-step"]),
    "zero-data-steady-1d-p3": ("divides-by-zero-data", SOUND["damped-picard"]),
    "extremes-evolve-1d-p3": ("step-has-a-floor", SOUND["at-0.98-of-the-limit"]),
    "steepening-evolve-1d-p3": ("first-step-kept", SOUND["explicit-with-a-source"]),
    "ghost-values-evolve-2d-p3": ("corner-ghosts-unset", SOUND["mirrored-nodes"]),
    "first-guess-steady-2d-p4": ("three-newton-steps", SOUND["newton-from-the-guess"]),
    "boundary-steady-2d-p3": ("own-one-end-free-2d", SOUND["own-steady-2d"]),
    "time-order-evolve-1d-p3": ("time-order-euler-1d", SOUND["time-order-heun-1d"]),
    "jacobian-operator-2d-p3": ("jacobian-frozen-2d", SOUND["jacobian-sparse-2d"]),
    "gradient-energy-2d-p3": ("energy-beside-another-scheme", SOUND["energy-with-its-gradient"]),
    "contract-energy-2d-p3": ("energy-nan-on-flat-data", SOUND["energy-on-cells"]),
    "consistency-energy-2d-p3": ("energy-1%-high", SOUND["energy-on-cells"]),
    "consistency-pointwise-2d-p3": ("residual-nan-at-a-critical-point", SOUND["residual"]),
    "monotonicity-evolve-1d-p3": ("at-1.1-of-the-limit", SOUND["at-0.98-of-the-limit"]),
    "monotonicity-operator-1d-p3": ("fourth-order-claims-monotone", LINE),
    "stability-operator-1d-p3": (overstepping(2.2), overstepping(1)),
    "modulus-operator-1d-p3": (overstepping(2.2), overstepping(1)),
    "comparison-operator-1d-p3": (overstepping(1.5), overstepping(1)),
    "dependence-operator-1d-p3": (overstepping(1.5), overstepping(1)),
    "contraction-operator-1d-p3": (overstepping(1.5), overstepping(1)),
    "equicontinuity-operator-1d-p3": (overstepping(6), overstepping(1)),
    "smooth-rate-operator-1d-p3": (overstepping(6), overstepping(1)),
    "interpolation-operator-1d-p3": (overstepping(6), overstepping(1)),
    "cfl-law-operator-1d-p3": (overstepping(1.05), overstepping(1)),
    "mass-operator-1d-p3": ("non-divergence-claims-conservative", LINE),
    "symmetry-operator-1d-p3": ("lopsided-claims-symmetric", LINE),
    "symmetry-steady-1d-p3": ("steady-source-one-node-off", SOUND["steady-shooting"]),
    "translation-operator-1d-p3": ("heavier-odd-nodes", LINE),
    "homogeneity-operator-1d-p3": ("vanishing-epsilon-claims-homogeneous", LINE),
}


def adapters(subject):
    return AdapterCache(LocalHost(FAULTY[subject].subject if isinstance(subject, str) else subject))


def test_every_check_has_a_control():
    assert {Task.from_id(id).check for id in CONTROLS} == {check.name for check in CHECKS}


@pytest.mark.parametrize("id", CONTROLS)
def test_control(id, tmp_path):
    task, (faulty, sound) = Task.from_id(id), CONTROLS[id]
    assert run_task(adapters(sound), task, "quick", 0).status == "pass"
    failure = run_task(adapters(faulty), task, "quick", 0)
    assert failure.status == "fail"
    assert failure.traceback == ""
    save_case(failure, tmp_path / "case.json")
    inputs = load_case(tmp_path / "case.json").inputs
    assert replay(adapters(faulty), task, inputs).status == "fail"
    assert replay(adapters(sound), task, inputs).status == "pass"


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_a_case_stored_in_format_1_still_replays(path):
    saved = load_case(path)
    task, (faulty, sound) = Task.from_id(saved.id), CONTROLS[saved.id]
    assert replay(adapters(faulty), task, saved.inputs).status == "fail"
    assert replay(adapters(sound), task, saved.inputs).status == "pass"


@pytest.mark.parametrize("a", [0.5, 1.0])
@pytest.mark.parametrize("p", [3, 4, 10])
def test_monotonicity_fails_at_five_per_cent_over_the_limit(p, a):
    def max_step(h, p, dim, exponent, L):
        return (1.05 if exponent == a else 1) * monotone_limit(h, p, dim, exponent, L)

    report = pv.verify(replace(LINE, max_step=max_step), select=["monotonicity"])
    (check,) = (c for c in report.checks if (c.check, c.p) == ("monotonicity", p))
    assert (check.status, check.counterexample["a"]) == ("fail", a)
    assert check.counterexample["u"].size <= 5
    assert report.diagnoses[0].kind == "time-step"


def test_a_fault_that_only_the_search_finds_is_shrunk():
    def max_step(h, p, dim, a, L):
        return (30 if a < 0.5 else 1) * monotone_limit(h, p, dim, a, L)

    task = Task("monotonicity", "operator", 1, 3)
    failure = run_task(adapters(replace(LINE, max_step=max_step)), task, "quick", 0)
    assert failure.status == "fail"
    assert failure.counterexample["u"].size <= 4


def test_a_saved_case_is_tried_first():
    task, rarely = Task("stability", "operator", 1, 3), 0.123

    def max_step(h, p, dim, a, L):
        return (3 if a == rarely else 1) * monotone_limit(h, p, dim, a, L)

    subject = replace(LINE, max_step=max_step)
    case = run_task(adapters(overstepping(3)), task, "quick", 0).counterexample
    case = {**case, "a": rarely, "L": case["L"] * case["h"] ** (case["a"] - rarely)}
    assert run_task(adapters(subject), task, "quick", 0).status == "pass"
    assert run_task(adapters(subject), task, "quick", 0, saved=[case]).status == "fail"


def test_a_damaged_case_is_an_input_error():
    with pytest.raises(pv.InputError, match="damaged"):
        replay(adapters(LINE), Task("stability", "operator", 1, 3), {"h": 0.1})
