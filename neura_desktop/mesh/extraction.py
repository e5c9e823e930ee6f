"""Closed, outward-facing surfaces from voxels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.mesh.crossings import find_crossings
from neura_desktop.mesh.surface import Mesh, Unit


def isosurface(
    values: np.ndarray,
    level: float,
    steps: Sequence[float] = (1, 1, 1),
    corner: Sequence[int] = (0, 0, 0),
    unit: Unit = "unknown",
) -> Mesh:
    """The surface around the grey `values` at or above `level`; empty if there are none.

    `steps` are the voxel sides and `corner` is the index of a crop's first voxel, both (z, y, x).
    """
    crossings = find_crossings(values, level)
    return Mesh(_placed(crossings.positions(), steps, corner), crossings.triangles, unit)


def mask_surface(
    mask: np.ndarray,
    steps: Sequence[float] = (1, 1, 1),
    corner: Sequence[int] = (0, 0, 0),
    unit: Unit = "unknown",
) -> Mesh:
    """The surface around the voxels that are not zero, without their staircase and with their volume."""
    crossings = find_crossings(np.asarray(mask) != 0, 0.5)
    return Mesh(_placed(crossings.positions(), steps, corner), crossings.triangles, unit)


def _placed(positions: np.ndarray, steps: Sequence[float], corner: Sequence[int]) -> np.ndarray:
    return (positions + np.asarray(corner)[::-1]) * np.asarray(steps)[::-1]
