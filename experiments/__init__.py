"""The paper's numerical experiment, and what lies beyond it. Run `python -m experiments`."""
