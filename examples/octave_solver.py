"""The adapter of octave_solver.m."""

from pathlib import Path

import plapverify as pv

subject = pv.command(
    ["octave-cli", "--norc", "--no-history", "--quiet", "octave_solver.m"],
    "evolve",
    cwd=Path(__file__).parent,
    name="Octave finite volumes",
    dims=(1,),
    source="steady",
    boundary="neumann",
)
