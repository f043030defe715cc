"""Measures how far the verdict can be trusted: `nox -s matrix` and `nox -s mutants`."""
