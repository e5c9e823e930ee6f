"""Spine heads, as the peaks of the network's map of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from neura_desktop.spines.network.interface import LOWEST_PEAK, Estimate, Map
from neura_desktop.spines.network.segmentation import NEIGHBOURHOOD, Segmentation

_SELF = len(NEIGHBOURHOOD) // 2


@dataclass(frozen=True, eq=False)
class Heads:
    """Every peak that may be a spine, however unlikely."""

    points: np.ndarray
    """(n, x y z) in µm."""
    heights: np.ndarray
    estimates: np.ndarray
    """(n, `Estimate`)."""

    @property
    def confidences(self) -> np.ndarray:
        return special.expit(self.estimates[:, Estimate.CONFIDENCE])

    def __getitem__(self, rows: np.ndarray) -> Heads:
        return Heads(self.points[rows], self.heights[rows], self.estimates[rows])

    def __add__(self, others: Heads) -> Heads:
        return Heads(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(others).values(), strict=True))
        )


def find_heads(segmentation: Segmentation) -> Heads:
    heat = segmentation.maps[:, Map.HEAD]
    rows = np.flatnonzero(heat > LOWEST_PEAK)
    voxels = segmentation.voxels(rows)
    # Neighbour by neighbour, since most voxels are out after the first few. Of equals the first counts.
    for number in np.argsort(np.abs(NEIGHBOURHOOD).sum(axis=1), kind="stable")[1:]:
        other = heat[segmentation.rows(voxels + NEIGHBOURHOOD[number])]
        is_peak = heat[rows] > other if number < _SELF else heat[rows] >= other
        rows, voxels = rows[is_peak], voxels[is_peak]
    centres = voxels.astype(float)
    for axis, step in enumerate(np.eye(3, dtype=int)):
        before, here, after = (np.log(heat[segmentation.rows(voxels + k * step)] + 0.005) for k in (-1, 0, 1))
        is_inner = (voxels[:, axis] > 0) & (voxels[:, axis] < segmentation.shape[axis] - 1)
        centres[:, axis] += is_inner * (after - before) / np.maximum(2 * (2 * here - before - after), 1e-6)
    return Heads(
        segmentation.image.to_points(centres), heat[rows], segmentation.estimates_near(voxels, Map.HEAD)
    )
