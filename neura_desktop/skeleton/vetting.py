"""Telling faint fibres from the paths that a search for brightness will always find in noise and glow."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton import walks
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.foreground import Foreground
from neura_desktop.skeleton.graph import Skeleton
from neura_desktop.skeleton.radii import across_fibres

_BEYOND_DOUBT = 0.35
"""As a share of a typical fibre's brightness."""
_SIDE_DISTANCES = np.array([2.5, 3.5, 4.5])
"""In radii of a typical fibre."""
_DEVIATIONS = 3.0
_DEVIATION_PER_MEDIAN_RESIDUAL = 1.4826


def without_noise(forest: Skeleton, found: Foreground) -> Skeleton:
    """Without the faint end branches that do not stand out from the ground on both their sides.

    The ground's own roughness is the measure, since the noise is greater where the image glows.
    """
    while len(forest) and (doubtful := _doubtful(forest, found)).any():
        forest = forest.subset(~doubtful)
    return forest


def _doubtful(forest: Skeleton, found: Foreground) -> np.ndarray:
    offsets = np.multiply.outer(
        [1, -1], across_fibres(forest)[:, None] * _SIDE_DISTANCES[:, None] * found.radius
    )
    beside = found.strength[tuple(np.moveaxis(found.voxel(forest.points[:, None] + offsets), -1, 0))]
    values = found.strength[tuple(found.voxel(forest.points).T)]
    degrees, doubtful = walks.degrees(forest), np.zeros(len(forest), dtype=bool)
    for rows in [*branch_rows(forest), *np.flatnonzero(degrees == 0)[:, None]]:
        own = rows[degrees[rows] <= 2]
        if degrees[rows[[0, -1]]].min() > 1 or values[own].mean() >= _BEYOND_DOUBT * found.brightness:
            continue
        sides = beside[:, own].reshape(2, -1)
        grounds = np.median(sides, axis=1, keepdims=True)
        roughness = _DEVIATION_PER_MEDIAN_RESIDUAL * np.median(np.abs(sides - grounds))
        doubtful[own] = values[own].mean() - grounds.max() < _DEVIATIONS * max(roughness, found.noise)
    return doubtful
