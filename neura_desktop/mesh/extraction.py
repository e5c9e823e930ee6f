"""Closed, outward-facing surfaces from voxels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.mesh.crossings import find_crossings
from neura_desktop.mesh.levels import LevelRange, grey_levels
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.staircase import smooth_positions
from neura_desktop.mesh.triangles import VertexUnit
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Volume

OFF_CENTRE = 0.005
"""A level that moves a mask's surface by less than this (in voxels) counts as the midpoint."""


def mask_surface(
    mask: np.ndarray,
    steps: Sequence[float] = (1, 1, 1),
    unit: VertexUnit = "unknown",
) -> Mesh:
    """The surface around the voxels that are not zero, without their staircase and with their volume."""
    crossings = find_crossings(np.pad(np.asarray(mask) != 0, 1), 0.5)  # the edge of a crop is no cut
    return Mesh(_placed(smooth_positions(crossings) - 1, steps), crossings.triangles, unit)


def volume_surface(
    volume: Volume,
    level: float | None = None,
    smooth: bool = True,
    memory: float = math.inf,
    progress: Progress = SILENT,
) -> Mesh:
    """The surface of a mask or a grey image of any size, telling the user what was chosen.

    `smooth` takes the staircase out of a mask's surface; grey values need no such help.
    """
    if volume.is_plane:
        raise NeuraError("This image is a single plane, and a surface needs a stack. Open all its slices.")
    grey = grey_levels(volume, progress.part(0, 0.15, "Reading the grey values"))
    level = _checked_level(grey, level, progress)
    finding = progress.part(0.15, 0.5)
    # At the darkest value everything would be inside, though what is meant is everything brighter.
    crossings = find_crossings(
        volume.data, max(level, np.nextafter(grey.low, math.inf)), memory=memory, progress=finding
    )
    if not (grey.is_mask and smooth):
        positions = crossings.positions()
    else:
        positions = smooth_positions(crossings, progress.part(0.5, 1))
    if crossings.on_border.any():
        progress.warn(
            "The object reaches the edge of the image and is closed there by a flat cut. The area "
            "includes the cut, and whatever lies beyond it is missing from the volume."
        )
    if volume.affine is not None and np.linalg.det(volume.affine[:3, :3]) < 0:
        progress.note(
            "The mesh follows the image's axes, which in this file are a mirror image of the scanner's."
        )
    return Mesh(_placed(positions, volume.steps), crossings.triangles, volume.unit, volume.display_unit)


def _checked_level(grey: LevelRange, level: float | None, progress: Progress) -> float:
    if level is None:
        level = grey.level
        how = "midway between the mask's two values" if grey.is_mask else "between background and object"
        progress.note(f"Level {level:g}, {how}.")
        if not grey.stands_out:
            progress.warn(
                "No object stands out clearly from the background. Check the surface, or give a level."
            )
    elif not grey.low <= level <= grey.high:
        raise NeuraError(
            f"There is no surface at level {level:g}: the image's values run from {grey.low:g} to "
            f"{grey.high:g}. Choose a level between them, or leave it to Neura."
        )
    if grey.is_mask and abs(shift := (grey.level - level) / (grey.high - grey.low)) > OFF_CENTRE:
        progress.warn(
            f"On a mask, level {level:g} puts the surface {abs(shift):.2f} voxels too far "
            f"{'out' if shift > 0 else 'in'}, which changes its area and volume. Leave the level on auto "
            "to measure the mask as it is."
        )
    if grey.has_few_values:
        progress.warn(
            "The image has only a few different values, as a label image has. Its surface is a staircase "
            "with too large an area: threshold it to a mask first."
        )
    return level


def _placed(positions: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    return positions * np.asarray(steps)[::-1]
