"""An analysis of a simulated stack, held against the truth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from neura_desktop.spines import tables
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.spines.simulation.sample import Simulation
from neura_desktop.table import Table

MATCH_XY, MATCH_Z = 0.5, 1.0
"""In µm: how close to the true head a found one must be."""
MEASURES = ("length_um", "volume_um3", "head_diameter_um", "neck_diameter_um")


@dataclass(frozen=True, eq=False)
class TruthComparison:
    truth: Simulation
    analysis: SpineAnalysis
    pairs: list[tuple[int, int]]
    """Positions in `truth.spines` and in `analysis.spines`."""

    @classmethod
    def of(cls, truth: Simulation, analysis: SpineAnalysis) -> TruthComparison:
        offsets = truth.heads[:, None] - np.reshape([spine.head for spine in analysis.spines], (-1, 3))
        sideways, depth = np.hypot(offsets[..., 0], offsets[..., 1]), np.abs(offsets[..., 2])
        near = (sideways <= MATCH_XY) & (depth <= MATCH_Z)
        rows, columns = linear_sum_assignment(np.where(near, np.hypot(sideways, depth / 2), 1e6))
        return cls(truth, analysis, [(r, c) for r, c in zip(rows, columns, strict=True) if near[r, c]])

    def values(self, measure: str) -> np.ndarray:
        """Rows of true and measured, for the found spines that have this measure."""
        true = self.truth.spine_table().column(measure.removeprefix("fluorescence_"))
        measured = tables.spine_table(self.analysis).column(measure)
        return np.reshape([(true[r], measured[c]) for r, c in self.pairs if measured[c] is not None], (-1, 2))

    def errors(self, measure: str) -> np.ndarray:
        """Signed and relative."""
        true, measured = self.values(measure).T
        return measured / true - 1

    def total(self, column: str) -> tuple[float, float | None]:
        """True and measured `length_um` or `volume_um3` of all dendrites."""
        true = float(np.sum(np.array(self.truth.dendrite_table().column(column), float)))
        return true, tables.summary(self.analysis)[f"dendrite_{column}"]

    def table(self) -> Table:
        rows: list[tuple] = [
            ("spines", len(self.truth.spines), len(self.analysis.spines), f"{len(self.pairs)} match")
        ]
        for label, column in (("dendrite length (µm)", "length_um"), ("dendrite volume (µm³)", "volume_um3")):
            true, measured = self.total(column)
            if measured is not None:
                rows.append((label, round(true, 2), round(measured, 2), f"{measured / true - 1:+.1%}"))
        labels = (
            "spine length (µm)",
            "spine volume (µm³)",
            "head diameter (µm)",
            "neck diameter (µm)",
        )
        for label, measure in zip(labels, MEASURES, strict=True):
            if len(values := self.values(measure)):
                error = f"{np.median(np.abs(self.errors(measure))):.1%} (median over the spines)"
                rows.append((f"mean {label}", *values.mean(axis=0).round(3).tolist(), error))
        return Table(("quantity", "true", "measured", "error"), tuple(rows), "True and measured")
