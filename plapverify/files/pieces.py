"""Frames out of the pieces of parallel runs, without the ghosts that only overlap them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from plapverify.files.frames import Cells, Frame, Numbers, Remark, copies
from plapverify.files.limits import require_few

_GHOSTS = "vtkGhostType"
_DUPLICATE, _HIDDEN_POINT, _REFINED_CELL, _HIDDEN_CELL = 1, 2, 8, 32  # VTK's bits in that array
_OLDER_GHOSTS = ("vtkGhostLevels", "avtGhostZones")  # these mark a cell by any value but 0


def joined(pieces: Sequence[Frame]) -> Frame:
    """The pieces that a parallel run wrote, as one frame with the fields that all of them have."""
    pieces = [piece for piece in pieces if len(piece.points)] or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    require_few(starts[-1])
    cells = [
        replace(block, nodes=block.nodes + start)
        for piece, start in zip(pieces, starts, strict=False)
        for block in piece.cells
    ]
    held = [{_GHOSTS: np.zeros(len(piece.points), np.uint8), **piece.fields} for piece in pieces]
    names = [name for name in held[0] if all(name in fields for fields in held)]
    return replace(
        pieces[0],
        points=np.vstack([piece.points for piece in pieces]),
        fields={name: np.concatenate([fields[name] for fields in held]) for name in names},
        cells=cells,
        lines=None,
    )


def assembled(parts: Iterable[Frame]) -> list[Frame]:
    """Frames out of parts that may be pieces of a mesh, other fields on it, or later snapshots.

    Parts with one time and the same fields are pieces, until the mesh of the first comes again.
    """
    groups: dict[object, list[list[Frame]]] = defaultdict(list)
    for part in shared(parts):
        snapshots = groups[part.time, part.names - {_GHOSTS}]
        if not snapshots or _same_mesh(part, snapshots[-1][0]):
            snapshots.append([])
        snapshots[-1].append(part)
    return shared(joined(pieces) for snapshots in groups.values() for pieces in snapshots)


def _same_mesh(one: Frame, other: Frame) -> bool:
    mine, theirs = ([f.points, *(block.nodes for block in f.cells)] for f in (one, other))
    return len(mine) == len(theirs) and all(
        a is b or np.array_equal(a, b) for a, b in zip(mine, theirs, strict=True)
    )


def shared(frames: Iterable[Frame]) -> list[Frame]:
    """The frames with one copy of a mesh that they repeat, which saves memory."""
    return list(map(sharing(), frames))


def sharing() -> Callable[[Frame], Frame]:
    """A function that gives a frame the arrays of an earlier one with the same mesh."""
    latest: dict[int, Frame] = {}
    values = 0

    def share(frame: Frame) -> Frame:
        nonlocal values
        require_few(1, values := values + len(frame.points))
        if (earlier := latest.get(len(frame.points))) and _same_mesh(frame, earlier):
            pairs = zip(frame.cells, earlier.cells, strict=True)
            cells = [replace(block, nodes=known.nodes) for block, known in pairs]
            frame = replace(frame, points=earlier.points, cells=cells)
        latest[len(frame.points)] = frame
        return frame

    return share


def without_ghosts(frame: Frame) -> Frame:
    """`frame` without what VTK's arrays mark as hidden, or as a copy from another piece."""
    dropped = [_is_ghost(block) for block in frame.cells]
    marks = frame.fields.get(_GHOSTS, np.zeros(len(frame.points))).astype(np.uint8)
    hidden = (marks & _HIDDEN_POINT > 0) | (frame.fields.get("vtkValidPointMask", 1) == 0)
    if (is_copy := marks & _DUPLICATE > 0).any():  # a copy's own value may be out of date
        group, rows = copies(frame.points)[1], np.arange(len(marks))
        owners = np.full(len(marks), -1)
        owners[group[~is_copy]] = rows[~is_copy]
        rows[is_copy] = owners[group[is_copy]]
        hidden = hidden | (rows < 0) | hidden[rows]
        frame = replace(frame, fields={name: v[rows] for name, v in frame.fields.items()})
    return without(frame, hidden, dropped, "Ghost and blanked cells and points were left out.")


def _is_ghost(block: Cells) -> Numbers:
    marks = block.fields.get(_GHOSTS, np.zeros(len(block.nodes))).astype(np.uint8)
    older = sum(block.fields.get(name, 0) != 0 for name in _OLDER_GHOSTS)
    return np.asarray((marks & (_DUPLICATE | _REFINED_CELL | _HIDDEN_CELL) > 0) | (older > 0))


def without(frame: Frame, hidden: Numbers, dropped: Sequence[Numbers], remark: str) -> Frame:
    """`frame` without some points and some cells of each block, and what depends on them."""
    if not hidden.any() and not any(flags.any() for flags in dropped):
        return frame
    blocks, used = [], np.zeros_like(hidden) if frame.cells else ~hidden
    for block, flags in zip(frame.cells, dropped, strict=True):
        kept = ~(flags | hidden[block.nodes].any(axis=1))
        fields = {name: values[kept] for name, values in block.fields.items()}
        blocks.append(Cells(block.shape, block.nodes[kept], fields))
        used[blocks[-1].nodes] = True
    renumbered = np.cumsum(used) - 1
    return replace(
        frame,
        points=frame.points[used],
        fields={name: values[used] for name, values in frame.fields.items()},
        cells=[replace(block, nodes=renumbered[block.nodes]) for block in blocks],
        remarks=(*frame.remarks, Remark(remark)),
    )
