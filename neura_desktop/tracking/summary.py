"""The totals of a time-lapse, and what must be said about them."""

from __future__ import annotations

from typing import Any

import numpy as np

from neura_desktop.geometry import first_axis
from neura_desktop.notices import (
    SERIOUS,
    Notice,
    about,
    as_notice,
    notices_in,
    own_words,
    summary_entries,
)
from neura_desktop.spines.tables import summary as first_summary
from neura_desktop.table import rounded
from neura_desktop.tracking.changes import changes
from neura_desktop.tracking.turnover import FollowedSpines, turnover

_NOTABLE_SHARE, _OTHER_VOXELS = 0.1, 0.15
"""A warning is given for this share of unclear dendrite, or this difference in voxel size."""
_FEW_SPINES, _MOST_NAMED = 30, 6
"""Rates from fewer spines get a warning; a message lists at most so many time points."""
_FROM_THE_FIRST = (
    "version",
    "weights",
    "parameters",
    "voxel_size_um",
    "resolution_um",
    "image_quality",
    "segments",
)


def summary(history: FollowedSpines) -> dict[str, Any]:
    """Counts are summed over the intervals, and are those on the segments."""
    timelapse, whole, first = history.timelapse, history.whole, first_summary(history.first)
    stable, gained, lost, not_known = (
        sum(getattr(interval, name) for interval in whole.intervals)
        for name in ("stable", "gained", "lost", "not_known")
    )
    edits, found = timelapse.edits, changes(history)
    steps = {name: getattr(edits, name) + first["edits"][name] for name in ("blind_steps", "open_steps")}
    return {
        "time_points": len(timelapse.times),
        "times_min": [rounded(minutes) for minutes in timelapse.minutes],
        "baseline": timelapse.baseline,
        "track_count": len(whole.tracks),
        "dendrite_length_um": rounded(float(whole.edge_lengths.sum())),
        "stable_count": stable,
        "gained_count": gained,
        "lost_count": lost,
        "not_known_count": not_known,
        "turnover": rounded(turnover(stable, gained, lost)),
        "survival": rounded(whole.survival(timelapse.aligned[-1])[0]),
        "times_by_landmarks": sum(time.guidance.pairs is not None for time in timelapse.times),
        "times_left_out": len(timelapse.times) - len(timelapse.aligned),
        "changes_reviewed": sum(change.is_reviewed for change in found),
        "changes_to_review": sum(not change.is_reviewed for change in found),
        "corrected": first["corrected"] or timelapse.is_corrected,
        "edits": {name: len(getattr(edits, name)) for name in ("added", "deleted", "changed")} | steps,
        **summary_entries(
            warnings=_warnings(history),
            notes=[
                *(note for note in map(as_notice, timelapse.notes) if note.severity < SERIOUS),
                *(about(own_words("First time point"), notice) for notice in notices_in(first)),
            ],
        ),
    } | {name: first[name] for name in _FROM_THE_FIRST}


def _warnings(history: FollowedSpines) -> list[Notice]:
    timelapse, whole = history.timelapse, history.whole
    times, length, found = timelapse.times, float(whole.edge_lengths.sum()), []
    found += [note for note in map(as_notice, timelapse.notes) if note.severity >= SERIOUS]
    if unaligned := [
        index for index, time in enumerate(times) if time.nodes is None and not time.guidance.is_left_out
    ]:
        found.append(
            Notice(
                "unaligned",
                "The dendrites were not found at {times}. No spine is known there, and the intervals pass "
                "over it.",
                "If it is the same place and only hazy, align it by hand in the window.",
                severity=SERIOUS,
                times=own_words(_named(unaligned)),
            )
        )
    if left_out := [index for index, time in enumerate(times) if time.guidance.is_left_out]:
        found.append(
            Notice(
                "time_left_out",
                "You left out {times}, and the intervals pass over it.",
                times=own_words(_named(left_out)),
            )
        )
    if doubtful := [index for index, time in enumerate(times) if time.is_in_doubt]:
        found.append(
            Notice(
                "alignment_in_doubt",
                "Too few spines match at {times} to be sure that it is the same dendrite, and rightly "
                "aligned.",
                "Check the film strips.",
                severity=SERIOUS,
                times=own_words(_named(doubtful)),
            )
        )
    poor = {index: 1 - whole.clear_length(index) / length for index in timelapse.aligned if length}
    if poor := {index: share for index, share in poor.items() if share > _NOTABLE_SHARE}:
        found.append(
            Notice(
                "unclear_dendrite",
                "At {times}, up to {share:.0%} of the dendrite is too dim or blurred to tell whether a spine "
                "is there. Those spines are “not known”, and left out of the rates.",
                times=own_words(_named(list(poor))),
                share=max(poor.values()),
            )
        )
    if history.length_out_of_view > _NOTABLE_SHARE * (length + history.length_out_of_view):
        found.append(
            Notice(
                "out_of_view",
                "{length:.0f} µm of the first image’s dendrite are left out, as they do not lie well within "
                "every image.",
                length=history.length_out_of_view,
            )
        )
    if (saturated := max(time.saturated_share for time in times)) > _NOTABLE_SHARE:
        found.append(
            Notice(
                "saturated_over_time",
                "Up to {share:.0%} of the shaft is saturated. There it cannot correct for bleaching and "
                "laser power, so do not rely on changes of volume and intensity. Gains and losses are less "
                "affected.",
                share=saturated,
            )
        )
    sides = np.array([time.steps[first_axis(history.first.is_plane) :] for time in times])
    if (np.ptp(sides, axis=0) > _OTHER_VOXELS * sides.min(axis=0)).any():
        found.append(
            Notice(
                "unlike_voxels_over_time",
                "The images differ in voxel size. Each is measured in its own, but small spines may seem "
                "lost in the coarser ones.",
                severity=SERIOUS,
            )
        )
    if whole.count(0) < _FEW_SPINES:
        found.append(
            Notice(
                "few_spines",
                "There are only {count} spines at first, so one gain or loss moves the rates a lot.",
                count=whole.count(0),
            )
        )
    return found


def _named(indices: list[int]) -> str:
    if len(indices) > _MOST_NAMED:
        return f"{len(indices)} time points (see times.csv)"
    return f"time point{'s' if len(indices) > 1 else ''} {', '.join(map(str, indices))}"
