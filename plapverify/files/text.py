"""A table of numbers, out of text as people and their programs save it."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import Numbers, Remark
from plapverify.files.limits import require_few
from plapverify.files.names import coordinates_among, time_in, without_units
from plapverify.subject.command import real

_COMMENT = re.compile(r"[#%!]|//")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#(DIV/0|NUM|REF|VALUE)!|#NAME\?")  # a cell, not a comment
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eEdD]?[+-]?\d+)?")
_REPLACED = {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH SPACE}": "", "\ufeff": "", "\x1a": ""}
_REPLACED |= {"\r\n": "\n", "\r": "\n"}
_COUNT = re.compile(r"\s*([2-9]|[1-9]\d+)([\s,;]|$)")
_HEADER_LABEL = re.compile(r"^[A-Za-z ]+[:=]\s|\b\d+[:=](?=\s*[A-Za-z])")  # "columns: " or "1:"
_FILLERS = ' \t\xa0,;"[]'  # a line with nothing else is blank
_NO_ROWS = "holds no row of numbers only; save rows of x [y [z]] u"
_PREAMBLE = 4  # lines of counts and sizes that may stand above the rows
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
    times: Numbers | None = None  # of each row, from the last title or comment that states one
    remarks: tuple[Remark, ...] = ()

    def rows(self, chosen: slice | Numbers) -> "Table":
        lines, times = (None if a is None else a[chosen] for a in (self.lines, self.times))
        return replace(self, numbers=self.numbers[chosen], lines=lines, times=times)


@dataclass(frozen=True)
class _Layout:
    """How the rows are written. `split` leaves out the columns of text."""

    first_line: int
    split: Splitter
    commas_are_decimal: bool
    width: int
    names: tuple[str, ...]
    has_index: bool = False
    remarks: tuple[Remark, ...] = ()


def parse(text: str) -> Table:
    """The table in `text`. Text may stand above the numbers, in comments and in whole columns."""
    require_few(text.count("\n"), what="lines")
    layout, blocks, lines = None, [], []
    stamps: dict[int, float] = {}  # the times that lines state
    for first, chunk in _chunks(text):
        layout = layout or _layout(chunk, "." in text[_CHUNK:])
        skipped = max(layout.first_line - first, 0)
        if first == 1:
            titles = {line for line in chunk[:skipped] if not _is_data(line)}
        block, numbers = _block(chunk[skipped:], first + skipped, layout, titles)
        others = np.setdiff1d(np.arange(len(chunk)), numbers - first, assume_unique=True).tolist()
        stamps |= {first + k: time for k in others if (time := time_in(chunk[k])) is not None}
        blocks.append(block)
        lines.append(numbers)
    assert layout
    kept, places, times = slice(layout.has_index, None), np.concatenate(lines), None
    if not len(places):
        raise InputError(_NO_ROWS)
    if stamps and min(stamps) < places[0]:
        times = np.array([*stamps.values()])[np.searchsorted([*stamps], places) - 1]
    return Table(np.vstack(blocks)[:, kept], layout.names[kept], places, times, layout.remarks)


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


def _block(
    lines: list[str], first: int, layout: _Layout, titles: set[str]
) -> tuple[Numbers, Numbers]:
    """The rows in `lines` and their line numbers. Plain rows are read by NumPy, which is fast.

    Before each snapshot, the `titles` may come again, and a line may state the time.
    """
    lines = ["" if line[:2] in ("# ", " ") else line for line in lines]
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
    content = [
        (n, line)
        for n, line in _content(lines, first)
        if lines[n - first] not in titles and time_in(line) is None
    ]
    slow = [
        _row(n, layout.split(line), layout.width, layout.commas_are_decimal) for n, line in content
    ]
    return np.reshape(slow, (-1, layout.width)), np.array([n for n, _ in content], dtype=int)


def _content(lines: list[str], first: int) -> Lines:
    """The lines that hold something, without their comments."""
    bare = (_COMMENT.split(_SPREADSHEET_ERROR.sub("N/A", line), maxsplit=1)[0] for line in lines)
    return [(n, line.strip(" ")) for n, line in enumerate(bare, first) if line.strip(_FILLERS)]


def _layout(lines: list[str], points_follow: bool) -> _Layout:
    content = _content(lines, 1)
    if layout := _of_data_frame(content) or _with_text_columns(content):
        return layout
    start = next((k for k, (_, line) in enumerate(content) if _is_data(line)), None)
    if start is None:
        shown = f". Line {content[-1][0]} is {content[-1][1][:60]!r}" if content else ""
        raise InputError(f"{_NO_ROWS}{shown}")
    counted = _after_counts(content, start)
    remarks = (Remark.of_counts(content[start][0]),) if counted > start else ()
    start = counted
    body = [entry for entry in content[start:] if time_in(entry[1]) is None]
    split, commas_are_decimal = _dialect(body, points_follow)
    width = len(split(content[start][1]))
    # A damaged first row must not pass for a title.
    while start and not remarks:
        under_header = start > 1 and bool(coordinates_among(split(content[start - 2][1])))
        if not _resembles_row(split(content[start - 1][1]), width, under_header):
            break
        start -= 1
    first = content[start][0]
    above = [line for line in lines[: first - 1] if line.strip(_FILLERS)]
    names = _names(above, split, width)
    return _Layout(first, split, commas_are_decimal, width, names, remarks=remarks)


def _after_counts(content: Lines, start: int) -> int:
    """Where the rows start, if the first line of numbers has counts and is not as wide as they."""
    rows = [k for k in range(start, len(content))[: 2 * _PREAMBLE] if _is_data(content[k][1])]
    widths = [len(_words(content[k][1])) for k in rows]
    if not _COUNT.match(content[start][1]) or len(rows) <= _PREAMBLE:
        return start
    steady = [k for k in range(1, _PREAMBLE + 1) if {*widths[k:]} == {widths[-1]} != {widths[0]}]
    # With decimal commas, a row of whole numbers has fewer words than the others.
    is_plain = any("." in line for _, line in content[start:])
    return rows[steady[0]] if steady and is_plain else start


def _of_data_frame(content: Lines) -> _Layout | None:
    """The layout in which pandas saves columns that have no name x, with or without the index."""
    if len(content) < 3:
        return None
    header, *rows = (line.split(",") for _, line in content)
    if any(len(row) != len(header) for row in rows):
        return None
    indexed = header[0] == "" and [row[0] for row in rows] == [str(k) for k in range(len(rows))]
    if indexed:
        matches = not coordinates_among(map(_name, header))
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
    names = [_name(cell) for cell in split(without_units(header))]
    if not (axes := coordinates_among(names)) or not body:
        return None
    rows = [split(line) + [""] * len(names) for _, line in body]
    kept = [k for k in range(len(names)) if 2 * sum(_is_number(r[k]) for r in rows) >= len(rows)]
    # Each word of a title would pass for the name of an empty column.
    has_text = any(row[k] for row in rows[1:] for k in range(len(names)) if k not in kept)
    is_padded = delimiter and body[-1][1].count(delimiter) == header.count(delimiter)
    needed = [k for k, name in enumerate(names) if name in (*axes[:2], "u", "U")]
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
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", text[:4096])) > 1 or (
        data[:2].count(0) and "\n" not in text
    ):
        raise InputError(
            "is binary, in a format that is not read; a raw or unformatted file does not tell its "
            "layout. Save rows of x [y [z]] u as text, or arrays in .npz, .mat or HDF5"
        )
    return text


def _is_number(word: str) -> bool:
    try:
        real(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _words(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line)


def _is_data(line: str) -> bool:
    return all(map(_is_number, _words(line)))


def _resembles_row(cells: list[str], width: int, under_header: bool) -> bool:
    labelled = cells[0][:1].isalpha() and cells[0].upper() not in ("NA", "N/A")  # as in "time 0.5"
    if len(cells) != width or (labelled and not under_header and width <= 4):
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
        remedy = "start any remark with #, and write NaN for a missing value"
        raise InputError(f"line {n}: {error}{mixed}; {remedy}") from None
    if len(row) != width:
        raise InputError(
            f"line {n}: {len(row)} numbers, where the rows above have {width}; "
            "check that the run has finished, and save one row of x [y [z]] u for each point"
        )
    return row


def _names(above: list[str], split: Splitter, width: int) -> tuple[str, ...]:
    """The column names without units, from the nearest line that has an x or else from the last."""
    headers = [list(_headers(line[:100_000], split)) for line in reversed(above[-5:])]
    for cells in (cells for readings in headers for cells in readings):
        if len(cells) == width and coordinates_among(cells):
            return cells
        if len(cells) > width and "u" in cells and set(cells) <= set("xyzu"):
            raise InputError(f"the header names {list(cells)}, but the rows have {width} numbers")
    last = (cells for readings in headers[:1] for cells in readings if len(cells) == width)
    return next((cells for cells in last if all(cell[:1].isalpha() for cell in cells)), ())


def _headers(line: str, split: Splitter) -> Iterator[tuple[str, ...]]:
    """The ways to split a line into names, which may hold spaces."""
    line = _HEADER_LABEL.sub("", without_units(line.strip("#%!/ ")))
    line = re.sub(r"\s*@\s*", "@", line)  # as in COMSOL's "u @ t=0.1"
    quoted = re.findall(r'"[^"]*"|[^\s,;"]+', line)
    apart = (re.split(gap, line.strip()) for gap in (r"\t", r"[,;]", r"\s\s+"))
    for words in (split(line), _words(line), quoted, *apart):
        yield tuple(map(_name, words))


def _name(cell: str) -> str:
    return cell.strip("\"' \t")
