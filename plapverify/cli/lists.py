"""Flags that take several values: repeated, separated by commas, or both."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any


def several(kind: type, example: str) -> dict[str, Any]:
    """The settings of such a flag, for `add_argument`."""
    return {"action": "extend", "type": _separated(kind, example), "help": f"such as {example}"}


def _separated(kind: type, example: str) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        try:
            return [kind(word.strip()) for word in text.split(",")]
        except ValueError:
            raise ArgumentTypeError(f"{text!r} is not a list such as {example}") from None

    return parse
