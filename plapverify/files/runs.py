"""The runs that paths and patterns stand for: each is one file, or a file for each snapshot."""

import glob
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plapverify.errors import InputError
from plapverify.files.formats import frames_of, load
from plapverify.files.frames import Frame, Hints
from plapverify.files.limits import naming
from plapverify.files.names import numbers_of, unnumbered
from plapverify.files.pieces import sharing
from plapverify.files.solution import Solution, in_box, solution_in
from plapverify.files.times import from_files, with_times

_FEWEST_SNAPSHOTS = 3  # two files without times on one mesh may be two solves

Files = dict[str, list[Frame]]


def solution_of(frames: list[Frame], hints: Hints) -> Solution:
    return in_box(solution_in(with_times(frames, hints), hints.field), hints)


def read_runs(given: Sequence[str], hints: Hints) -> list[tuple[str, list[Frame]]]:
    """The name and the frames of each run."""
    runs, families = [], defaultdict(list)
    for name in given:
        is_pattern = glob.escape(name) != name and not Path(name).exists()
        families[name if is_pattern else unnumbered(name), is_pattern].append(name)
    for (pattern, is_pattern), names in families.items():
        if is_pattern:
            runs.append((pattern, _matching(pattern, hints)))
        else:
            runs += _grouped(names, hints)
    order = {name: k for k, name in enumerate(given)}
    runs.sort(key=lambda run: order.get(run[0], order.get(next(iter(run[1])), 0)))
    return [(name, _joined(name, files)) for name, files in runs]


def _read(names: Sequence[str], hints: Hints) -> Files:
    files, share = {}, sharing()
    for name in names:
        with naming(name):
            files[name] = list(map(share, frames_of(load(Path(name), hints), hints)))
    return files


def _matching(pattern: str, hints: Hints) -> Files:
    if not (names := sorted(glob.glob(pattern))):
        raise InputError(f"{pattern}: no file matches this pattern")
    files = _read(names, replace(hints, is_snapshot=len(names) > 1))
    frames = [own[0] for own in files.values()]
    if len({len(frame.points) for frame in frames}) > 1 and len({f.time for f in frames}) == 1:
        raise InputError(
            f"{pattern}: its files lie on different meshes, and one may be cut short; give a "
            "pattern or a file for each resolution"
        )
    return files


def _grouped(names: list[str], hints: Hints) -> list[tuple[str, Files]]:
    """Files whose names differ only in numbers, as a shell lists them for a pattern.

    Those that hold one snapshot each on the same points are one run.
    """
    many = len(names) > 2 * _FEWEST_SNAPSHOTS  # more than there are resolutions
    groups: list[Files] = []
    for name, frames in _read(names, replace(hints, is_snapshot=many)).items():
        for group in groups:
            known = next(iter(group.values()))
            if len({f.time for f in frames}) == 1 == len({f.time for f in known}) and (
                len(frames) == len(known) and np.array_equal(frames[0].points, known[0].points)
            ):
                group[name] = frames
                break
        else:
            groups.append({name: frames})
    runs = []
    for group in groups:
        times = {frames[0].time for frames in group.values()}
        numbers = numbers_of(list(group))
        evolves = len(times) > 1 or hints.dt or len(group) >= _FEWEST_SNAPSHOTS
        if len(group) > 1 and numbers and evolves and len(times) in (1, len(group)):
            first, *_, last = (name for _, name in sorted(zip(numbers, group, strict=True)))
            runs.append((f"{first} to {Path(last).name}", group))
        else:
            runs += [(name, {name: frames}) for name, frames in group.items()]
    return runs


def _joined(name: str, files: Files) -> list[Frame]:
    with naming(name):
        return from_files(files) if len(files) > 1 else next(iter(files.values()))
