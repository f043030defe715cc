"""Runs the experiments and draws their figures. The exit status is 1 if a result is missed."""

import argparse
import sys
from pathlib import Path

from matplotlib.figure import Figure

from experiments import higher_dimensions, one_dimension, rough_data

# Each draws on a figure and yields (whether it holds, the claim).
EXPERIMENTS = {
    "paper": one_dimension.run,
    "dimensions": higher_dimensions.run,
    "holder": rough_data.run,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("--only", choices=EXPERIMENTS, help="run this one alone")
    parser.add_argument("--out", type=Path, default=Path("reports"), help="where the figures go")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    misses = 0
    for name in [options.only] if options.only else EXPERIMENTS:
        figure, path = Figure(figsize=(10, 6.5), layout="constrained"), options.out / f"{name}.png"
        for holds, claim in EXPERIMENTS[name](figure):
            print("ok  " if holds else "MISS", claim, flush=True)
            misses += not holds
        figure.savefig(path, dpi=120)
        print(f"drew {path}\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
