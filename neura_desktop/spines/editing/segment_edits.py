"""Choosing, moving and deleting segments. No spine is measured again, so none of them changes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import projected
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.skeleton.stretches import Cable, EdgePosition, Stretch
from neura_desktop.spines.records.measured import Segment
from neura_desktop.spines.records.spine import Coordinates, as_point
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.spines.segments import DEPTH_WEIGHT, segments_of, stretch_of

_FURTHEST_CLICK = 3.0
"""In µm from a centre line, as are the other lengths."""
_SHORTEST, _SAME_LENGTH = 1.0, 0.01
"""In µm: a shorter segment is a slip of the mouse; lengths this close are equal."""
_MEANT_TO_ADJOIN = 1.0
"""An end this little way into another segment is moved to that one's end."""
_SAME_SHAFT, _MOST_CHANGE = 1.5, 0.15
"""In a new detection: how far an end may lie from the shaft, and by what share a length may change."""


def course(
    analysis: SpineAnalysis,
    start: Coordinates,
    end: Coordinates | None,
    length: float | None,
    moved: int | None = None,
) -> Stretch:
    """The stretch that two points choose, or a point and a length. `moved` is a segment that makes way."""
    if not len(analysis.dendrites):
        raise NeuraError("There is no dendrite to choose a segment on. Trace one, then detect along it.")
    segments = segments_of(analysis)
    others = [each for each in segments.placed if segments.are_chosen and each.segment.id != moved]
    taken = [other.stretch for other in others]
    first, last = _place(analysis, start, taken), None if end is None else _place(analysis, end, taken)
    stretch = None if last is None else segments.cable.between(first, last)
    if last is not None and stretch is None:
        ids = analysis.shafts.dendrite_ids[[first.row, last.row]]
        raise NeuraError(
            f"The two ends lie on different dendrites ({ids[0]} and {ids[1]}). Choose both on one, or join "
            "the dendrites and detect again along them."
        )
    if length is not None:
        stretch = segments.cable.onward(first, length, last)
        if stretch.length < length - _SAME_LENGTH:
            raise NeuraError(
                f"From there the dendrite goes on for only {stretch.length:.1f} µm, not {length:g}. Start "
                "elsewhere, or take a shorter length."
            )
    assert stretch is not None
    if stretch.length < _SHORTEST - _SAME_LENGTH:
        raise NeuraError(f"A segment must be at least {_SHORTEST:g} µm long. Choose its ends further apart.")
    for other in others:
        if (shared := stretch.overlap(other.stretch)) > _SAME_LENGTH:
            raise NeuraError(
                f"That shares {shared:.1f} µm with {other.segment.name}, and no spine may count twice. "
                "Choose another stretch, or move that segment first."
            )
    return stretch


def add(
    analysis: SpineAnalysis,
    start: Coordinates,
    end: Coordinates | None,
    length: float | None,
    name: str,
    label: str,
) -> SpineAnalysis:
    line, number = course(analysis, start, end, length).line, analysis.next_segment_id
    segment = Segment(number, as_point(line[0]), as_point(line[-1]), name or f"segment {number}", label)
    return analysis.replace(segments=(*analysis.segments, segment), next_segment_id=number + 1)


def move(
    analysis: SpineAnalysis,
    number: int,
    start: Coordinates | None,
    end: Coordinates | None,
    length: float | None,
) -> SpineAnalysis:
    segment = analysis.segment(number)
    line = course(analysis, start or segment.start, end or segment.end, length, number).line
    return changed(analysis, [number], start=as_point(line[0]), end=as_point(line[-1]))


def changed(analysis: SpineAnalysis, ids: Iterable[int], **fields: Coordinates | str) -> SpineAnalysis:
    new = {number: replace(analysis.segment(number), **fields) for number in ids}  # type: ignore[arg-type]
    return analysis.replace(segments=tuple(new.get(segment.id, segment) for segment in analysis.segments))


def delete(analysis: SpineAnalysis, ids: Iterable[int]) -> SpineAnalysis:
    gone = [analysis.segment(number) for number in ids]
    return analysis.replace(segments=tuple(segment for segment in analysis.segments if segment not in gone))


def carried_over(previous: SpineAnalysis, analysis: SpineAnalysis) -> SpineAnalysis:
    """A new detection with the earlier segments, as far as their dendrite still runs as it did."""
    if not previous.segments:
        return analysis.replace(next_segment_id=previous.next_segment_id)
    cable, kept, lost = Cable(analysis.dendrites), [], []
    for placed in segments_of(previous).placed:
        segment, stretch = placed.segment, None
        if len(analysis.dendrites):
            distances = cable.locate(np.array([segment.start, segment.end]), DEPTH_WEIGHT)[2]
            stretch = stretch_of(cable, segment) if distances.max() < _SAME_SHAFT else None
        if stretch and abs(stretch.length - placed.stretch.length) < 1 + _MOST_CHANGE * stretch.length:
            kept.append(segment)
        else:
            lost.append(segment.name)
    note = Notice(
        "segments_dropped",
        "These segments were dropped, as their dendrite no longer runs there: {names}.",
        severity=SERIOUS,
        names=", ".join(lost),
    )
    return analysis.replace(
        segments=tuple(kept),
        next_segment_id=previous.next_segment_id,
        notes=(*analysis.notes, note) if lost else analysis.notes,
    )


def _place(analysis: SpineAnalysis, point: Coordinates, taken: list[Stretch]) -> EdgePosition:
    spot = projected(point, analysis.is_plane)
    cable = segments_of(analysis).cable
    place, distance = cable.nearest(spot, DEPTH_WEIGHT)
    if distance > _FURTHEST_CLICK:
        typed = ", ".join(f"{value:g}" for value in point)
        raise NeuraError(f"The point {typed} is not on a dendrite. Check it, and its z; all are in µm.")
    for stretch in taken:
        if stretch.holds(np.array([place.row]), np.array([place.share]))[0]:
            gaps = np.linalg.norm(stretch.line[[0, -1]] - cable.points_at(*place), axis=1)
            if gaps.min() < _MEANT_TO_ADJOIN:
                return stretch.place_at(stretch.length * gaps.argmin())
    return place
