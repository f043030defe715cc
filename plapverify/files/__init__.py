"""Reads the result files that users' programs write."""
