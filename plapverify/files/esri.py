"""ESRI's ASCII rasters, which geographic tools write. Their first row is the northernmost."""

import re

import numpy as np

from plapverify.files.frames import Frame, grid_points
from plapverify.files.limits import Damaged
from plapverify.files.stream import numbers_in

ESRI = re.compile(
    r"(?i)(?:\s*(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|nodata_value)\s+\S+){5,}"
)


def from_esri(header: str, body: str) -> Frame:
    words = header.lower().split()
    stated = dict(zip(words[::2], map(float, words[1::2]), strict=True))
    values, h = numbers_in(body, "f8"), stated["cellsize"]
    if len(values) != stated["ncols"] * stated["nrows"]:
        raise Damaged(f"it has {len(values):,} values, which is not ncols times nrows")
    values[values == stated.get("nodata_value", -9999)] = np.nan
    x, y = (
        stated.get(f"{axis}llcenter", stated.get(f"{axis}llcorner", 0) + h / 2)
        + h * np.arange(stated[count])
        for axis, count in (("x", "ncols"), ("y", "nrows"))
    )
    return Frame(grid_points([x, y[::-1]]), {"u": values}, is_text=True)
