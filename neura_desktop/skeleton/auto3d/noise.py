"""Telling faint end branches from the texture of the ground."""

from __future__ import annotations

import numpy as np

from neura_desktop.skeleton import walks
from neura_desktop.skeleton.branches import branch_rows
from neura_desktop.skeleton.fibres.foreground import Foreground
from neura_desktop.skeleton.fibres.vetting import strength_beside
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.volume.noise import SIGMA_PER_MAD

_BEYOND_DOUBT = 0.35
"""As a share of a typical fibre's brightness."""
_DEVIATIONS = 3.0
"""Of the ground beside it, by which a piece must stand out not to be texture."""


def without_noise(forest: Skeleton, found: Foreground) -> Skeleton:
    """Without the faint end branches that do not stand out from the ground on both their sides.

    The ground's own roughness is the measure, since the noise is greater where the image glows.
    """
    while len(forest) and (doubtful := _doubtful(forest, found)).any():
        forest = forest.subset(~doubtful)
    return forest


def _doubtful(forest: Skeleton, found: Foreground) -> np.ndarray:
    beside = strength_beside(forest, found, found.radius)
    values = found.strength[tuple(found.voxel(forest.points).T)]
    degrees, doubtful = walks.degrees(forest), np.zeros(len(forest), dtype=bool)
    for rows in [*branch_rows(forest), *np.flatnonzero(degrees == 0)[:, None]]:
        own = rows[degrees[rows] <= 2]
        if degrees[rows[[0, -1]]].min() > 1 or values[own].mean() >= _BEYOND_DOUBT * found.brightness:
            continue
        sides = beside[:, own].reshape(2, -1)
        grounds = np.median(sides, axis=1, keepdims=True)
        roughness = SIGMA_PER_MAD * np.median(np.abs(sides - grounds))
        doubtful[own] = values[own].mean() - grounds.max() < _DEVIATIONS * max(roughness, found.noise)
    return doubtful
