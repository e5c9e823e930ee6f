"""Correcting the tracks of spines by hand. Each correction undoes and replays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import projected
from neura_desktop.operators.base import Context, Operator
from neura_desktop.operators.parameters import AUTO, Choice, Int, Ints, Point, Points
from neura_desktop.operators.spine_corrections import Judgement
from neura_desktop.operators.timelapse import FollowSpines, series_in
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import Progress

if TYPE_CHECKING:
    from neura_desktop.tracking.timelapse import Timelapse


def _ids() -> Ints:
    return Ints(minimum=1, help="The track_id of each spine.")


class TrackCorrection(Judgement):
    needs = ("volume", "spines", "tracks")
    produces = "tracks"

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.tracking.corrections import tallied

        corrected = self.correct(workspace, context)
        return workspace.replace(tracks=tallied(workspace.require_tracks(), corrected, self.blind))

    def correct(self, workspace: Workspace, context: Context) -> Timelapse:
        raise NotImplementedError


class TrackCorrectionById(TrackCorrection):
    places = Points(
        (),
        unit="µm",
        advanced=True,
        help="Where each stands at the first time point. The log fills this in, and it then counts.",
    )

    @property
    def named(self) -> tuple[int, ...]:
        return self.values["ids"] if "ids" in self.values else (self.values["id"],)

    @property
    def relies_on_ids(self) -> bool:
        return not self.places

    def for_the_log(self, workspace: Workspace, progress: Progress) -> Operator:
        if self.places:
            return self
        places = [workspace.require_tracks().track(number).place for number in self.named]
        return self.with_values(places=[[round(value, 3) for value in place] for place in places])

    def correct(self, workspace: Workspace, context: Context) -> Timelapse:
        from neura_desktop.tracking.corrections import ids_at

        timelapse = workspace.require_tracks()
        ids = (
            ids_at(timelapse, workspace.require_spines(), self.named, self.places)
            if self.places
            else self.named
        )
        return self.change(timelapse, ids)

    def change(self, timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
        raise NotImplementedError


class MarkTracks(TrackCorrectionById):
    """Say that spines are present, absent or not known at some time points."""

    name = "mark_tracks"
    index = 193
    title = "Mark spines in time"

    ids = _ids()
    status = Choice(
        None,
        ("present", "absent", "not_known", "as_found", AUTO),
        help="as_found confirms what stands there now, and auto takes your decision back.",
    )
    times = Ints((), minimum=0, help="The time_index of each time point; all of them if none is given.")

    def change(self, timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
        from neura_desktop.tracking.corrections import marked
        from neura_desktop.tracking.timelapse import UNDECIDED, Status

        statuses = {status.name.lower(): status for status in Status} | {"as_found": None, AUTO: UNDECIDED}
        return marked(timelapse, ids, self.times, statuses[self.status])


class LinkTracks(TrackCorrectionById):
    """Say that a spine that seems lost and one that seems gained beside it are the same."""

    name = "link_tracks"
    index = 194
    title = "Link tracks"

    ids = _ids()

    def validate(self) -> None:
        super().validate()
        if len(self.ids) != 2 or self.ids[0] == self.ids[1]:
            raise NeuraError("give the ids of two different tracks.")

    def change(self, timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
        from neura_desktop.tracking.corrections import linked

        return linked(timelapse, ids)


class UnlinkTrack(TrackCorrectionById):
    """Say that from some time point on a track follows another spine, which gets a number of its own."""

    name = "unlink_track"
    index = 195
    title = "Unlink track"

    id = Int(minimum=1, help="The track_id.")
    time = Int(minimum=1, help="The time_index at which the other spine is first seen.")

    def change(self, timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
        from neura_desktop.tracking.corrections import unlinked

        return unlinked(timelapse, ids[0], self.time)


class DeleteTracks(TrackCorrectionById):
    """Remove tracks that are no spine at any time."""

    name = "delete_tracks"
    index = 196
    title = "Delete tracks"

    ids = _ids()

    def change(self, timelapse: Timelapse, ids: Sequence[int]) -> Timelapse:
        for number in dict.fromkeys(ids):
            timelapse = timelapse.without_track(number)
        return timelapse


class AddTrack(TrackCorrection):
    """Follow a spine that was missed. At the other time points, the light at its place decides."""

    name = "add_track"
    index = 197
    title = "Add track"

    head = Point(unit="µm", help="The middle of its head, in the coordinates of that time point.")
    time = Int(0, minimum=0, help="The time_index of an image that shows it.")

    def correct(self, workspace: Workspace, context: Context) -> Timelapse:
        from neura_desktop.tracking.corrections import added

        timelapse, first = workspace.require_tracks(), workspace.require_spines()
        return added(
            timelapse, first, series_in(workspace), self.head, self.time, context.segmenters, context.progress
        )


class AlignTimePoint(TrackCorrection):
    """Align a time point by landmarks that you match with the first image's, or leave it out.

    This is for a hazy image that Neura could not align, or aligned wrongly. The spines are then followed
    anew. They keep their numbers, and your corrections at the other time points.
    """

    name = "align_time_point"
    index = 199
    title = "Align time point"

    time = Int(minimum=1, help="The time_index.")
    how = Choice(
        "landmarks",
        ("landmarks", "leave_out", AUTO),
        help="By the landmarks; not at all, so that the intervals pass over it; or by Neura again.",
    )
    first = Points(
        (), unit="µm", help="Three or more landmarks in the first image, such as forks and large spines."
    )
    later = Points(
        (), unit="µm", help="The same ones, in the same order, in that time point’s own coordinates."
    )

    def validate(self) -> None:
        if len(self.first) != len(self.later) or bool(self.first) != (self.how == "landmarks"):
            raise NeuraError("give as many landmarks in first as in later, and only if how is landmarks.")

    def memory_needed(self, workspace: Workspace) -> int:
        return FollowSpines().memory_needed(workspace)

    def run(self, workspace: Workspace, context: Context) -> Workspace:
        from neura_desktop.spines.editing.tally import with_step
        from neura_desktop.tracking.realigning import realigned
        from neura_desktop.tracking.timelapse import Guidance

        earlier, first = workspace.require_tracks(), workspace.require_spines()
        first.require_same_values(workspace.require_volume())
        pairs = projected(np.stack([self.first, self.later], axis=1), first.is_plane) if self.first else None
        guidance, series = Guidance(pairs, self.how == "leave_out"), series_in(workspace)
        tracks = realigned(earlier, first, series, self.time, guidance, context.segmenters, context.progress)
        ids = {
            track.id for track in tracks.tracks
        }  # what comes and goes with an image is not the user's doing
        return workspace.replace(
            tracks=tracks.replace(edits=with_step(tracks.edits, ids, ids, set(), self.blind))
        )
