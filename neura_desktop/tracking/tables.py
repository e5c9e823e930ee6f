"""A time-lapse as tables. New columns go at the end of their table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from neura_desktop.table import Cell, Column, Table, record_of
from neura_desktop.tracking import sizes
from neura_desktop.tracking.alignment import turned
from neura_desktop.tracking.changes import certainty
from neura_desktop.tracking.timelapse import UNDECIDED, Status, TimePoint, Track
from neura_desktop.tracking.turnover import FollowedSpines, Population, TimeInterval, ratio, turnover
from neura_desktop.tracking.units import MINUTES

_GOOD_FROM, _FAIR_FROM = 0.9, 0.5


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """One track, with its measures at every time."""

    history: FollowedSpines
    track: Track

    @cached_property
    def statuses(self) -> np.ndarray:
        return self.history.timelapse.statuses(self.track)

    @cached_property
    def is_present(self) -> np.ndarray:
        return self.track.is_present

    @cached_property
    def in_rates(self) -> np.ndarray:
        return self.history.timelapse.is_judged(self.track) & (self.track.id in self.history.segment_ids)

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        timelapse, track = self.history.timelapse, self.track
        lengths, diameters = (
            sizes.while_present(timelapse, track, v) for v in (track.lengths, track.head_diameters)
        )
        found = {
            "length_um": lengths,
            "volume_um3": sizes.volumes_of(timelapse, track),
            "head_diameter_um": diameters,
            "relative_length": sizes.relative(timelapse, lengths),
            "relative_volume": sizes.relative(timelapse, sizes.intensity_course(timelapse, track)),
        }
        for channel, (head, shaft, ratios) in enumerate(np.moveaxis(track.intensities.astype(float), 0, -1)):
            found |= {f"head_intensity_ch{channel}": head, f"shaft_intensity_ch{channel}": shaft}
            found[f"head_to_shaft_ch{channel}"] = ratios
            in_spine = sizes.while_present(timelapse, track, ratios)
            found[f"relative_intensity_ch{channel}"] = sizes.relative(timelapse, in_spine)
        return found

    def change(self, time: int) -> str | None:
        """Since the last time point that could be aligned."""
        if (before := self._before(time)) is None or not self.in_rates[[before, time]].all():
            return None
        return (None, "gained", "lost", "stable")[2 * self.is_present[before] + self.is_present[time]]

    def change_certainty(self, time: int) -> float | None:
        is_change = self.change(time) in ("gained", "lost")
        return certainty(self.track, (self._before(time) or 0, time)) if is_change else None

    def _before(self, time: int) -> int | None:
        times = self.history.timelapse.times
        return next((index for index in range(time - 1, -1, -1) if times[index].nodes is not None), None)


TrackRow = tuple[TimeCourse, int]


def _in_time_units(name: str, meaning: str, minutes: Callable[[Any], float | None]) -> list[Column[Any]]:
    def getter(unit: str) -> Callable[[Any], Cell]:
        return lambda row: None if (known := minutes(row)) is None else known / MINUTES[unit]

    return [
        Column(f"{name}_{unit}", f"{meaning}; empty if unknown", getter(unit)) for unit in ("min", "days")
    ]


def _measure(name: str, meaning: str, is_grey_value: bool = False) -> Column[TrackRow]:
    return Column(name, meaning, lambda row: float(row[0].measures[name][row[1]]), is_grey_value)


def _head(axis: int) -> Column[TrackRow]:
    meaning = "In that time point’s own coordinates; without a spine, the spot that was looked at"
    return Column(f"head_{'xyz'[axis]}_um", meaning, lambda row: float(row[0].track.heads[row[1], axis]))


def track_columns(channels: int) -> list[Column[TrackRow]]:
    columns: list[Column[TrackRow]] = [
        Column("track_id", "The spine’s number at all times", lambda row: row[0].track.id),
        Column("time_index", "Counted from 0", lambda row: row[1]),
        Column(
            "present",
            "The best guess, also where it is not known",
            lambda row: bool(row[0].is_present[row[1]]),
        ),
        *map(_head, range(3)),
        Column("status", "present, absent or not known", lambda row: Status(row[0].statuses[row[1]]).words),
        Column(
            "in_rates",
            "Whether it is on a segment, and can be judged. Filter by this for rates of your own",
            lambda row: bool(row[0].in_rates[row[1]]),
        ),
        Column(
            "change", "gained, lost or stable since the time point before", lambda row: row[0].change(row[1])
        ),
        *_in_time_units(
            "time", "Since the first", lambda row: row[0].history.timelapse.times[row[1]].moment.minutes
        ),
        Column(
            "dendrite_id",
            "As at the first time point",
            lambda row: row[0].history.dendrite_ids[row[0].track.id],
        ),
        Column(
            "segment_id",
            "Empty outside your segments",
            lambda row: row[0].history.segment_ids.get(row[0].track.id),
        ),
        _measure("length_um", "Empty where the network saw no head, or it is too steep"),
        _measure("volume_um3", "At the network’s level, following the spine’s light over the shaft’s"),
        _measure("head_diameter_um", "Of a ball with the head’s volume"),
        _measure("relative_length", "Over its mean in the baseline"),
        _measure(
            "relative_volume",
            "Its fluorescence over the shaft’s, over the mean of that in the baseline; also for planes. "
            "Empty if it was absent then",
        ),
        Column(
            "probability",
            "The chance that it is present, judged from all times",
            lambda row: float(row[0].track.chances[row[1]]),
        ),
        Column(
            "confidence",
            "The network’s confidence in that image alone",
            lambda row: float(row[0].track.confidences[row[1]]),
        ),
        Column(
            "reviewed",
            "Whether you decided it",
            lambda row: bool(row[0].track.decisions[row[1]] != UNDECIDED),
        ),
    ]
    for n in range(channels):
        columns += [
            _measure(f"head_intensity_ch{n}", "Mean of the head’s spot, above the background", True),
            _measure(f"shaft_intensity_ch{n}", "Mean of the shaft beside it, above the background", True),
            _measure(
                f"head_to_shaft_ch{n}",
                "The head’s intensity over the shaft’s, which bleaching and laser power leave alone",
                True,
            ),
            _measure(
                f"relative_intensity_ch{n}", "The ratio of head to shaft, over its mean in the baseline"
            ),
        ]
    meaning = "Of a gain or a loss, the chance that a person would mark it too; 1 once you have"
    return [*columns, Column("change_certainty", meaning, lambda row: row[0].change_certainty(row[1]))]


def _survival(
    name: str, who: str, of: Callable[[TimeInterval], tuple[float | None, int]]
) -> list[Column[TimeInterval]]:
    return [
        Column(
            name, f"The share of {who} that has never been absent (Kaplan–Meier)", lambda each: of(each)[0]
        ),
        Column(
            f"{name}_count", "How many of those spines can be judged at its end", lambda each: of(each)[1]
        ),
    ]


INTERVAL_COLUMNS: list[Column[TimeInterval]] = [
    Column("from_index", "The time point at its start", lambda each: each.before),
    Column("to_index", "The time point at its end", lambda each: each.after),
    *_in_time_units("interval", "Its duration", lambda each: each.minutes),
    Column("length_um", "Of dendrite that is clear at both", lambda each: each.length),
    Column("stable_count", "Spines present at both", lambda each: each.stable),
    Column("gained_count", "Absent, then present", lambda each: each.gained),
    Column("lost_count", "Present, then absent", lambda each: each.lost),
    Column("not_known_count", "Left out, as one image is too poor there", lambda each: each.not_known),
    Column(
        "gained_per_um",
        "Over the length that is clear at both times",
        lambda each: ratio(each.gained, each.length),
    ),
    Column(
        "lost_per_um",
        "Over the length that is clear at both times",
        lambda each: ratio(each.lost, each.length),
    ),
    Column(
        "gained_share", "Of the spines at its start", lambda each: ratio(each.gained, each.stable + each.lost)
    ),
    Column(
        "lost_share", "Of the spines at its start", lambda each: ratio(each.lost, each.stable + each.lost)
    ),
    Column(
        "turnover",
        "Gained and lost, over the spines at its start and at its end together",
        lambda each: turnover(each.stable, each.gained, each.lost),
    ),
    *_survival(
        "survival", "the first time point’s spines", lambda each: each.population.survival(each.after)
    ),
    *_survival(
        "new_survival", "the spines gained before", lambda each: each.population.new_survival(each.after)
    ),
]


@dataclass(frozen=True, eq=False)
class TimeRow:
    population: Population
    index: int
    relative_volumes: np.ndarray

    @property
    def time(self) -> TimePoint:
        return self.population.timelapse.times[self.index]

    @cached_property
    def movement(self) -> np.ndarray:
        """The dendrites' mean shift x, y, z, and the root mean square of what that and the turn leave."""
        timelapse, nodes = self.population.timelapse, self.time.nodes
        if nodes is None:
            return np.full(4, np.nan)
        here, there = timelapse.nodes[timelapse.is_in_view], nodes[timelapse.is_in_view]
        warping = (there - turned(here, self.time.turn)).var(axis=0).sum() ** 0.5
        return np.append((there - here).mean(axis=0), warping)

    @property
    def clear_share(self) -> float | None:
        length = float(self.population.edge_lengths.sum())
        return None if self.time.nodes is None else ratio(self.population.clear_length(self.index), length)

    @property
    def quality(self) -> str | None:
        if (share := self.clear_share) is None:
            return None
        return "good" if share >= _GOOD_FROM else "fair" if share >= _FAIR_FROM else "poor"

    @property
    def mean_relative_volume(self) -> float | None:
        known = self.relative_volumes[np.isfinite(self.relative_volumes)]
        return float(np.exp(np.log(known).mean())) if len(known) else None


def _movement(axis: int, name: str, meaning: str) -> Column[TimeRow]:
    return Column(name, meaning, lambda each: float(each.movement[axis]))


TIME_COLUMNS: list[Column[TimeRow]] = [
    Column("time_index", "Counted from 0", lambda each: each.index),
    *_in_time_units("time", "Since the first", lambda each: each.time.moment.minutes),
    Column("image", "Its file", lambda each: PurePath(each.time.moment.path).name or None),
    Column("aligned", "Whether the dendrites were found in it", lambda each: each.time.nodes is not None),
    Column(
        "length_um", "Of dendrite that is clear in it", lambda each: each.population.clear_length(each.index)
    ),
    Column("spine_count", "On the dendrite that is clear", lambda each: each.population.count(each.index)),
    Column(
        "spines_per_um",
        "The density on the dendrite that is clear",
        lambda each: ratio(each.population.count(each.index), each.population.clear_length(each.index)),
    ),
    Column("relative_volume", "The geometric mean of the spines’", lambda each: each.mean_relative_volume),
    Column(
        "relative_shaft_intensity",
        "The shaft’s intensity over its first: bleaching and laser power",
        lambda each: (
            each.time.shaft_intensity
            and ratio(
                each.time.shaft_intensity / (each.population.timelapse.times[0].shaft_intensity or np.nan), 1
            )
        ),
    ),
    Column("saturated_share", "Of the shafts’ length", lambda each: each.time.saturated_share),
    *(_movement(n, f"shift_{axis}_um", "Of the dendrites since the first") for n, axis in enumerate("xyz")),
    Column(
        "turn_deg", "About the z axis", lambda each: float(np.degrees(np.angle(np.exp(1j * each.time.turn))))
    ),
    _movement(3, "warping_um", "What shift and turn leave, as a root mean square"),
    Column(
        "alignment",
        "automatic, in doubt, by hand, not found or left out",
        lambda each: each.time.alignment_words,
    ),
    Column(
        "clear_share",
        "Of the dendrite, on which it can tell if a spine is there",
        lambda each: each.clear_share,
    ),
    Column(
        "quality",
        f"good if {_GOOD_FROM:.0%} of the dendrite is clear, fair from {_FAIR_FROM:.0%}, else poor",
        lambda each: each.quality,
    ),
    Column("contrast_to_noise", "The median along the shafts", lambda each: each.time.contrast),
    Column("resolution_um", "The median width of the blur in the plane", lambda each: each.time.resolution),
]


def track_table(history: FollowedSpines) -> Table:
    tracks = history.timelapse.tracks
    columns = track_columns(max((track.intensities.shape[1] for track in tracks), default=1))
    courses, times = (TimeCourse(history, track) for track in tracks), range(len(history.timelapse.times))
    rows = (tuple(column.of((course, time)) for column in columns) for course in courses for time in times)
    return Table(tuple(column.name for column in columns), tuple(rows), "Tracks").explained_by(columns)


def turnover_table(history: FollowedSpines) -> Table:
    """For each segment and interval."""
    records: list[dict[str, Any]] = [
        {"segment_id": placed.segment.id, "name": placed.segment.name, "label": placed.label}
        | record_of(INTERVAL_COLUMNS, interval)
        for placed, population in history.segments
        for interval in population.intervals
    ]
    names = ["segment_id", "name", "label", *(column.name for column in INTERVAL_COLUMNS)]
    return Table.from_records(names, records, "Turnover")


def interval_table(history: FollowedSpines) -> Table:
    """For all segments together."""
    records = [record_of(INTERVAL_COLUMNS, interval) for interval in history.whole.intervals]
    return Table.from_records([column.name for column in INTERVAL_COLUMNS], records, "Intervals")


def time_table(history: FollowedSpines) -> Table:
    volumes = relative_volumes(history)
    records = [record_of(TIME_COLUMNS, TimeRow(history.whole, n, each)) for n, each in enumerate(volumes.T)]
    return Table.from_records([column.name for column in TIME_COLUMNS], records, "Times")


def relative_volumes(history: FollowedSpines) -> np.ndarray:
    """(tracks on segments, times)."""
    timelapse = history.timelapse
    each = [
        sizes.relative(timelapse, sizes.intensity_course(timelapse, track)) for track in history.whole.tracks
    ]
    return np.reshape(each, (-1, len(timelapse.times)))


TABLES = {"tracks": track_table, "turnover": turnover_table, "intervals": interval_table, "times": time_table}
