"""Tecplot's text files. meshio reads only one zone, and no ordered one."""

import math
import re
from dataclasses import replace

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import Cells, Frame, Hints, Numbers, grid_cells
from plapverify.files.limits import Damaged, require_few
from plapverify.files.names import time_in
from plapverify.files.pieces import assembled
from plapverify.files.stream import numbers_in
from plapverify.files.tables import from_table
from plapverify.files.text import Table

_FLAGS = re.IGNORECASE | re.MULTILINE
TECPLOT = re.compile(r'^[ \t]*(VARIABLES\s*=\s*["\'a-z]|ZONE\b.*\b(I|N|NODES|T)\s*=)', _FLAGS)
_VARIABLES = re.compile(
    r"VARIABLES\s*=((?:\"[^\"]*\"|'[^']*'|[\s,]|(?<!\n)[^\s=]+(?=[\s,]))*)", _FLAGS
)
_SETTING = re.compile(r'\b(\w+)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')
_FIRST_NUMBER = re.compile(r"^[ \t]*([-+.\d]|nan\b)", _FLAGS)
_OTHER_RECORD = re.compile(
    r"^[ \t]*(TEXT|GEOMETRY|CUSTOMLABELS|\w*AUXDATA|TITLE|VARIABLES)", _FLAGS
)
_ELEMENTS = {
    "LINESEG": ("line", 2),
    "TRIANGLE": ("triangle", 3),
    "QUADRILATERAL": ("quad", 4),
    "TETRAHEDRON": ("tetra", 4),
    "BRICK": ("hexahedron", 8),
}

Zone = tuple[list[Numbers], Numbers]  # the values of each variable, and the elements' nodes


def from_tecplot(text: str, hints: Hints) -> list[Frame]:
    """A frame for each time. Zones on different meshes are the pieces of one."""
    head, *records = re.split(r"^[ \t]*ZONE\b", re.sub(r"(?m)^[ \t]*#.*", "", text), flags=_FLAGS)
    listed = _VARIABLES.search(head)
    words = re.findall(r"\"([^\"]*)\"|'([^']*)'|([^\s,]+)", listed[1] if listed else "")
    names = ["".join(word).strip() for word in words]
    zones: list[Zone] = []
    frames = []
    for record in records or [head]:
        if not (start := _FIRST_NUMBER.search(record)):
            raise Damaged("a zone has no values")
        settings = {key.upper(): value for key, value in _SETTING.findall(record[: start.start()])}
        body = _OTHER_RECORD.split(record[start.start() :], maxsplit=1)[0]
        stated = settings.get("SOLUTIONTIME")
        time = float(_numbers(stated)[0]) if stated else time_in(settings.get("T", ""))
        for frame in _frames(body, settings, names, zones, hints):
            frames.append(replace(frame, time=frame.time if time is None else time, is_text=True))
    return assembled(frames)


def _frames(
    body: str, settings: dict[str, str], names: list[str], zones: list[Zone], hints: Hints
) -> list[Frame]:
    """The frames of one zone, which is added to the `zones` for later ones to share."""
    kind = settings.get("ET", settings.get("ZONETYPE", "ORDERED")).upper().removeprefix("FE")
    for feature in {"PASSIVEVARLIST", "D", *([kind] if "POLY" in kind else [])} & {*settings, kind}:
        raise InputError(f"has a zone with {feature}; save all variables on ordinary elements")
    numbers, first_row = _numbers(body), len(_numbers(body.partition("\n")[0]))
    width = len(names) or first_row
    if kind == "ORDERED":
        counts = [
            int(settings.get(key, len(numbers) // width if key == "I" else 1)) for key in "IJK"
        ]
        points, cells = math.prod(counts), math.prod(n - 1 for n in counts if n > 1)
    else:
        points = int(settings.get("NODES") or settings["N"])
        cells = int(settings.get("ELEMENTS") or settings["E"])
    require_few(max(points, cells))
    located = _listed(settings.get("VARLOCATION", ""), width)
    on_cells = [k for k in located if located[k].upper() == "CELLCENTERED"]
    lent = _listed(settings.get("VARSHARELIST", ""), width)
    sizes = [0 if k in lent else cells if k in on_cells else points for k in range(width)]
    shape, corners = _ELEMENTS[kind] if kind != "ORDERED" else ("", 0)
    lender = settings.get("CONNECTIVITYSHAREZONE")
    if len(numbers) != (needed := sum(sizes) + (0 if lender else corners * cells)):
        raise Damaged(f"a zone has {len(numbers):,} numbers, and its header announces {needed:,}")
    values, nodes = np.split(numbers, [sum(sizes)])
    packing = settings.get("DATAPACKING", settings.get("F", "")).upper()
    if "POINT" in packing or (not packing and not on_cells and first_row == width - len(lent)):
        values = values.reshape(points, -1).T.ravel()
    columns = np.split(values, np.cumsum(sizes)[:-1])
    for k, zone in lent.items():
        columns[k] = zones[int(zone or 0) - 1][0][k]
    zones.append((columns, zones[int(lender) - 1][1] if lender else nodes.astype(np.int64) - 1))
    at_nodes = [np.zeros(points) if k in on_cells else columns[k] for k in range(width)]
    names = list(hints.columns) or names
    frames = from_table(Table(np.column_stack(at_nodes), tuple(names)), hints)
    fields = {names[k]: columns[k] for k in on_cells}
    blocks = [Cells(shape, zones[-1][1].reshape(cells, corners), fields)] if shape else []
    if not shape and fields:
        blocks = grid_cells(counts, fields.items())
    return [
        replace(f, cells=blocks, fields={n: v for n, v in f.fields.items() if n not in fields})
        for f in frames
    ]


def _listed(setting: str, width: int) -> dict[int, str]:
    """What a setting such as ([1-2,4]=A, [3]=B) or (A, A, B, A) says of each variable."""
    if "[" not in setting:
        return dict(enumerate(re.findall(r"\w+", setting)))
    return {
        k: value
        for spans, value in re.findall(r"\[([^\]]*)\]\s*=?\s*(\w*)", setting)
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", spans)
        for k in range(int(first) - 1, min(int(last or first), width))
    }


def _numbers(text: str) -> Numbers:
    """Numbers as Fortran writes them, where 3*0.5 stands for three."""
    text = text.replace(",", " ").replace("D", "E").replace("d", "e")
    if "*" in text:
        require_few(1, sum(int(count) for count in re.findall(r"\b(\d+)\*", text)))
        text = re.sub(r"\b(\d+)\*(\S{1,40})", lambda match: f"{match[2]} " * int(match[1]), text)
    return numbers_in(re.sub(r"([-+]\d\d\d)(?<=\d....)", r"E\1", text), "f8")
