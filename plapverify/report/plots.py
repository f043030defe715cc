"""Inline SVG. Only numbers go into it. The page adds the labels, and escapes them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from plapverify.evidence.outcome import Picture, Series

COLOURS = 8  # the classes c0 … c7 of the style sheet
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 308, 10, 170
_SIDE = 200
_LABEL_WIDTH = 58
_SHADES = 24
_RAMP = np.array([(28, 44, 92), (38, 116, 150), (112, 188, 170), (246, 240, 190)])

_Scale = Callable[[float], float]


@dataclass(frozen=True)
class Panel:
    """One of a two-dimensional picture's values, and the range that its colours span."""

    name: str
    svg: Markup
    low: float
    high: float


def convergence(series: Sequence[Series]) -> Markup:
    """Error against h on logarithmic axes. Points at or under the floor are hollow."""
    curves = [_logarithms(one) for one in series]
    points = [point for curve in curves for point in curve]
    if not points:
        return Markup()
    x_low, x_high = _span(point[0] for point in points)
    y_low, y_high = _span(point[1] for point in points)
    y_low, y_high = math.floor(y_low - 0.1), math.ceil(y_high + 0.1)
    x, y = _scale(x_low, x_high, _LEFT + 8, _RIGHT - 8), _scale(y_low, y_high, _BOTTOM, _TOP)
    levels = sorted({point[0] for point in points}, reverse=True)
    decades = range(y_high, y_low - 1, -math.ceil((y_high - y_low) / 5))
    parts = _axes(
        [(x(level), f"{10**level:.3g}") for level in _spread(levels, x)],
        [(y(decade), f"1e{decade}") for decade in decades],
        "h",
    )
    guided = set()
    for index, (one, curve) in enumerate(zip(series, curves, strict=True)):
        slope = one.expected_order
        if curve and slope and 0 < slope < math.inf and slope not in guided:
            guided.add(slope)
            x0, y0, _ = max(curve)
            x1 = max(x_low, x0 - (y0 - y_low) / slope)
            ends = [(x(x0), y(y0)), (x(x1), y(y0 + slope * (x1 - x0)))]
            parts.append(f'<path class="guide" d="{_line(ends)}"/>')
        drawn = [(x(h), y(error)) for h, error, _ in curve]
        noise = [at for at, point in zip(drawn, curve, strict=True) if point[2]]
        parts.append(_curve(index, drawn, dots=True))
        parts.append(f'<path class="hollow" d="{_dots(noise)}"/>')
    return _svg(parts, "Relative error against h", 320, 204)


def panels(picture: Picture) -> list[Picture]:
    """`picture`, with a panel of their own for values that would look flat beside the others."""
    low, high = _span(value for values in picture.values.values() for value in values)
    swings = {name: _span(values)[1] - _span(values)[0] for name, values in picture.values.items()}
    large: dict[str, tuple[float, ...]] = {}
    small = []
    for name, values in picture.values.items():
        if 0 < swings[name] < (high - low) / 10 < max(swings.values()):
            small.append({name: values})
        else:
            large[name] = values
    return [replace(picture, values=values) for values in (large, *small) if values]


def profile(picture: Picture) -> Markup:
    """A one-dimensional counterexample, with a band over each violating node."""
    xs = [point[0] for point in picture.points]
    x_low, x_high = _span(xs)
    y_low, y_high = _span(value for values in picture.values.values() for value in values)
    x, y = (
        _scale(x_low, x_high, _LEFT + 8, _RIGHT - 8),
        _scale(y_low, y_high, _BOTTOM - 8, _TOP + 8),
    )
    parts = _axes(_ticks(x_low, x_high, x), _ticks(y_low, y_high, y), "x")
    marked = [node for node in picture.marked if math.isfinite(xs[node])]
    bands = "".join(f"M{x(xs[node]):.1f} {_TOP}V{_BOTTOM}" for node in marked)
    parts.append(f'<path class="band" d="{bands}"/>')
    for index, values in enumerate(picture.values.values()):
        finite = [at for at in zip(xs, values, strict=True) if all(map(math.isfinite, at))]
        parts.append(_curve(index, [(x(a), y(b)) for a, b in sorted(finite)], dots=len(xs) <= 40))
    return _svg(parts, "The counterexample, with the violating nodes marked", 320, 204)


def fields(picture: Picture) -> list[Panel]:
    """A two-dimensional counterexample: a square for each node, and a ring where it violates."""
    points = np.nan_to_num(np.array(picture.points, dtype=float), posinf=0, neginf=0)
    points -= points.min(axis=0)
    points /= points.max() or 1
    # On a grid this is the spacing; on a mesh, the side of a node's share of the area.
    counts = [len(np.unique(axis)) for axis in points.T]
    across = max(counts) if math.prod(counts) == len(points) else math.sqrt(len(points))
    cell = (_SIDE - 8) / max(across, 2)
    points = points * (_SIDE - 8 - cell) + 4 + cell / 2
    spots = np.array([f"M{x:.1f} {_SIDE - y:.1f}h0" for x, y in points.tolist()], dtype=object)
    rings = "".join(
        f'<circle class="ring" cx="{x:.1f}" cy="{_SIDE - y:.1f}" r="{max(cell / 3, 3):.1f}"/>'
        for x, y in points[list(picture.marked)].tolist()
    )
    # One colour scale for all, or values that differ by a factor would look alike.
    low, high = _span(value for values in picture.values.values() for value in values)
    drawn = []
    for name, given in picture.values.items():
        values = np.array(given, dtype=float)
        finite = np.isfinite(values)
        share = (values[finite] / 2 - low / 2) / ((high / 2 - low / 2) or 1)
        shades = np.rint(share * _SHADES).astype(int)
        squares = "".join(
            f'<path stroke="{_SHADE[shade]}" d="{"".join(spots[finite][shades == shade])}"/>'
            for shade in np.unique(shades)
        )
        parts = [f'<g class="nodes" stroke-width="{cell + 0.4:.1f}">{squares}</g>', rings]
        svg = _svg(parts, "The counterexample, with the violating nodes ringed", _SIDE, _SIDE)
        drawn.append(Panel(name, svg, float(low), float(high)))
    return drawn


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(f"{round(np.interp(share, stops, part)):02x}" for part in _RAMP.T)


_SHADE = [_colour(shade / _SHADES) for shade in range(_SHADES + 1)]
GRADIENT = ", ".join(_SHADE[:: _SHADES // (len(_RAMP) - 1)])


def _logarithms(series: Series) -> list[tuple[float, float, bool]]:
    """log h, log error, and whether that is noise. An error of zero is drawn at round-off."""
    return [
        (math.log10(h), math.log10(error or 1e-16), error <= floor)
        for h, error, floor in zip(series.h, series.error, series.floor, strict=True)
        if 0 < h < math.inf and 0 <= error < math.inf
    ]


def _span(values: Iterable[float]) -> tuple[float, float]:
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    return min(finite), max(finite)


def _scale(low: float, high: float, start: float, end: float) -> _Scale:
    half = high / 2 - low / 2  # halved, since values that blew up overflow when subtracted
    return lambda value: start + (end - start) * ((value / 2 - low / 2) / half if half else 0.5)


def _spread(values: list[float], scale: _Scale) -> list[float]:
    """Those of the values whose labels do not touch."""
    kept = values[:1]
    for value in values:
        if abs(scale(value) - scale(kept[-1])) > _LABEL_WIDTH:
            kept.append(value)
    return kept


def _ticks(low: float, high: float, scale: _Scale) -> list[tuple[float, str]]:
    middle = 0.0 if low / 2 < 0 < high / 2 and 0.25 < -low / high < 4 else low / 2 + high / 2
    return [(scale(value), f"{value:z.3g}") for value in sorted({low, middle, high})]


def _axes(xs: list[tuple[float, str]], ys: list[tuple[float, str]], name: str) -> list[str]:
    rules = "".join(f"M{_LEFT} {at:.1f}H{_RIGHT}" for at, _ in ys)
    rules += "".join(f"M{at:.1f} {_TOP}V{_BOTTOM}" for at, _ in xs)
    return [
        f'<path class="rule" d="{rules}"/>',
        *(f'<text x="{at:.0f}" y="{_BOTTOM + 14}">{label}</text>' for at, label in xs),
        *(f'<text class="y" x="{_LEFT - 5}" y="{at + 3:.0f}">{label}</text>' for at, label in ys),
        f'<text x="{(_LEFT + _RIGHT) // 2}" y="{_BOTTOM + 29}">{name}</text>',
    ]


def _curve(index: int, points: list[tuple[float, float]], *, dots: bool) -> str:
    line = f'<path class="line c{index % COLOURS}" d="{_line(points)}"/>'
    return line + f'<path class="dots c{index % COLOURS}" d="{_dots(points)}"/>' if dots else line


def _line(points: list[tuple[float, float]]) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points) if points else ""


def _dots(points: list[tuple[float, float]]) -> str:
    return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points)


def _svg(parts: list[str], label: str, width: int, height: int) -> Markup:
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">'
    return Markup(f"{opening}{''.join(parts)}</svg>")
