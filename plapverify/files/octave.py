"""The text format in which Octave saves variables by default."""

import re

import numpy as np

from plapverify.files.frames import MatlabArrays
from plapverify.files.limits import require_few
from plapverify.files.stream import numbers_in

OCTAVE_VARIABLE = re.compile(r"^# name: (\w+) *\n# type: (.*\w) *\n((?:#.*\n)*)", re.MULTILINE)
_REAL = re.compile(r"(global )?((float|u?int\d+) )?(matrix|scalar)")


def from_octave(text: str) -> MatlabArrays:
    """The real arrays, by name. The members of a structure count as variables."""
    heads, arrays = list(OCTAVE_VARIABLE.finditer(text)), MatlabArrays()
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), None], strict=True):
        name, kind, notes = head.groups()
        if not (_REAL.fullmatch(kind) or kind.endswith("range")):
            continue
        body = re.sub(r"#.*", "", text[head.end() : end]).replace("NA", "NaN")
        numbers, sizes = numbers_in(body, "f8"), dict(re.findall(r"# (\w+): (\d+)", notes))
        if kind.endswith("range"):
            base, limit, step = numbers[:3]
            count = int((limit - base) / step * (1 + 4 * np.finfo(float).eps)) + 1
            require_few(count)
            numbers = base + step * np.arange(count)
        elif "ndims" in sizes:
            ndims = int(sizes["ndims"])
            numbers = numbers[ndims:].reshape(numbers[:ndims].astype(int), order="F")
        elif "rows" in sizes:
            numbers = numbers.reshape(int(sizes["rows"]), int(sizes["columns"]))
        arrays[name] = numbers.astype("f4" if "float" in kind else "i8" if "int" in kind else "f8")
    return arrays
