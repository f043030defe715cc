"""Explains failures. It runs after a check has failed, and never changes a verdict."""

from plapverify.diagnosis.experiment import Failure
from plapverify.diagnosis.ranking import advised, diagnose
from plapverify.diagnosis.table import explain

__all__ = ["Failure", "advised", "diagnose", "explain"]
