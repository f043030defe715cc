"""The scheme's operator and time loop."""

from plapverify.scheme.oracle import advance as advance
from plapverify.scheme.oracle import apply as apply
