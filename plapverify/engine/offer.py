"""Puts an amended declaration into words: what to type, and what is given up by it."""

from plapverify.checks import CHECKS
from plapverify.engine.amendment import Overrides
from plapverify.engine.options import Options
from plapverify.report.model import Report
from plapverify.report.text import command_line
from plapverify.wording import listed


def offer(report: Report, changes: Overrides, options: Options, is_bare: bool) -> tuple[str, ...]:
    """The paragraphs of `Report.advice`."""
    if not changes:
        return ()
    claimed = report.declaration.claims
    lost = [claim for claim in claimed if claim not in changes.get("claims", claimed)]
    facts, costs = [], []
    if lost:
        checks = [check.name for check in CHECKS if set(check.claims) & set(lost)]
        ran = [name for name in checks if any(c.check == name and c.trials for c in report.checks)]
        facts.append(f"is not {listed(lost, 'or')}")
        costs.append(f"These checks are then given up: {', '.join(ran)}.")
    if tolerance := changes.get("tolerance"):
        facts.append(f"needs a tolerance of {tolerance:g}")
        costs.append(f"Relative errors under {tolerance:g} then pass, and more on shallow slopes.")
    if (halo := changes.get("halo")) is not None:
        facts.append(f"spoils {halo} layer{'s' * (halo != 1)} of nodes at the edge")
        costs.append("Those nodes are then not judged.")
    fields = ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in changes.items())
    where = "to `pv.verify`" if is_bare else "to the `Subject`"
    how = f"every check passes if you give this {where}:\n  {fields}"
    if report.target:
        words = ["plapverify", "check", report.target, *options.overriding(changes).flags]
        how = f"this passes:\n  {command_line(words)}"
        how += "" if is_bare else f"\nOr give this to the `Subject`:\n  {fields}"
    mend = "If the code is meant to do better, mend the failures."
    kinds = {diagnosis.kind for diagnosis in report.diagnoses}
    if "monotone" in lost and "time-step" in kinds and "non-monotone" not in kinds:
        mend = "It would be monotone with shorter time steps, which is the better remedy."
    elif "step-count" in kinds:
        mend = "More time steps on finer grids would need no tolerance, which is the better remedy."
    elif "unconverged" in kinds:
        mend = "An iteration that goes on until it has converged is the better remedy."
    return (
        f"The equation is right, but the declaration is not: the code {listed(facts)}. {mend} "
        f"Otherwise {how}\n{' '.join(costs)}",
    )
