"""One result on its own, in plain text."""

from plapverify.diagnosis import advised, diagnose
from plapverify.report.model import CheckResult


def account(result: CheckResult) -> str:
    result = advised(result)
    causes = [f"Likely cause: {diagnosis.message}" for diagnosis in diagnose([result])[:1]]
    parts = f"{result.status.upper()} {result.id}: {result.message}", *causes, result.advice
    return "\n".join(filter(None, (*parts, *result.warnings, result.traceback)))
