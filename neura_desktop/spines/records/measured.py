"""The result of a spine analysis. Points are x, y, z in µm; `None` is a value that cannot be measured."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records.imaging import FWHM_PER_SIGMA, Optics, Reading, Recording
from neura_desktop.spines.records.puncta import Puncta
from neura_desktop.spines.records.settings import DetectionSettings, Retouch
from neura_desktop.spines.records.spine import Coordinates, Spine
from neura_desktop.volume import Index3, Spacing, Volume
from neura_desktop.volume.shifted import without_motion


@dataclass(frozen=True, eq=False)
class Shafts:
    """The dendrites without their spines. The arrays have one entry for each node of the skeleton."""

    skeleton: Skeleton
    """One tree for each dendrite. A radius is that of a circle with the area of the true cross-section."""
    saturated: np.ndarray
    radius_errors: np.ndarray | None = None
    """Mean absolute error of the radius's logarithm."""
    fwhm: np.ndarray | None = None
    """(n, 2) axial and lateral resolution around the node, in µm; NaN where no shaft was seen."""
    contrast: np.ndarray | None = None
    """The shaft's intensity over the noise beside it."""

    @property
    def dendrite_ids(self) -> np.ndarray:
        return np.searchsorted(self.skeleton.roots, self.skeleton.root_of) + 1


@dataclass(frozen=True, eq=False)
class Expectation:
    """What the image alone leads one to expect, before any review. Volumes are true ones, in µm³."""

    heads: np.ndarray
    """(n, x y z) of the detector's finds. The next three arrays are theirs too."""
    nodes: np.ndarray
    chances: np.ndarray
    """Of being a spine."""
    volumes: np.ndarray
    missed: np.ndarray
    """For each node, the number of spines on its edge that were not found. So are the next three arrays."""
    missed_volumes: np.ndarray
    """Summed."""
    disagreement: np.ndarray
    """The standard deviation of `missed` among the perceptrons."""
    curves: np.ndarray
    """The chance of being found is logistic in the logarithm of the volume: its middle, slope and ceiling."""
    density_spread: tuple[float, ...]
    volume_spread: tuple[float, ...]
    """As in `network.calibration.Spread`."""


@dataclass(frozen=True)
class Segment:
    """A stretch of dendrite between two points on its centre line."""

    id: int
    start: Coordinates
    end: Coordinates
    name: str
    label: str = ""


@dataclass(frozen=True)
class Edits:
    """What the user has done, for the methods paragraph. Spines are named by id, each in one list at most."""

    added: tuple[int, ...] = ()
    deleted: tuple[int, ...] = ()
    changed: tuple[int, ...] = ()
    blind_steps: int = 0
    open_steps: int = 0
    """Decisions made without and with the names of file and group in view."""
    is_complete: bool = True
    """False if it lacks corrections that release 1.0.0 made."""
    merged: tuple[int, ...] = ()
    """Those of `deleted` that became part of another spine."""
    split_off: tuple[int, ...] = ()
    """Those of `added` that were part of another spine."""


@dataclass(frozen=True, eq=False, repr=False)
class MeasuredSpines:
    """Dendrites and their measured spines: a `SpineAnalysis` as its tables know it."""

    shape: Index3
    steps: Spacing
    settings: DetectionSettings
    optics: Optics
    shafts: Shafts
    spines: tuple[Spine, ...] = ()
    """In order of id."""
    next_id: int = 1
    rejected: tuple[Coordinates, ...] = ()
    """Heads that the user deleted or replaced, and that a second detection must not bring back."""
    retouches: tuple[Retouch, ...] = ()
    notes: tuple[str, ...] = ()
    """What reading and detection had to say."""
    fingerprint: str = ""
    """Of the image that was measured."""
    reading: Reading = field(default_factory=Reading)
    fitted_dendrites: Skeleton | None = None
    fitted_axial: float | None = None
    """These two are as release 1.0.0 fitted them. Its detectors' next ids depend on them."""
    given_tracing: Skeleton | None = None
    """The user's own, if the dendrites were measured along it."""
    segments: tuple[Segment, ...] = ()
    """Those that the user chose. `segments.segments_of` says where they run."""
    next_segment_id: int = 1
    edits: Edits = field(default_factory=Edits)
    expectation: Expectation | None = None
    recording: Recording | None = None
    later_tracing: Skeleton | None = None
    """The tracing, if it has been edited or replaced since the detection."""
    puncta: Puncta | None = None

    def __post_init__(self) -> None:
        ids = [spine.id for spine in self.spines]
        if ids != sorted(set(ids)) or max(ids, default=0) >= self.next_id:
            raise NeuraError("The spines of an analysis must have different ids, in rising order.")

    @property
    def dendrites(self) -> Skeleton:
        return self.shafts.skeleton

    @property
    def tracing(self) -> Skeleton:
        """The dendrites as they are handed to the user for editing."""
        return self.given_tracing or self.fitted_dendrites or self.dendrites

    @property
    def present_tracing(self) -> Skeleton:
        """That from which path distances, branch orders and labels are read."""
        return self.later_tracing or self.tracing

    def placed_on(self, tracing: Skeleton) -> Self:
        """The same spines, with the path distances, branch orders and labels of this tracing."""
        if tracing is self.present_tracing:
            return self
        return self.replace(later_tracing=None if tracing is self.tracing else tracing)

    @property
    def is_plane(self) -> bool:
        return self.shape[0] == 1

    @property
    def supports_classes(self) -> bool:
        """Whether the blur is narrower than the head that divides thin from mushroom spines."""
        psf_width = max(FWHM_PER_SIGMA * self.optics.lateral, 2 * max(self.steps[1:]))
        return psf_width <= 0.75 * self.settings.rules.mushroom_head

    @property
    def is_corrected(self) -> bool:
        has_marks = self.rejected or self.retouches or (self.puncta and self.puncta.is_corrected)
        return bool(has_marks) or any(spine.reviewed for spine in self.spines)

    def spine(self, spine_id: int) -> Spine:
        for spine in self.spines:
            if spine.id == spine_id:
                return spine
        raise NeuraError(f"There is no spine {spine_id}. Use a spine_id from the table of spines.")

    def segment(self, segment_id: int) -> Segment:
        for segment in self.segments:
            if segment.id == segment_id:
                return segment
        raise NeuraError(
            f"No segment with the id {segment_id} has been chosen. Use the segment_id of one that you added; "
            "the branches that count until then cannot be edited."
        )

    def fits(self, volume: Volume) -> bool:
        """Whether `volume` has the grid that was analysed."""
        return volume.shape == tuple(self.shape) and np.allclose(volume.steps, self.steps, rtol=1e-6)

    def require_fit(self, volume: Volume) -> None:
        if not self.fits(volume):
            raise NeuraError(
                "The size or the voxel size of the image has changed since its spines were detected. "
                "Undo that change, or detect the spines again."
            )

    def image_in(self, volume: Volume) -> Volume:
        """The channel of `volume` that was analysed, with its motion undone."""
        return self.channel_in(without_motion(volume, self.reading.motion) if self.fits(volume) else volume)

    def channel_in(self, volume: Volume) -> Volume:
        channel = self.reading.channel
        return volume if channel is None or channel >= len(volume.channels) else volume.in_channel(channel)

    def require_same_values(self, volume: Volume) -> None:
        """A spine measured on other grey values could not be compared with its shaft or with the rest."""
        if volume.fingerprint() != self.fingerprint:
            raise NeuraError(
                "The image has changed since its spines were detected, so this spine cannot be measured like "
                "the others. Undo that change, or detect the spines again; your corrections are kept."
            )

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def relabelled(self, ids: Iterable[int], **choices: Any) -> Self:
        """These spines marked as reviewed, with choices that need no measuring."""
        return self.with_spines(replace(self.spine(number), reviewed=True, **choices) for number in ids)

    def without(self, ids: Iterable[int]) -> Self:
        gone = {number: self.spine(number) for number in ids}
        return self.replace(
            spines=tuple(spine for spine in self.spines if spine.id not in gone),
            rejected=(*self.rejected, *(head for spine in gone.values() for head in spine.heads)),
        )

    def with_spines(self, spines: Iterable[Spine]) -> Self:
        """These spines added, each in place of the one with its id."""
        by_id = {spine.id: spine for spine in (*self.spines, *spines)}
        return self.replace(
            spines=tuple(by_id[key] for key in sorted(by_id)),
            next_id=max(self.next_id, max(by_id, default=0) + 1),
        )


AnyAnalysis = TypeVar("AnyAnalysis", bound=MeasuredSpines)
