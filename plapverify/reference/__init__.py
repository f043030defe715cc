"""The scheme of del Teso and Lindgren. `scheme.py` is the file to read beside the paper."""

from importlib import import_module


def __getattr__(name: str) -> object:
    """The targets `plapverify.reference:subject` and `:ball`, loaded late as they need numba."""
    if name not in ("subject", "ball"):
        raise AttributeError(f"module 'plapverify.reference' has no attribute {name!r}")
    return getattr(import_module("plapverify.reference.subjects"), name)
