"""What the user can say about tracks. No correction changes any other track."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from neura_desktop.errors import AlreadyThere, NeuraError
from neura_desktop.progress import Progress
from neura_desktop.skeleton.walks import degrees
from neura_desktop.spines.editing.tally import with_step
from neura_desktop.spines.measurement import measure
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.records.places import one_to_one, same_spine_reach
from neura_desktop.spines.records.spine import FARTHEST, LONGEST_SPINE, Coordinates, Mark, as_point
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.tracking import presence
from neura_desktop.tracking.measuring import measure_tracks, read_again
from neura_desktop.tracking.series import Series
from neura_desktop.tracking.sightings import blank_sightings, sighting_of
from neura_desktop.tracking.timelapse import UNDECIDED, Status, Timelapse, Track

_FURTHEST_MOVE, _SAME_PLACE = 3.0, 0.01
"""In µm."""
_TAKEN = 0.6
"""Of the reach within which two heads are one spine: a click so near a track means that track."""
_OVER_TIME = ("heads", "confidences", "chances", "decisions", "lengths", "head_diameters", "seen_volumes")
_OF_THE_INTENSITY = ("fluorescence", "intensities")


def marked(
    timelapse: Timelapse, ids: Sequence[int], times: Sequence[int], status: Status | int | None
) -> Timelapse:
    """`None` confirms what stands there, and `UNDECIDED` takes a decision back. No `times` are all."""
    for time in times:
        timelapse.alignment(time)
    chosen, tracks = list(times) or timelapse.aligned, []
    for track in map(timelapse.track, ids):
        decisions = track.decisions.copy()
        decisions[chosen] = timelapse.statuses(track)[chosen] if status is None else status
        tracks.append(track.replace(decisions=decisions))
    return timelapse.with_tracks(tracks)


def linked(timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
    """As one spine, under the id of the one that was there first."""
    early, late = sorted(map(timelapse.track, ids), key=lambda track: (track.is_present.argmax(), track.id))
    is_seen = [timelapse.statuses(track) == Status.PRESENT for track in (early, late)]
    if (both := is_seen[0] & is_seen[1]).any():
        raise NeuraError(
            f"The spines {early.id} and {late.id} are both present at time point {both.argmax()}, so they "
            "cannot be one. Mark one of them as absent there first."
        )
    if np.hypot(*np.subtract(early.place, late.place)[:2]) > _FURTHEST_MOVE:
        raise NeuraError(
            f"The spines {early.id} and {late.id} are more than {_FURTHEST_MOVE:g} µm apart. Check the "
            "numbers."
        )
    takes_over = late.is_present & ~is_seen[0]
    merged = {name: getattr(early, name).copy() for name in (*_OVER_TIME, *_OF_THE_INTENSITY, "strip")}
    for name, values in merged.items():
        rows = takes_over[timelapse.filmed] if name == "strip" else takes_over
        values[rows] = getattr(late, name)[rows]
    return timelapse.without_track(late.id).with_tracks([early.replace(**merged)])


def unlinked(timelapse: Timelapse, number: int, time: int) -> Timelapse:
    """From `time` on it is another spine: one is lost and one gained."""
    track, is_late = timelapse.track(number), np.arange(len(timelapse.times)) >= timelapse.checked_time(time)
    if not (track.is_present[is_late].any() and track.is_present[~is_late].any()):
        raise NeuraError(
            f"Spine {number} is not present both before time point {time} and from then on, so there is "
            "nothing to unlink. Choose the first time point of the second spine."
        )
    last = max(index for index in timelapse.aligned if track.is_present[index] or not index)
    place = as_point(timelapse.alignment(last).back(track.heads[last]))
    late = _only_at(track, is_late).replace(id=timelapse.next_id, place=place)
    return timelapse.with_tracks([_only_at(track, ~is_late), late])


def _only_at(track: Track, times: np.ndarray) -> Track:
    return track.replace(
        chances=track.chances * times,
        confidences=np.where(times, track.confidences, np.nan),
        decisions=np.where(times, track.decisions, UNDECIDED).astype(np.int8),
    )


def added(
    timelapse: Timelapse,
    first: SpineAnalysis,
    series: Series,
    head: Coordinates,
    time: int,
    segmenters: Segmenters,
    progress: Progress,
) -> Timelapse:
    """A spine at `head`, in that time point's coordinates. At other times the light there decides."""
    back, nodes = timelapse.alignment(time).back, np.array(timelapse.times[time].nodes, float)
    distance, row = KDTree(nodes).query(head)
    if distance > LONGEST_SPINE or not timelapse.is_in_view[row]:
        raise NeuraError(
            f"That point is not within {LONGEST_SPINE:g} µm of a dendrite that all the images show. Check "
            "the slice and the time point."
        )
    reach = same_spine_reach(first.optics.axial)
    for track in timelapse.tracks:
        if np.linalg.norm((track.heads[time] - head) / reach) < _TAKEN:
            raise AlreadyThere(
                f"Spine {track.id} is followed at that spot already. Mark it as present instead.", track.id
            )
    image = read_again(series, timelapse, time)
    is_near = (np.linalg.norm(nodes - head, axis=1) < FARTHEST) & ~image.is_beyond(nodes).any(axis=1)
    near = first.dendrites.replace(points=nodes).subset(is_near)
    settings = replace(first.settings, dendrites_are="dark" if first.reading.is_dark else "bright")
    segmenter = segmenters.of(image, settings)
    maps = segmenter.around(np.array([head]), FARTHEST, progress.part(0, 0.3))
    mark, dendrites = Mark(id=1, head=head), near.subset(degrees(near) > 0)
    (spine,) = measure(
        image, dendrites, [mark], settings, watershed=Watershed(maps), segmenter=segmenter
    ).spines
    sightings, (place, foot) = (
        blank_sightings((1, len(timelapse.times))),
        back(np.array([[head], [spine.base]])),
    )
    sightings[0, time] = sighting_of(spine)
    (found,) = measure_tracks(series, first, timelapse, place, foot, sightings, progress.part(0.3, 1))
    track, is_then = found.track, np.arange(len(timelapse.times)) == time
    odds = presence.intensity_evidence(found.core_fluorescence, found.noise, is_then) * timelapse.is_judged(
        track
    )
    track.chances[:] = presence.chances(np.where(is_then, presence.CERTAIN, odds)[None], timelapse.rates)[0]
    track.decisions[time], track.confidences[time] = Status.PRESENT, np.nan
    return timelapse.with_tracks([track.replace(id=timelapse.next_id)])


def ids_at(
    timelapse: Timelapse, first: SpineAnalysis, ids: Sequence[int], places: Sequence[Coordinates]
) -> list[int]:
    """The tracks that a logged correction meant, in a time-lapse that may number them otherwise."""
    known = {track.id: track.place for track in timelapse.tracks}
    wanted = list(zip(ids, places, strict=True))
    if all(
        number in known and np.allclose(known[number], place, atol=_SAME_PLACE) for number, place in wanted
    ):
        return list(ids)
    reach = same_spine_reach(first.optics.axial)
    pairs = one_to_one(cdist(np.array(places) / reach, np.reshape(list(known.values()), (-1, 3)) / reach))
    for row, (number, place) in enumerate(wanted):
        if row not in pairs:
            raise NeuraError(
                f"No spine is followed at {place}, where track {number} was. Remove this step from the "
                "script, or put add_track before it."
            )
    return [timelapse.tracks[pairs[row]].id for row in range(len(wanted))]


def tallied(before: Timelapse, after: Timelapse, is_blind: bool) -> Timelapse:
    """With this step counted for the methods paragraph."""
    old, new = ({track.id: track for track in each.tracks} for each in (before, after))
    changed = {
        number
        for number in old.keys() & new.keys()
        if old[number] is not new[number]
        and (before.statuses(old[number]) != after.statuses(new[number])).any()
    }
    return after.replace(edits=with_step(before.edits, set(old), set(new), changed, is_blind))
