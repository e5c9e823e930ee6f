"""The lengths, densities and volumes of a dendrite or a segment."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neura_desktop.geometry import frustum_volumes
from neura_desktop.spines.estimates.totals import Totals, totals_of
from neura_desktop.spines.puncta.tables import PunctaTotals
from neura_desktop.spines.records.intervals import volume_interval
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import Spine
from neura_desktop.spines.segments import segments_of
from neura_desktop.spines.segments.visibility import Hidden


@dataclass(frozen=True, eq=False)
class DendriteRow:
    """Some of the dendrites' edges, or shares of them, with the spines that stand there."""

    analysis: MeasuredSpines
    rows: np.ndarray
    shares: np.ndarray | float
    spines: Sequence[Spine]
    segment_ids: Collection[int] | None = None
    """If it is made up of segments."""

    @cached_property
    def lengths(self) -> np.ndarray:
        skeleton = self.analysis.dendrites
        spans = skeleton.points[self.rows] - skeleton.points[self._parents]
        return np.linalg.norm(spans, axis=1) * self.shares

    @property
    def length(self) -> float:
        return float(self.lengths.sum())

    @property
    def hidden(self) -> np.ndarray:
        return segments_of(self.analysis).hidden[self.rows]

    @property
    def hidden_length(self) -> float:
        return float(self.lengths @ (self.hidden > 0))

    @cached_property
    def seen_spines(self) -> list[Spine]:
        hidden = segments_of(self.analysis).hidden_spines
        return [spine for spine in self.spines if spine.id not in hidden]

    @property
    def spine_lengths(self) -> list[float]:
        return [spine.length for spine in self.spines if spine.in_length_analysis]

    @property
    def diameters(self) -> np.ndarray:
        radii = self.analysis.dendrites.radii
        return radii[self.rows] + radii[self._parents]

    @cached_property
    def volume(self) -> tuple[float | None, float | None, float | None]:
        """With the two ends of its interval."""
        if self.analysis.is_plane:
            return None, None, None
        radii, errors = self.analysis.dendrites.radii, self.analysis.shafts.radius_errors
        near, far = radii[self.rows], radii[self._parents]
        pieces = frustum_volumes(self.lengths, near, far)
        volume = float(pieces.sum())
        if not volume or errors is None:
            return volume, None, None
        error = 2 * float(pieces @ errors[self.rows]) / volume
        return volume, *volume_interval(volume, error, self.analysis.reading.shaft_interval)

    def mean_of(self, values: np.ndarray) -> float | None:
        return float(self.lengths @ values) / self.length if self.length else None

    @property
    def seen_length(self) -> float:
        return float(self.lengths @ (self.hidden == Hidden.NOT))

    @property
    def has_classes(self) -> bool:
        return self.analysis.supports_classes or all(spine.type for spine in self.spines)

    def density(self, kind: str | None = None) -> float | None:
        if kind and not self.has_classes:
            return None
        seen = self.seen_length
        return sum(kind in (None, spine.type) for spine in self.seen_spines) / seen if seen else None

    @cached_property
    def estimates(self) -> Totals | None:
        """Like the density, without the hidden stretches."""
        shares = np.bincount(
            self.rows, self.shares * (self.hidden == Hidden.NOT), len(self.analysis.dendrites)
        )
        return totals_of(self.analysis, shares, self.seen_spines)

    def estimated_density(self, end: str) -> float | None:
        return getattr(self.estimates.count, end) / self.seen_length if self.estimates else None

    def estimated_volume(self, end: str) -> float | None:
        volume = self.estimates and self.estimates.mean_volume
        return getattr(volume, end) if volume else None

    @cached_property
    def puncta(self) -> PunctaTotals | None:
        if self.analysis.puncta is None:
            return None
        shares = np.bincount(self.rows, np.ones(len(self.rows)) * self.shares, len(self.analysis.dendrites))
        return PunctaTotals.of(self.analysis, shares, self.spines, self.segment_ids)

    @property
    def _parents(self) -> np.ndarray:
        parents = self.analysis.dendrites.parents[self.rows]
        return np.where(parents < 0, self.rows, parents)
