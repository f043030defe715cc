"""The adapter of c_operator.c. Build that first: cc -O2 c_operator.c -o c_operator -lm"""

from pathlib import Path

import plapverify as pv

subject = pv.command(["./c_operator"], "operator", cwd=Path(__file__).parent, dims=(1,), order=2)
