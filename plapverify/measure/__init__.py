"""Measurements of a subject. Nothing here passes a verdict."""
