"""Lines for a terminal: wrapped, clipped, and safe in any encoding."""

import unicodedata
from contextlib import suppress

from rich.console import Console
from rich.text import Text

from plapverify.report.text import one_line, plain

_ASCII = {
    "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "…": "...", "→": "->", "±": "+-",
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∞": "inf", "∇": "grad ", "‖": "||",
    "¹": "^1", "²": "^2", "³": "^3", "⁴": "^4", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip


class Screen:
    """Builds `Text`, never markup, so that a subject's words cannot style or steer the terminal."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def paragraph(
        self, text: str, *, label: str = "", style: str = "", indent: int = 0, most: int = 3
    ) -> list[Text]:
        """At most `most` lines. `style` is for the label, or without one for the text."""
        body = self._encodable(one_line(text))
        width = max(self.console.width - indent, 20)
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

    def command(self, text: str, *, indent: int = 0) -> Text:
        """One unbroken line, so that it can be copied."""
        return Text(" " * indent + self._encodable(plain(text).replace("\n", r"\n")), "cyan")

    def height(self, lines: list[Text]) -> int:
        return sum(max(1, -(-line.cell_len // self.console.width)) for line in lines)

    def print(self, lines: list[Text]) -> None:
        for line in lines:
            self.console.print(line, soft_wrap=True)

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
