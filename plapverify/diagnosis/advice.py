"""Where to look for the bug behind a failure."""

from dataclasses import replace

from plapverify.causes import Kind
from plapverify.report.model import CheckResult

_OTHERWISE = "Replay the case under a debugger, and start where the error is largest."


def advised(result: CheckResult) -> CheckResult:
    """`result`, with advice if it is a failure."""
    if result.status != "fail" or result.advice:
        return result
    advice = Kind.named(result.cause.kind).traits.advice if result.cause else ""
    return replace(result, advice=advice or ("" if result.traceback else _OTHERWISE))
