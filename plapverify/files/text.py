"""A table of numbers, out of text as people and their programs save it."""

import codecs
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plapverify.arrays import Array
from plapverify.errors import InputError
from plapverify.subject.command import real

_COMMENT = re.compile(r"[#%!]|//")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#(DIV/0|NUM|REF|VALUE)!|#NAME\?")  # a cell, not a comment
_OCTAVE_VARIABLE = re.compile(r"# name: \w+$")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eEdD]?[+-]?\d+)?")
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}", "-", "\N{ZERO WIDTH SPACE}\ufeff\x1a")

Splitter = Callable[[str], list[str]]


@dataclass(frozen=True)
class Table:
    """Numbers, with the column names and each row's line in the file where there are any."""

    numbers: Array
    names: tuple[str, ...] = ()
    lines: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


def parse(data: bytes) -> Table:
    """The table in `data`. Text may stand above the numbers, and in comments."""
    text = _SPREADSHEET_ERROR.sub("N/A", _decode(data))
    lines = [line.strip(" ") for line in re.split(r"\r\n|\r|\n", text)]
    variables = [n for n, line in enumerate(lines, 1) if _OCTAVE_VARIABLE.match(line)]
    if len(variables) > 1:
        raise InputError(f"line {variables[1]}: a second Octave variable; use save -v7")
    bare = ((n, _COMMENT.split(line, maxsplit=1)[0]) for n, line in enumerate(lines, 1))
    content = [(n, line) for n, line in bare if line.strip(' \t\xa0,;"')]
    start = next((k for k, (_, line) in enumerate(content) if _is_data(line)), None)
    if start is None:
        shown = f"; line {content[-1][0]} is {content[-1][1][:60]!r}" if content else ""
        raise InputError(f"holds no row of numbers only{shown}")
    body = content[start:]
    split, commas_are_decimal = _dialect(body)
    width = len(split(body[0][1]))
    # A damaged first row must not pass for a title.
    while start:
        under_header = start > 1 and "x" in split(content[start - 2][1].lower())
        if not _resembles_row(split(content[start - 1][1]), width, under_header):
            break
        start -= 1
    body = content[start:]
    rows = [_row(n, split(line), width, commas_are_decimal) for n, line in body]
    above = [line for line in lines[: body[0][0] - 1] if line.strip(' \t,;"')]
    return Table(np.array(rows), _names(above, split, width), tuple(n for n, _ in body))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    # Digits are the same in every code page, so a wrong guess can only spoil a title.
    return data.decode(encoding, errors="replace").translate(_LOOKALIKES)


def _is_number(word: str) -> bool:
    try:
        real(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_data(line: str) -> bool:
    return all(_is_number(word) for word in re.findall(r'[^\s,;|"]+', line))


def _resembles_row(cells: list[str], width: int, under_header: bool) -> bool:
    labelled = cells[0][:1].isalpha() and cells[0] not in ("NA", "N/A")  # such as "time 0.5"
    if len(cells) != width or (labelled and not under_header):
        return False
    numbers = sum(_is_number(cell.strip("()-")) for cell in cells)
    return 2 * numbers >= width or (width == 1 and _is_number(cells[0][:3]))


def _dialect(body: list[tuple[int, str]]) -> tuple[Splitter, bool]:
    """How to split a line into cells, and whether a comma inside a cell is the decimal sign."""
    text = "\n".join(line for _, line in body)
    first, has_points = body[0][1], "." in text
    for delimiter in ";|":
        if delimiter in first:
            return _cells(delimiter), not has_points
    words = first.split()
    if "," not in text or (len(words) > 1 and all(map(_DECIMAL_COMMA.fullmatch, words))):
        return lambda line: line.replace('"', " ").split(), not has_points
    if not has_points and all(_DECIMAL_COMMA.fullmatch(line) for _, line in body):
        n, line = next((n, line) for n, line in body if "," in line)
        raise InputError(
            f"line {n}: {line[:60]!r} may be two numbers, or one with a decimal comma; "
            "write decimal points, or add the coordinates with semicolons between"
        )
    return (_cells(",") if "," in first else str.split), not has_points


def _cells(delimiter: str) -> Splitter:
    def split(line: str) -> list[str]:
        line = line.rstrip(f" \t{delimiter}")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # an overlong cell, which is no number either way
            cells = [line]
        return [cell.strip() for cell in cells]

    return split


def _row(n: int, cells: list[str], width: int, commas_are_decimal: bool) -> list[float]:
    try:
        row = [real(cell.replace(",", ".") if commas_are_decimal else cell) for cell in cells]
    except ValueError as error:
        mixed = " in a file with decimal points" if all(map(_is_number, cells)) else ""
        raise InputError(f"line {n}: {error}{mixed}; start any remark with #") from None
    if len(row) != width:
        raise InputError(f"line {n}: {len(row)} numbers, where the rows above have {width}")
    return row


def _names(above: list[str], split: Splitter, width: int) -> tuple[str, ...]:
    """The column names, in lower case and without units, from the nearest line that has an x."""
    for line in reversed(above[-5:]):
        line = re.sub(r"\(.*?\)|\[.*?\]", "", line[:1000].lstrip("#%!/ ")).lower()
        for cells in (split(line), re.findall(r'[^\s,;"]+', line)):
            if len(cells) == width and "x" in cells:
                return tuple(cells)
            if len(cells) > width and "u" in cells and set(cells) <= set("xyzu"):
                raise InputError(f"the header names {cells}, but the rows have {width} numbers")
    return ()
