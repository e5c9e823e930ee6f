"""Where each edge of the measured dendrites lies in the cell, as read from the tracing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from neura_desktop.geometry import projected, unit_vectors
from neura_desktop.skeleton.branches import branches
from neura_desktop.skeleton.edits import BASAL_IS_MEANT, rooted_at_somata
from neura_desktop.skeleton.forest import APICAL, FIBRE_TYPES, SOMA
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records.measured import MeasuredSpines
from neura_desktop.spines.records.spine import THICK_SLICES

_SAME_SHAFT = 1.2
"""In µm, or the shaft's radius if that is more: how far from the tracing a measured centre line may run."""
_CROSSWISE = 0.6
"""In µm. A fibre at right angles counts as so much further off, so that a crossing does not mislead."""
_SAMPLE_STEP, _CANDIDATES = 0.3, 8
"""The tracing is sampled so many µm apart, and the edges of so many samples are tried."""


@dataclass(frozen=True, eq=False)
class ArborPlaces:
    """One entry for each node of the dendrites, which stands for the edge from its parent."""

    distances: np.ndarray
    """(n, 2) in µm along the tracing from the soma's middle, at the parent and at the node; or NaN."""
    orders: np.ndarray
    """1 from the soma to the first fork, and one more after each; 0 where no way leads to a soma."""
    labels: np.ndarray
    """apical, basal, axon or empty."""

    def distance_at(self, row: int, share: float) -> float | None:
        """`share` is of the way from the parent to the node."""
        near, far = self.distances[row].tolist()
        return near + share * (far - near) if self.orders[row] else None


def arbor_places(analysis: MeasuredSpines) -> ArborPlaces:
    dendrites, tracing = analysis.dendrites, rooted_at_somata(analysis.present_tracing)
    count, labels = len(dendrites), _labels(tracing)
    starts, orders = _from_the_soma(tracing)
    if not count or tracing.unit != "um" or not (orders.any() or (labels != "").any()):
        return ArborPlaces(np.full((count, 2), np.nan), np.zeros(count, int), np.full(count, "", object))
    rows, shares, is_traced = _on_the_tracing(dendrites, tracing, analysis.is_plane)
    orders = np.where(is_traced, orders[rows], 0)
    distances = (starts[rows, None] + shares * tracing.edge_lengths[rows, None]).clip(0)
    return ArborPlaces(
        np.where(orders[:, None] > 0, distances, np.nan), orders, np.where(is_traced, labels[rows], "")
    )


def _labels(tracing: Skeleton) -> np.ndarray:
    """SWC has one type for basal dendrites and for those that nobody has labelled."""
    has_basal = APICAL in tracing.types or tracing.provenance.get(BASAL_IS_MEANT)
    labels = np.full(len(tracing), "", object)
    for name, kind in FIBRE_TYPES.items():
        if has_basal or name != "basal":
            labels[tracing.types == kind] = name
    return labels


def _from_the_soma(tracing: Skeleton) -> tuple[np.ndarray, np.ndarray]:
    """For each edge the path distance of its near end and its order, as in branches.csv; 0 without a soma."""
    starts, orders, lengths = np.zeros(len(tracing)), np.zeros(len(tracing), int), tracing.edge_lengths
    has_soma = tracing.types[tracing.root_of] == SOMA
    for branch in branches(tracing) if has_soma.any() else ():
        rows = branch.rows[1:]
        starts[rows] = branch.start_distance + np.cumsum(lengths[rows]) - lengths[rows]
        orders[rows] = branch.order
    return starts, orders * has_soma


def _on_the_tracing(dendrites: Skeleton, tracing: Skeleton, is_plane: bool) -> tuple[np.ndarray, ...]:
    """For each edge: the tracing's edge that it runs along, the shares of that at which its two ends lie,
    and whether the tracing passes there at all."""
    weights = projected(THICK_SLICES, is_plane)
    ends = dendrites.points[np.column_stack([dendrites.parents_or_self, np.arange(len(dendrites))])] * weights
    origins = tracing.points[tracing.parents_or_self] * weights
    spans = tracing.points * weights - origins

    def shares_of(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        squares = np.maximum((spans[rows] ** 2).sum(axis=-1), 1e-12)
        return ((points - origins[rows]) * spans[rows]).sum(axis=-1) / squares

    # No edge needs more samples than would cross the dendrites, however wrong the tracing's unit is.
    reach = np.minimum(np.linalg.norm(spans, axis=1), 10 * np.ptp(dendrites.points, axis=0).max())
    counts = np.ceil(reach / _SAMPLE_STEP).astype(int) * (tracing.types != SOMA)
    if not counts.any():
        return np.zeros(len(ends), int), np.zeros((len(ends), 2)), np.zeros(len(ends), bool)
    edges = np.repeat(np.arange(len(tracing)), counts)
    along = (np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges] + 0.5) / counts[edges]
    middles, nearest = ends.mean(axis=1, keepdims=True), range(1, min(_CANDIDATES, len(edges)) + 1)
    tried = edges[KDTree(origins[edges] + along[:, None] * spans[edges]).query(middles[:, 0], nearest)[1]]
    feet = origins[tried] + shares_of(middles, tried).clip(0, 1)[..., None] * spans[tried]
    gaps = np.linalg.norm(middles - feet, axis=2)
    cosines = (unit_vectors(spans[tried]) * unit_vectors(np.diff(ends, axis=1))).sum(axis=2)
    best = np.arange(len(ends)), (gaps + _CROSSWISE * (1 - np.abs(cosines))).argmin(axis=1)
    rows = tried[best]
    return rows, shares_of(ends, rows[:, None]), gaps[best] < np.maximum(tracing.radii[rows], _SAME_SHAFT)
