"""What the property checks share: evolving a case, and holding the result against a bound."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np

from plapverify.adapters.flow import Flow
from plapverify.adapters.solver import Solver
from plapverify.adapters.stepper import Stepper
from plapverify.arrays import Array, sup
from plapverify.check import LOWER_STEP, ON_ARRAYS, Method, Outcome, Request, Sample
from plapverify.claims import holder_cases
from plapverify.claims.holder_cases import Model
from plapverify.equation.scales import natural_step
from plapverify.errors import SubjectFault
from plapverify.report.model import Case, Diagnosis
from plapverify.report.pictures import picture, place

Data = tuple[Array, Array]  # u0 and T·f

NO_LATTICE = "needs the scheme's own unknowns on a uniform grid"
_CAUTION = 8  # a step this many times shorter shows whether the step is to blame


class NotApplicable(Exception):
    """The property cannot be read off this subject's results."""


@dataclass(frozen=True)
class Run:
    """A case, ready to be evolved at the subject's CFL limit or a share of it."""

    model: Model
    case: Case
    share: float = 1.0

    @property
    def data(self) -> list[Data]:
        """The case's one or two data, as the subject gets them."""
        case, model = self.case, self.model
        data = [(case[u], case[F]) for u, F in (("u", "F"), ("v", "G")) if u in case]
        if isinstance(model, Stepper):
            return data
        jump, a, forced = case["L"] * case["h"] ** case["a"], case["a"], model.takes_source
        return [(model.embed(u, jump, a), model.embed(F * forced, jump, a)) for u, F in data]

    def evolve(self, data: Sequence[Data] = (), *, pace: float = 1.0, steps: int = 0) -> list[Flow]:
        """Evolve `data`, by default the case's own, with all times multiplied by `pace`."""
        case, data = self.case, data or self.data
        numbers = (case["h"], case["a"], case["L"], self.share * pace, steps or int(case["steps"]))
        arrays = tuple((array.shape, array.tobytes()) for pair in data for array in pair)
        # Most checks begin by evolving the same cases.
        if (key := (numbers, arrays)) not in (known := _evolved(self.model)):
            known[key] = self._flows(data, *numbers)
        return known[key]

    def _flows(
        self, data: Sequence[Data], h: float, a: float, L: float, pace: float, steps: int
    ) -> list[Flow]:
        model = self.model
        if isinstance(model, Stepper):
            return model.flows(data, h, pace * model.step_limit(h, a, L), steps)
        # One very short run, since some solvers lose their guarantees at short steps.
        length = (0.3 if steps == 1 else 3.1 * steps) * natural_step(h, model.p, model.dim)
        flows = model.flows(data, pace * length)
        if any(not np.array_equal(flow.points, flows[0].points) for flow in flows):
            raise NotApplicable("the mesh changes with the data")
        return flows

    def free_shift(self, constant: float) -> float:
        """`constant` if it may be added to the data; a solve's must stay 0 at the boundary."""
        return constant if isinstance(self.model, Stepper) else 0.0

    def chatter(self, flow: Flow) -> float:
        """How far round-off can part two runs. For p < 2 it grows where the slope vanishes."""
        return flow.noise + (flow.drift / 5 if self.model.p < 2 else 0.0)


@lru_cache(maxsize=2)
def _evolved(model: Model) -> dict[object, list[Flow]]:
    return {}


def within(
    what: str,
    seen: Array,
    allowed: Array | float,
    slack: float,
    flow: Flow,
    draw: Mapping[str, Array] | None = None,
) -> Outcome:
    """Judge `seen` ≤ `allowed` + `slack`, with a row per time and a column per point, if any."""
    seen, bound = np.broadcast_arrays(seen[1:], np.broadcast_to(allowed, seen.shape)[1:])
    excess = seen - bound
    j, node = np.unravel_index(excess.argmax(), excess.shape)
    measurable = bound > 10 * slack
    used = float((seen[measurable] / bound[measurable]).max(initial=0.0))
    if excess[j, node] <= slack:
        return Outcome(
            "pass",
            f"{what} stayed within the bound",
            used=min(used, 1.0) if measurable.any() else None,
        )
    everywhere = seen.shape[1] == 1
    where = "" if everywhere else f" at {place(flow.points[node])}"
    when = f"step {j + 1}" if flow.step else f"T = {flow.times[-1]:.3g}"
    values = draw or {"initial": flow.states[0], f"after {when}": flow.states[j + 1]}
    if not everywhere:
        values = {**values, "excess": np.maximum(excess[j], 0)}
    marked = np.zeros(len(flow.points), dtype=bool) if everywhere else excess[j] > slack
    return Outcome(
        "fail",
        f"{what} is {seen[j, node]:.6g}{where} after {when}; "
        f"allowed {bound[j, node]:.6g}, with a tolerance of {slack:.1g}",
        used=max(used, 1.0) if measurable.any() else None,
        worst=float(excess[j, node]),
        picture=lambda: picture(flow.points, values, marked),
    )


def agree(what: str, values: Array, expected: Array, slack: float, flow: Flow) -> Outcome:
    """Judge that two sets of final values are the same."""
    gap = np.stack([0 * values, abs(values - expected)])
    if sup(gap) <= slack:
        return Outcome("pass", f"{what} stayed within the tolerance")
    final = replace(flow, step=None)
    return within(what, gap, 0.0, slack, final, {"result": values, "expected": expected})


def methods(
    measure: Callable[[Run], Outcome],
    *,
    kind: str,
    paired: bool = False,
    examples: int = 5,
    solves: bool = True,
) -> tuple[Method[Model], ...]:
    """The methods that hold operators, steps and, if `solves`, evolutions to `measure`."""

    def judge(model: Model, case: Case) -> Outcome:
        try:
            outcome = _judge(measure, Run(model, case), kind)
        except NotApplicable as reason:
            return Outcome("skipped", str(reason))
        if outcome.status != "fail":
            return outcome
        data = f"a={case['a']:g}, L={case['L']:.3g}, h={case['h']:.3g}"
        return replace(outcome, message=f"{outcome.message} ({data})")

    def cases(model: Model, _: Request) -> Iterable[Case]:
        # Only the sharp bounds need every extremal datum.
        few = kind != "non-monotone" and not holder_cases.is_cheap(model)
        return (
            islice(holder_cases.extremal(model, paired), 1, 3)
            if few
            else holder_cases.extremal(model, paired)
        )

    def sample(model: Model) -> Sample:
        counts = (24 if paired else 12, examples)
        drawn, tried = (n if holder_cases.is_cheap(model) else max(1, n // 4) for n in counts)
        return Sample(holder_cases.generated(model, paired), drawn, tried)

    on_arrays: Method[Model] = Method(
        entries=ON_ARRAYS,
        judge=judge,
        cases=cases,
        sample=sample,
    )
    return (on_arrays, replace(on_arrays, entries=("evolve",), ps="few_ps"))[: 1 + solves]


def _judge(measure: Callable[[Run], Outcome], run: Run, kind: str) -> Outcome:
    """Measure at the limit. If that fails, a shorter step tells the scheme from its CFL rule."""
    model, claim = run.model, f"it is {kind.replace('non-', 'not ')}"
    if isinstance(model, Solver):
        return _blamed(measure(run), kind, claim)
    try:
        outcome = measure(run)
    except SubjectFault as fault:
        if fault.kind not in ("non-finite", "exception"):
            raise
        outcome = Outcome("fail", fault.message, traceback=fault.traceback)
    if outcome.status != "fail":
        return outcome
    cautious = measure(replace(run, share=1 / _CAUTION))
    h, a, L = (run.case[name] for name in ("h", "a", "L"))
    if model.declares_step:
        ratio = model.declared_step(h, a, L) * model.stiffness(h, a, L)
        if cautious.status != "fail" or ratio > _CAUTION:
            message = f"max_step is too large: {ratio:.3g} × the monotone limit of forward Euler"
            return replace(_blamed(outcome, "time-step", message), advice=LOWER_STEP)
    return _blamed(cautious, kind, claim + ", even at short time steps" * (kind == "non-monotone"))


def _blamed(outcome: Outcome, kind: str, message: str) -> Outcome:
    if outcome.status != "fail":
        return outcome
    return replace(outcome, cause=Diagnosis(kind=kind, message=message))
