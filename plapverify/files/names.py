"""What the names of columns, arrays and files say: the coordinates, the time and the step."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

_QUALIFIER = (
    "(?:coord(?:inate)?|pos(?:ition)?|point|node|vertex|cell|cent(?:re|er|roid)|grid|mesh|axis"
    "|val(?:ue)?|vec)s?"
)
_AXIS = re.compile(rf"((?:{_QUALIFIER})*)([xyz])((?:{_QUALIFIER})*|\2|[scgnpv01])")
_NUMBERED_AXIS = re.compile(r"(x|points|coordinates)([0-3])")
_TIME = re.compile(r"t(t|s|span|vec|out|eval|list)?|(flow|sim|solution)?time(s|values?)?")
_COUNTER = re.compile(
    r"[ijkn]|idx|unnamed0|(time)?step|(node|cell|point|element|vertex)?(id|n[or]|number|index)?"
)
_NUMBER = r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_STATED_TIME = re.compile(
    r"(?P<other>(?i:cpu|wall|clock|elapsed|run|total|final|end|max|start|delta)\W*)?"
    rf"(?<![\w/])(?:t\s*[=:]|(?i:time)\s*[=:\s])\s*(?P<time>[-+]?\.?(?>{_NUMBER}))(?![:,]?\d|-)"
)


def without_units(text: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", text)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", without_units(name)).lower()


def coordinates_among(names: Iterable[str]) -> list[str]:
    """The names of x, y and z. They are spelt alike, so that a height zs beside x and y is none."""
    families: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for name in sorted(names, key=lambda name: not name.islower()):
        if match := _AXIS.fullmatch(_key(name)):
            suffix = "doubled" if match[3] == match[2] else match[3]
            families[match[1], suffix].setdefault(match[2], name)
        if match := _NUMBERED_AXIS.fullmatch(_key(name)):
            families[match[1],].setdefault(match[2], name)
    whole = [family for family in families.values() if min(family) in "x01"]
    plain = families["", ""]
    best = plain if "x" in plain else max(whole, key=len, default={})
    return [best[axis] for axis in sorted(best)][:3]


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_key(name)))


def is_counter(name: str) -> bool:
    """Whether whole numbers under this name count rows or steps."""
    return bool(_COUNTER.fullmatch(_key(name)))


def time_in(title: str) -> float | None:
    """The time that a title or a comment states, as in "step 40, t = 0.25"."""
    stated = (match["time"] for match in _STATED_TIME.finditer(title[:1000]) if not match["other"])
    return next((float(time) for time in stated if time.count(".") < 2), None)


def unnumbered(name: str) -> str:
    """What names have in common that differ only in their numbers."""
    return re.sub(_NUMBER, "*", name)


def numbers_of(names: Sequence[str]) -> list[float] | None:
    """The last number in each name that tells it from all the others, if there is one."""
    columns = zip(*(map(float, re.findall(_NUMBER, name)[::-1]) for name in names), strict=False)
    return next((list(column) for column in columns if len(set(column)) == len(names)), None)
