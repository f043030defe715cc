"""Measurements against the equation, and the rule that decides whether an error vanishes."""
