"""From failures to causes: experiments find them per check, and `diagnose` ranks them."""

from plapverify.diagnosis.ranking import diagnose

__all__ = ["diagnose"]
