"""The times of snapshots, where files only count them or hold them in a unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from plapverify.errors import InputError
from plapverify.files.frames import STEPS, Choice, Frame, Hints, Remark, is_whole
from plapverify.files.names import numbers_of, time_in, unnumbered
from plapverify.files.pieces import assembled

_DAY = 86_400.0
_SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "minute": 60.0}
_SECONDS |= {"hour": 3600.0, "day": _DAY, "year": 365.242198781 * _DAY, "common_year": 365 * _DAY}


def from_files(files: Mapping[str, list[Frame]]) -> list[Frame]:
    """The frames of one run, out of several files by name."""
    frames = [frame for own in files.values() for frame in own]
    times = {frame.time for frame in frames}
    if None not in times and len(times) > 1:
        return assembled(frames)
    if (numbers := numbers_of(list(files))) is None:
        raise InputError("its files hold no times, and no number in their names tells their order")
    return _numbered(list(files.values()), numbers)


def _numbered(snapshots: Sequence[list[Frame]], numbers: list[float]) -> list[Frame]:
    """Whole numbers in names count the steps, and others are times."""
    unit = STEPS if is_whole(np.array(numbers)) else ""
    guess = Remark("The numbers in the names were taken for times.", "If they are none, save t.")
    return [
        replace(frame, time=number, time_unit=unit).remarking(*([] if unit else [guess]))
        for own, number in zip(snapshots, numbers, strict=True)
        for frame in own
    ]


def with_times(frames: list[Frame], hints: Hints) -> list[Frame]:
    """The frames with the times of the equation."""
    if len(frames) == 1:
        frames = _from_fields(frames[0], hints)
    if len({frame.time for frame in frames}) == 1:
        frames = _counted(frames)
    times = np.unique([frame.time for frame in frames if frame.time is not None])
    if len(times) < 2:
        unused = [Remark("It holds one time, so --dt was not used.")] if hints.dt else []
        return [frame.remarking(*unused) for frame in frames]
    unit = next((frame.time_unit for frame in frames if frame.time_unit), "")
    factor, remarks = _unit_of_time(times.tolist(), unit, hints)
    return [
        frame
        if frame.time is None
        else replace(frame, time=factor * frame.time).remarking(*remarks)
        for frame in frames
    ]


def _from_fields(frame: Frame, hints: Hints) -> list[Frame]:
    """A frame for each of the fields u_0, u_1, … or "u at t=0.1", …, if they are snapshots."""
    families = Counter(map(unnumbered, frame.fields))
    chosen = [name for name in families if (hints.field or "") in name]
    family = max(chosen, key=families.__getitem__, default="")
    names = [name for name in frame.fields if unnumbered(name) == family]
    stated = [time for name in names if (time := time_in(name)) is not None]
    numbers = stated if len(stated) == len(names) else numbers_of(names) if hints.dt else None
    if len(names) < 2 or numbers is None or hints.field in frame.fields:
        return [frame]
    others = {name: values for name, values in frame.fields.items() if name not in names}
    remark = Remark(f"Its fields {family} were taken for its snapshots.")
    frames = [
        replace(frame, fields={hints.field or "u": frame.fields[name]}).remarking(remark)
        for name in names
    ]
    frames[0] = replace(frames[0], fields={**others, **frames[0].fields})
    if numbers is stated:
        return [replace(one, time=time) for one, time in zip(frames, stated, strict=True)]
    return _numbered([[one] for one in frames], numbers)


def _counted(frames: list[Frame]) -> list[Frame]:
    """Frames that all have one time, numbered in their order if they repeat a field."""
    seen: Counter[frozenset[str]] = Counter()
    counted = []
    for frame in frames:
        counted.append(replace(frame, time=seen[frame.names], time_unit=STEPS))
        seen[frame.names] += bool(frame.names)
    return counted if max(seen.values()) > 1 else frames


def _unit_of_time(times: list[float], unit: str, hints: Hints) -> tuple[float, list[Remark]]:
    """What the file's times are multiplied by."""
    are_whole, seconds = is_whole(np.array(times)), _SECONDS.get(unit.lower().removesuffix("s"))
    if hints.dt and are_whole:
        stride = int(np.gcd.reduce(np.diff(times).astype(np.int64))) or 1
        if stride > 1 and Choice.STRIDE in hints.choices:
            text = f"--dt was taken for the time between its snapshots, {stride} steps apart."
            return hints.dt / stride, [Remark(text, warns=True)]
        text = f"Each time is {hints.dt:g} times the number of its snapshot."
        remedy = "If the runs have different steps, give --dt once for each."
        return hints.dt, [Remark(text, remedy, Choice.STRIDE if stride > 1 else None)]
    if unit == STEPS:
        raise InputError(f"holds {len(times)} snapshots without times; give their step with --dt")
    unused = [Remark("It has times of its own, so --dt was not used.")] if hints.dt else []
    if seconds and (seconds < 1 or Choice.SECONDS in hints.choices):
        remedy = "If the equation has another unit of time, save plain numbers for t."
        text = f"Its times were converted from {unit} to seconds."
        return seconds, [*unused, Remark(text, remedy, warns=seconds > 1)]
    if unit:
        remedy = "If the equation has another unit of time, save them in that."
        other = Choice.SECONDS if seconds else None
        return 1, [*unused, Remark(f"Its times are in {unit}.", remedy, other)]
    if are_whole:
        remedy = "If they only count the steps, give the time step with --dt."
        return 1, [Remark("Its times are whole numbers, and were taken as they are.", remedy)]
    return 1, unused
