"""Runs nox sessions on a machine that has only Python: `python dev.py tests`."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".nox" / "_nox"
BIN = HOME / ("Scripts" if os.name == "nt" else "bin")

if __name__ == "__main__":
    if not any(BIN.glob("nox*")):
        venv.create(HOME, with_pip=True)
        install = [BIN / "python", "-m", "pip", "install", "--quiet", "nox[uv]>=2025.2"]
        subprocess.run(install, check=True)
    sessions = ["--sessions", *sys.argv[1:]] if sys.argv[1:] else ["--list"]
    sys.exit(subprocess.run([BIN / "nox", *sessions], cwd=ROOT).returncode)
