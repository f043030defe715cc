"""A table of numbers, out of text as people and their programs save it."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import Numbers
from plapverify.files.limits import require_few
from plapverify.subject.command import real

_COMMENT = re.compile(r"[#%!]|//")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#(DIV/0|NUM|REF|VALUE)!|#NAME\?")  # a cell, not a comment
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eEdD]?[+-]?\d+)?")
_REPLACED = {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH SPACE}": "", "\ufeff": "", "\x1a": ""}
_REPLACED |= {"\r\n": "\n", "\r": "\n"}
_PARAVIEW_AXIS = re.compile(r"(?:points|coordinates)[:_ ]([012])")
_CHUNK = 2**18  # characters that are read at a time; the first chunk decides the layout
_TITLES = 50  # lines in which the header of a table with text columns is sought

Splitter = Callable[[str], list[str]]
Lines = list[tuple[int, str]]  # each with its number


@dataclass(frozen=True)
class Table:
    """Numbers, with the column names and each row's line in the file where there are any."""

    numbers: Numbers
    names: tuple[str, ...] = ()
    lines: Numbers | None = None


@dataclass(frozen=True)
class _Layout:
    """How the rows are written. `split` leaves out the columns of text."""

    first_line: int
    split: Splitter
    commas_are_decimal: bool
    width: int
    names: tuple[str, ...]
    has_index: bool = False


def parse(text: str) -> Table:
    """The table in `text`. Text may stand above the numbers, in comments and in whole columns."""
    require_few(text.count("\n"), what="lines")
    layout, blocks, lines = None, [], []
    for first, chunk in _chunks(text):
        layout = layout or _layout(chunk, "." in text[_CHUNK:])
        skipped = max(layout.first_line - first, 0)
        block, numbers = _block(chunk[skipped:], first + skipped, layout)
        blocks.append(block)
        lines.append(numbers)
    assert layout
    kept = slice(layout.has_index, None)
    return Table(np.vstack(blocks)[:, kept], layout.names[kept], np.concatenate(lines))


def _chunks(text: str) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first line."""
    position, first = 0, 1
    while position <= len(text):
        end = position + _CHUNK
        for _ in range(1 if position else 8):  # a header and some rows, however long they are
            end = text.find("\n", end + 1) % (len(text) + 1)
        lines = text[position:end].split("\n")
        yield first, lines
        position, first = end + 1, first + len(lines)


def _block(lines: list[str], first: int, layout: _Layout) -> tuple[Numbers, Numbers]:
    """The rows in `lines` and their line numbers. Plain rows are read by NumPy, which is fast."""
    filled = [line for line in lines if line]
    if filled and filled[0].strip():
        delimiter = next((sign for sign in ";|," if sign in filled[0]), None)
        with suppress(ValueError):
            rows = np.loadtxt(filled, delimiter=delimiter, comments=None, ndmin=2)
            if (
                rows.shape
                == (len(filled), layout.width)
                == (len(rows), len(layout.split(filled[0])))
            ):
                return rows, first + np.flatnonzero(np.fromiter(map(len, lines), np.int32))
    content = _content(lines, first)
    slow = [
        _row(n, layout.split(line), layout.width, layout.commas_are_decimal) for n, line in content
    ]
    return np.reshape(slow, (-1, layout.width)), np.array([n for n, _ in content], dtype=int)


def _content(lines: list[str], first: int) -> Lines:
    """The lines that hold something, without their comments."""
    bare = (_COMMENT.split(_SPREADSHEET_ERROR.sub("N/A", line), maxsplit=1)[0] for line in lines)
    return [(n, line.strip(" ")) for n, line in enumerate(bare, first) if line.strip(' \t\xa0,;"')]


def _layout(lines: list[str], points_follow: bool) -> _Layout:
    content = _content(lines, 1)
    if layout := _of_data_frame(content) or _with_text_columns(content):
        return layout
    start = next((k for k, (_, line) in enumerate(content) if _is_data(line)), None)
    if start is None:
        shown = f"; line {content[-1][0]} is {content[-1][1][:60]!r}" if content else ""
        raise InputError(f"holds no row of numbers only{shown}")
    split, commas_are_decimal = _dialect(content[start:], points_follow)
    width = len(split(content[start][1]))
    # A damaged first row must not pass for a title.
    while start:
        under_header = start > 1 and "x" in split(content[start - 2][1].lower())
        if not _resembles_row(split(content[start - 1][1]), width, under_header):
            break
        start -= 1
    first = content[start][0]
    above = [line for line in lines[: first - 1] if line.strip(' \t,;"')]
    return _Layout(first, split, commas_are_decimal, width, _names(above, split, width))


def _of_data_frame(content: Lines) -> _Layout | None:
    """The layout in which pandas saves columns that have no name x, with or without the index."""
    if len(content) < 3:
        return None
    header, *rows = (line.split(",") for _, line in content)
    if any(len(row) != len(header) for row in rows):
        return None
    indexed = header[0] == "" and [row[0] for row in rows] == [str(k) for k in range(len(rows))]
    if indexed:
        matches = "x" not in map(_name, header)
    else:
        # The header 0,1,… could be a row. It is none if whole numbers are written as 1.0 below,
        # or if the first column would then not start with its least value.
        cells = [cell for row in rows for cell in row]
        matches = header == [str(k) for k in range(len(header))]
        matches = matches and all(_is_number(c) and not c.lstrip("-").isdigit() for c in cells)
        matches = matches and (
            any(cell.endswith(".0") for cell in cells)
            or (len(header) > 1 and real(rows[0][0]) < 0 < real(rows[-1][0]))
        )
    return _Layout(content[1][0], _cells(","), False, len(header), (), indexed) if matches else None


def _with_text_columns(content: Lines) -> _Layout | None:
    """The layout of a table with a header, some of whose other columns hold no numbers."""
    above = takewhile(lambda entry: not _is_data(entry[1]), content[:_TITLES])
    layouts = (_under_header(line, content[k + 1 :]) for k, (_, line) in enumerate(above))
    return next(filter(None, layouts), None)


def _under_header(header: str, body: Lines) -> _Layout | None:
    delimiter = next((sign for sign in ";|\t," if sign in header), None)
    split = _cells(delimiter) if delimiter else str.split
    names = [_name(cell) for cell in split(_without_units(header))]
    if "x" not in names or not body:
        return None
    rows = [split(line) + [""] * len(names) for _, line in body]
    kept = [k for k in range(len(names)) if 2 * sum(_is_number(r[k]) for r in rows) >= len(rows)]
    # Each word of a title would pass for the name of an empty column.
    has_text = any(row[k] for row in rows[1:] for k in range(len(names)) if k not in kept)
    is_padded = delimiter and body[-1][1].count(delimiter) == header.count(delimiter)
    needed = [k for k, name in enumerate(names) if name in ("x", "y", "u")]
    if not (has_text or is_padded) or not 1 < len(kept) < len(names) or set(needed) - set(kept):
        return None

    def numeric(line: str) -> list[str]:
        cells = split(line)
        return [cells[k] for k in kept if k < len(cells)]

    has_units = not any(map(_is_number, numeric(body[0][1])))
    has_points = any("." in row[k] for row in rows for k in kept)
    first = body[has_units][0]
    return _Layout(first, numeric, not has_points, len(kept), tuple(names[k] for k in kept))


def decode(data: bytes) -> str:
    """The text in `data`, with plain minus signs and line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    # Digits are the same in every code page, so a wrong guess can only spoil a title.
    text = data.decode(encoding, errors="replace")
    for old, new in _REPLACED.items():
        text = text.replace(old, new)
    return text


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


def _dialect(body: Lines, points_follow: bool) -> tuple[Splitter, bool]:
    """How to split a line into cells, and whether a comma inside a cell is the decimal sign."""
    text = "\n".join(line for _, line in body)
    first, has_points = body[0][1], points_follow or "." in text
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
        line = _without_units(line[:1000].strip("#%!/ "))
        for words in (split(line), re.findall(r'[^\s,;"]+', line)):
            cells = [_name(word) for word in words]
            if len(cells) == width and "x" in cells:
                return tuple(cells)
            if len(cells) > width and "u" in cells and set(cells) <= set("xyzu"):
                raise InputError(f"the header names {cells}, but the rows have {width} numbers")
    return ()


def _without_units(line: str) -> str:
    return re.sub(r"\(.*?\)|\[.*?\]", "", line)


def _name(cell: str) -> str:
    name = cell.strip('" ').lower()
    return "xyz"[int(match[1])] if (match := _PARAVIEW_AXIS.fullmatch(name)) else name
