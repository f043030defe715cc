"""Plans the checks, runs their trials, and spreads them over executors."""
