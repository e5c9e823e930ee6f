"""Sharing out the spine fraction among the heads, by a watershed."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.readout import FLATTENING
from neura_desktop.spines.network.segmentation import NOISE_OF_MAP, Segmentation
from neura_desktop.spines.records.settings import Retouch
from neura_desktop.spines.records.spine import LONGEST_SPINE, Mark

RIVAL_CONFIDENCE = 0.2
"""A peak this likely keeps its own share, counted or not, so that no threshold changes a neighbour."""
_SAME_HEAD, _SAME_POINT = 0.5, 0.01
"""In µm."""
_LEAST_HEAD = 0.03
"""Where the map of heads is higher, a voxel without a fraction is flooded too, so that a peak has a basin."""
WHOLE_WITHIN = 0.1
"""The share by which a correction may change a basin's volume, and the network's sizes still hold for it."""
_FACES = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])


@dataclass(frozen=True, eq=False)
class Basin:
    """What belongs to one head."""

    point: np.ndarray
    voxels: np.ndarray
    fractions: np.ndarray
    volume: float
    """In µm³."""
    estimates: np.ndarray | None
    """The network's for this head (`Estimate`), if it saw one there."""
    is_whole: bool
    """Whether the estimates are for just these voxels, and no correction has changed that."""


class Watershed:
    def __init__(self, segmentation: Segmentation, retouches: tuple[Retouch, ...] = ()) -> None:
        self.segmentation, self.image = segmentation, segmentation.image
        self.peaks = segmentation.heads
        maps = segmentation.maps
        self._rows = np.flatnonzero(
            (maps[:, Map.SPINE] > NOISE_OF_MAP[Map.SPINE]) | (maps[:, Map.HEAD] > _LEAST_HEAD)
        )
        self._voxels = segmentation.voxels(self._rows)
        self._points = self.image.to_points(self._voxels)
        self._numbers = np.full(len(maps), -1, np.int32)
        self._numbers[self._rows] = np.arange(len(self._rows))
        self._neighbours = np.column_stack(
            [self._numbers[segmentation.rows(self._voxels + f)] for f in _FACES]
        )
        self._fractions = maps[self._rows, Map.SPINE]
        self._heights = self._fractions + maps[self._rows, Map.HEAD]
        self._rivals = np.flatnonzero(self.peaks.confidences > RIVAL_CONFIDENCE)
        self._erased = self._is_erased(self._points, retouches)
        self.peak_is_erased = self._is_erased(self.peaks.points, retouches)
        self.flattening = FLATTENING[::-1]
        self._floods: dict[bytes, np.ndarray] = {}

    def nearest_peaks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distances, flattened, and rows of `peaks`."""
        return KDTree(self.peaks.points * self.flattening).query(points * self.flattening)

    def basins(self, marks: Sequence[Mark]) -> dict[int, list[Basin]]:
        """By the marks' ids, one for each of their heads."""
        points = np.reshape([head for mark in marks for head in mark.heads], (-1, 3))
        is_placed = np.array([mark.confidence is None for mark in marks for _ in mark.heads], bool)
        peaks = self._matched(points, is_placed)
        # First as the network sees it, which says how much volume each voxel stands for.
        own = np.union1d(self._rivals, peaks[peaks >= 0])
        first = self._flood(self.peaks.points[own])
        sums = np.bincount(first + 1, self._fractions, len(own) + 1)[1:] * self.image.steps.prod()
        weight = self.segmentation.network.thresholds.fraction_weight
        best = sums**weight * np.exp((1 - weight) * self.peaks.estimates[own, Estimate.VOLUME])
        gains = np.append(best / np.maximum(sums, 1e-9), 1)
        volumes = self._fractions * gains[first] * self.image.steps.prod() * ~self._erased

        seeds, owners = points.copy(), np.searchsorted(own, peaks)
        seeds[peaks >= 0] = self.peaks.points[peaks[peaks >= 0]]
        others = self.peaks.points[np.setdiff1d(own, peaks)]
        if (peaks < 0).any():  # a peak between two heads that the user placed is no third one
            beside = KDTree(points[peaks < 0] * self.flattening).query(others * self.flattening)[0]
            others = others[beside > _SAME_HEAD]
        final = self._flood(np.vstack([seeds, others]))
        members = (
            ndimage.value_indices(np.where(self._erased, -1, final), ignore_value=-1) if len(final) else {}
        )
        found = []
        for number, (seed, peak) in enumerate(zip(seeds, peaks, strict=True)):
            (rows,) = members.get(number, (np.empty(0, int),))
            volume, estimates = float(volumes[rows].sum()), self.peaks.estimates[peak] if peak >= 0 else None
            is_whole = (
                peak >= 0
                and abs(volume - sums[owners[number]] * gains[owners[number]]) <= WHOLE_WITHIN * volume
            )
            found.append(
                Basin(seed, self._voxels[rows], self._fractions[rows], volume, estimates, bool(is_whole))
            )
        in_order = iter(found)
        return {mark.id: [next(in_order) for _ in mark.heads] for mark in marks}

    def _matched(self, points: np.ndarray, is_placed: np.ndarray) -> np.ndarray:
        """For each point its nearest peak, unless another point is nearer to that; otherwise -1."""
        distances, peaks = self.nearest_peaks(points)
        matched, order = np.full(len(points), -1), np.argsort(distances, kind="stable")
        is_near = distances < _SAME_HEAD
        # The halves of a head that the user has split are equals: neither gets the peak between them.
        is_shared = np.bincount(peaks[is_near & is_placed], minlength=len(self.peaks.points) + 1)[peaks] > 1
        order = order[(is_near & ~(is_placed & is_shared) | (distances < _SAME_POINT))[order]]
        winners = order[np.unique(peaks[order], return_index=True)[1]]
        matched[winners] = peaks[winners]
        return matched

    def _flood(self, seeds: np.ndarray) -> np.ndarray:
        """Each voxel's seed, or -1. The order of the seeds does not matter, and most floods recur."""
        order = np.lexsort(seeds.T)
        seeds = seeds[order]
        if (key := seeds.tobytes()) not in self._floods:
            starts = self._numbers[self.segmentation.rows(self.image.nearest_voxels(seeds))]
            self._floods[key] = _watershed(
                self._neighbours, self._heights, self._points, starts, seeds, LONGEST_SPINE
            )
        return np.append(order, -1)[self._floods[key]]

    def _is_erased(self, points: np.ndarray, retouches: tuple[Retouch, ...]) -> np.ndarray:
        erased = np.zeros(len(points), bool)
        indices = np.rint(points[:, ::-1] / (self.image.steps / self.image.ratios))
        for retouch in retouches:
            if retouch.factor == 0:
                erased |= retouch.holds(indices)
        return erased


@kernel
def _watershed(
    neighbours: np.ndarray,
    heights: np.ndarray,
    points: np.ndarray,
    starts: np.ndarray,
    seeds: np.ndarray,
    reach: float,
) -> np.ndarray:
    """For each voxel the seed whose flood reaches it first, or -1.

    High voxels go first, but less so far from their seed, so that two seeds on one hill share it.
    """
    owners = np.full(len(heights), -1)
    front = [
        (-np.float64(heights[starts[n]]), 0.0, np.int64(starts[n]), n)
        for n in range(len(starts))
        if starts[n] >= 0
    ]
    heapq.heapify(front)
    tops = np.zeros(len(starts))
    for depth, _, voxel, seed in front:
        tops[seed] = -depth
        if owners[voxel] < 0:
            owners[voxel] = seed
    while front:
        _, _, voxel, seed = heapq.heappop(front)
        if owners[voxel] >= 0 and voxel != starts[seed]:
            continue
        owners[voxel] = seed
        for other in neighbours[voxel]:
            if other >= 0 and owners[other] < 0:
                distance = np.sqrt(((points[other] - seeds[seed]) ** 2).sum())
                if distance < reach:
                    level = min(np.float64(heights[other]), tops[seed]) * np.exp(-distance)
                    heapq.heappush(front, (-level, distance, np.int64(other), seed))
    return owners
