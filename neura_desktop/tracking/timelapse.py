"""The result of following spines. Points are x, y, z in µm, and NaN is a value that was not measured."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.notices import Notice
from neura_desktop.remedies import Remedy
from neura_desktop.spines.records.bare_ids import ResultId
from neura_desktop.spines.records.measured import Edits
from neura_desktop.spines.records.spine import Coordinates
from neura_desktop.volume import Spacing

if TYPE_CHECKING:  # the window starts without SciPy
    from scipy.spatial import KDTree

    from neura_desktop.tracking.alignment import Alignment

MOST_FILMED = 10
"""Time points in a film strip, which bounds the memory of a long series."""


class Status(IntEnum):
    ABSENT = 0
    PRESENT = 1
    NOT_KNOWN = 2

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


UNDECIDED = -1


@dataclass(frozen=True)
class TimePointSource:
    """Where a time point is read from, and when it was recorded."""

    path: str = ""
    """Empty for an array."""
    time: int = 0
    """Its index within that file."""
    minutes: float | None = None
    """Since the first time point."""


@dataclass(frozen=True, eq=False)
class Guidance:
    """What the user has said about aligning a time point."""

    pairs: np.ndarray | None = None
    """(n, 2, x y z): landmarks in the first image, and the same in this one's own coordinates."""
    is_left_out: bool = False


@dataclass(frozen=True, eq=False)
class TimePoint:
    moment: TimePointSource
    steps: Spacing
    fingerprint: str
    nodes: np.ndarray | None
    """Where the first time point's nodes lie in it; `None` if it could not be aligned."""
    turn: float
    is_clear: np.ndarray
    """For each node, whether the image is good enough there to tell if a spine is present."""
    is_in_doubt: bool = False
    """Whether too few spines match to be sure that it shows the same place."""
    saturated_share: float = 0.0
    shaft_intensity: float | None = None
    """The median over the spines' shafts, above the background."""
    guidance: Guidance = field(default_factory=Guidance)
    contrast: float | None = None
    resolution: float | None = None
    """Medians along the shafts: their intensity over the noise, and the lateral FWHM in µm."""

    @property
    def alignment_words(self) -> str:
        if self.nodes is None:
            return "left out" if self.guidance.is_left_out else "not found"
        if self.guidance.pairs is not None:
            return "by hand"
        return "in doubt" if self.is_in_doubt else "automatic"


@dataclass(frozen=True, eq=False, kw_only=True)
class Track:
    """One spine. Every array has a first axis for the time points, but for `strip`."""

    id: int
    place: Coordinates
    foot: Coordinates
    """Its head's mean position and its base, in the first time point's coordinates."""
    heads: np.ndarray
    """In each time point's own coordinates. Where it was not seen, the spot that was looked at."""
    confidences: np.ndarray
    chances: np.ndarray
    """That it is present, given all the time points."""
    decisions: np.ndarray
    """The `Status` that the user chose, or `UNDECIDED`."""
    lengths: np.ndarray
    head_diameters: np.ndarray
    seen_volumes: np.ndarray
    """The network's, in µm³. `sizes.volumes_of` gives better ones."""
    fluorescence: np.ndarray
    """All its light over that of the shaft beside it, in no fixed unit."""
    intensities: np.ndarray
    """(times, channels, 3): head, shaft and their ratio, as in the table of spines."""
    strip: np.ndarray
    """(filmed times, y, x): aligned close-ups, eight bits, with the shaft equally bright in all."""
    strip_side: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", ResultId(self.id))

    @property
    def is_present(self) -> np.ndarray:
        """The best guess, also where it is not known."""
        is_chosen = np.isin(self.decisions, (Status.PRESENT, Status.ABSENT))
        return np.where(is_chosen, self.decisions == Status.PRESENT, self.chances > 0.5)

    @property
    def strip_centre(self) -> np.ndarray:
        return strip_centres(np.array(self.place), np.array(self.foot))

    def replace(self, **changes: Any) -> Track:
        return replace(self, **changes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Timelapse:
    """It belongs to the analysis of the first time point, which holds the dendrites and the segments."""

    nodes: np.ndarray
    is_in_view: np.ndarray
    """For each node of those dendrites, whether it lies well within every image."""
    times: tuple[TimePoint, ...]
    tracks: tuple[Track, ...]
    """In order of id."""
    next_id: int
    rates: np.ndarray
    """(times, 2): the chances of a gain and of a loss on the way to each time point, as estimated."""
    baseline: int = 1
    """How many time points at the start the relative sizes refer to."""
    notes: tuple[str, ...] = ()
    edits: Edits = field(default_factory=Edits)
    rejected: tuple[Coordinates, ...] = ()
    """The places of the tracks that the user has deleted, or linked to another."""

    def __repr__(self) -> str:
        return f"Timelapse(tracks={len(self.tracks)}, times={len(self.times)})"

    @property
    def aligned(self) -> list[int]:
        return [index for index, time in enumerate(self.times) if time.nodes is not None]

    @property
    def filmed(self) -> list[int]:
        return filmed_among(self.aligned, self.baseline)

    @property
    def is_corrected(self) -> bool:
        return bool(self.edits.blind_steps or self.edits.open_steps)

    @property
    def minutes(self) -> list[float | None]:
        return [time.moment.minutes for time in self.times]

    def alignment(self, index: int) -> Alignment:
        """From the first time point's coordinates to this one's."""
        from neura_desktop.tracking.alignment import Alignment

        time = self.times[self.checked_time(index)]
        if time.nodes is None:
            raise NeuraError(f"Time point {index} could not be aligned with the others. Choose another.")
        return Alignment(self.nodes, time.nodes, time.turn)

    def require_later_time(self) -> None:
        if len(self.aligned) < 2:
            raise NeuraError(
                Notice(
                    "no_later_match",
                    "No later time point shows the dendrites of the first. It shows another place, is "
                    "mirrored, has a wrong voxel size, or is too poor.",
                    "Check that, start from a better time point {how}, or align a hazy image by hand in the "
                    "window.",
                    how=Remedy.TIME,
                )
            )

    def checked_time(self, index: int) -> int:
        if index not in range(len(self.times)):
            raise NeuraError(f"There is no time point {index}. They run from 0 to {len(self.times) - 1}.")
        return index

    def track(self, number: int) -> Track:
        if number not in self._by_id:
            raise NeuraError(f"There is no track {number}. Use a track_id from the table of tracks.")
        return self._by_id[number]

    def node_of(self, track: Track) -> int:
        return int(self._node_tree.query(track.foot)[1])

    def is_judged(self, track: Track) -> np.ndarray:
        """At which times it counts in the rates. That must not depend on whether it was seen."""
        is_clear = self._clarity[:, self.node_of(track)]
        return np.where(track.decisions == UNDECIDED, is_clear, track.decisions != Status.NOT_KNOWN)

    def statuses(self, track: Track) -> np.ndarray:
        is_seen = (track.confidences > 0.5) & track.is_present & (track.decisions == UNDECIDED)
        return np.where(self.is_judged(track) | is_seen, track.is_present, Status.NOT_KNOWN)

    def with_tracks(self, tracks: Iterable[Track], without: Iterable[int] = ()) -> Timelapse:
        """Each in place of the one with its id."""
        gone = set(without)
        by_id = {track.id: track for track in (*self.tracks, *tracks) if track.id not in gone}
        ordered = tuple(by_id[number] for number in sorted(by_id))
        return self.replace(tracks=ordered, next_id=max(self.next_id, max(by_id, default=0) + 1))

    def without_track(self, number: int) -> Timelapse:
        rejected = (*self.rejected, self.track(number).place)
        return self.with_tracks((), without=[number]).replace(rejected=rejected)

    def replace(self, **changes: Any) -> Timelapse:
        return replace(self, **changes)

    @cached_property
    def _by_id(self) -> dict[int, Track]:
        return {track.id: track for track in self.tracks}

    @cached_property
    def _node_tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self.nodes)

    @cached_property
    def _clarity(self) -> np.ndarray:
        return np.array([time.is_clear for time in self.times])


def filmed_among(times: list[int], baseline: int) -> list[int]:
    """Evenly spread, but with the two on either side of the baseline's end."""
    if len(times) <= MOST_FILMED:
        return times
    last = int(np.clip(np.searchsorted(times, baseline) - 1, 0, len(times) - 2))
    later = np.linspace(last + 1, len(times) - 1, MOST_FILMED - 1 - (last > 0)).round().astype(int)
    return [times[place] for place in sorted({0, last, *later.tolist()})]


def strip_centres(places: np.ndarray, feet: np.ndarray) -> np.ndarray:
    return places + (feet - places) * (0.4, 0.4, 0)
