"""Checking a tracing against its image: for noise taken for fibres, for guesswork, and for saturation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.skeleton import walks
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.foreground import Foreground
from neura_desktop.skeleton.graph import SOMA, Skeleton
from neura_desktop.skeleton.radii import across_fibres

_BEYOND_DOUBT = 0.35
"""As a share of a typical fibre's brightness."""
_SIDE_DISTANCES = np.array([2.5, 3.5, 4.5])
"""In radii of a typical fibre."""
_DEVIATIONS = 3.0
_DEVIATION_PER_MEDIAN_RESIDUAL = 1.4826
_NOTABLY_BRIDGED, _NOTABLY_SATURATED = 0.05, 0.15


def without_noise(forest: Skeleton, found: Foreground) -> Skeleton:
    """Without the faint end branches that do not stand out from the ground on both their sides.

    The ground's own roughness is the measure, since the noise is greater where the image glows.
    """
    while len(forest) and (doubtful := _doubtful(forest, found)).any():
        forest = forest.subset(~doubtful)
    return forest


def bridge_notes(tree: Skeleton, found: Foreground, level: float) -> list[str]:
    unseen = (found.strength[tuple(found.voxel(tree.points).T)] <= level) & (tree.types[tree.parents] != SOMA)
    bridged, total = tree.edge_lengths[unseen].sum(), tree.edge_lengths.sum()
    if bridged <= _NOTABLY_BRIDGED * total:
        return []
    return [
        f"{bridged / total:.0%} of the tracing bridges gaps where no fibre is visible. Check the bridges."
    ]


def saturation_notes(tree: Skeleton, image: np.ndarray, steps: Sequence[float]) -> list[str]:
    voxels = np.clip(np.rint(tree.points[:, ::-1] / steps).astype(int), 0, np.array(image.shape) - 1)
    values = image[tuple(voxels.T)]
    share = (np.sum(values == values.max()) - 1) / len(values)
    if share < _NOTABLY_SATURATED:
        return []
    return [
        f"The image is saturated (or a mask) along {share:.0%} of the tracing. Saturation makes radii, "
        "surface and volume too large."
    ]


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
