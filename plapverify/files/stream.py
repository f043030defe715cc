"""Lines of text between blocks of numbers, as legacy VTK and Gmsh files have them."""

import re
from itertools import islice
from typing import Any

import numpy as np

from plapverify.files.frames import Numbers
from plapverify.files.limits import Damaged

_LINE = re.compile(rb"\s*([^\n]*)\n?")
_CHUNK = 2**22  # bytes of text that are parsed at a time
_WIDEST = 32  # bytes that a number usually takes at most


def numbers_in(text: str | bytes, dtype: Any) -> Numbers:
    """The numbers in `text`, which has white space between them."""
    if not text or text.isspace():
        return np.empty(0, dtype)
    try:
        with np.errstate(over="ignore"):
            wide = np.float64 if np.dtype(dtype).kind == "f" else np.int64
            return np.fromstring(text, wide, sep=" ").astype(dtype, copy=False)
    except (ValueError, DeprecationWarning):
        raise Damaged("there is text among the numbers") from None


class Stream:
    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data, self.position = data, position
        self.byte_order: str | None = None  # None while the numbers are text

    def line(self) -> str:
        """The next line that is not blank, or "" at the end."""
        match = _LINE.match(self.data, self.position)
        assert match
        self.position = match.end()
        return match[1].decode(errors="replace").strip()

    def skip_line(self) -> None:
        """Go to the next line, even if this one is blank."""
        self.position = self._find(b"\n") + 1

    def counted_lines(self) -> list[str]:
        """As many lines as the next one announces."""
        count = int(self.line())
        return list(islice(iter(self.line, ""), count))

    def skip_past(self, keyword: bytes) -> None:
        """Go to the line after the next `keyword`."""
        self.position = self._find(keyword)
        self.line()

    def until(self, keyword: bytes, dtype: Any) -> Numbers:
        """The numbers before the next `keyword`."""
        end = self._find(keyword)
        if self.byte_order:
            return self.numbers((end - self.position) // np.dtype(dtype).itemsize, dtype)
        text, self.position = self.data[self.position : end], end
        return numbers_in(text, dtype)

    def _find(self, keyword: bytes) -> int:
        if (position := self.data.find(keyword, self.position)) < 0:
            raise Damaged(f"it lacks {keyword.decode().strip() or 'its last lines'}")
        return position

    def numbers(self, count: int, dtype: Any) -> Numbers:
        width = np.dtype(dtype).itemsize if self.byte_order else 1
        if not 0 <= count * width <= len(self.data) - self.position:
            raise Damaged(f"it ends before the {count:,} numbers that it announces")
        if self.byte_order is None:
            return self._parsed(count, dtype)
        stored = np.dtype(dtype).newbyteorder("<" if self.byte_order == "<" else ">")
        array = np.frombuffer(self.data, stored, count, self.position)
        self.position += array.nbytes
        return array.astype(dtype)

    def _parsed(self, count: int, dtype: Any) -> Numbers:
        parts = [np.empty(0, dtype)]
        while count:
            if self.position == len(self.data):
                raise Damaged(f"it ends {count:,} numbers short")
            stop = self.data.find(b"\n", self.position + min(_CHUNK, _WIDEST * count))
            chunk = self.data[self.position : stop if stop >= 0 else None]
            filled = np.frombuffer(chunk + b" ", np.uint8) > ord(" ")
            ends = np.flatnonzero(filled[:-1] & ~filled[1:])[:count] + 1
            used = ends[-1] if len(ends) == count else len(chunk)
            parts.append(numbers_in(chunk[:used], dtype))
            if len(parts[-1]) != len(ends):
                raise Damaged("there is text among the numbers")
            self.position += int(used)
            count -= len(ends)
        return np.concatenate(parts)
