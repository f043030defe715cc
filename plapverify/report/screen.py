"""Lines for a terminal: wrapped, clipped, and safe in any encoding."""

import textwrap
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from rich.console import Console
from rich.text import Text

from plapverify.report.text import code_spans, one_line, passages, plain

_NARROWEST = 20  # columns; a terminal with fewer wraps the lines itself
_ASCII = {
    "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "…": "...", "→": "->", "±": "+-",
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∞": "inf", "∇": "grad ", "‖": "||",
    "¹": "^1", "²": "^2", "³": "^3", "⁴": "^4", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip


class Screen:
    """Builds `Text`, never markup, so that a subject's output cannot control the terminal."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def paragraph(
        self, text: str, *, label: str = "", style: str = "", indent: int = 0, most: int = 3
    ) -> list[Text]:
        """At most `most` lines. `style` is for the label, or without one for the text."""
        body = self._encodable(one_line(text))
        width = self._width(indent)
        body = body[: (most + 1) * width]
        whole = Text.assemble((self._encodable(plain(label)), style), body)
        if not label:
            whole.stylize(style)
        lines = list(whole.wrap(self.console, width, overflow="fold"))
        for line in lines:
            line.rstrip()
        if len(lines) > most:
            lines[most - 1].truncate(width - 4, overflow="crop")
            lines[most - 1].append(" ...")
        return [Text(" " * indent) + line for line in lines[:most]]

    def in_full(self, paragraphs: Iterable[str], *, style: str = "", indent: int = 0) -> list[Text]:
        """Nothing is clipped, and neither a line to copy nor a code span is broken."""
        lines = []
        for to_copy, words in passages(paragraphs):
            if to_copy:
                lines += [self.command(line, indent=indent + 2) for line in words.splitlines()]
                continue
            spans = code_spans(self._encodable(one_line(words)))
            # NUL stands for a space that is no place to break. `one_line` has left none.
            joined = "".join(f"`{s}`".replace(" ", "\0") if code else s for code, s in spans)
            wrapped = textwrap.wrap(
                joined, self._width(indent), break_long_words=False, break_on_hyphens=False
            )
            lines += [Text(" " * indent + line.replace("\0", " "), style) for line in wrapped]
        return lines

    def command(self, text: str, *, indent: int = 0) -> Text:
        """One unbroken line, so that it can be copied."""
        return Text(" " * indent + self._encodable(plain(text).replace("\n", r"\n")), "cyan")

    def height(self, lines: list[Text]) -> int:
        return sum(max(1, -(-line.cell_len // self.console.width)) for line in lines)

    def print(self, lines: list[Text]) -> None:
        for line in lines:
            self.console.print(line, soft_wrap=True)

    def _width(self, indent: int) -> int:
        return max(self.console.width - indent, _NARROWEST)

    def _encodable(self, text: str) -> str:
        return text if text.isascii() else "".join(map(self._spelled, text))

    def _spelled(self, char: str) -> str:
        with suppress(UnicodeEncodeError):
            char.encode(self.console.encoding)
            return char
        name = unicodedata.name(char, "")
        if name.startswith("GREEK"):
            return name.split()[-1].capitalize() if char.isupper() else name.split()[-1].lower()
        return _ASCII.get(char) or char.encode("unicode_escape").decode()
