"""Skull peeling: a stiff triangle mesh grows from an ellipsoid into the dark layer round the brain.

The forces follow Dale, Fischl and Sereno 1999, as Hahn et al. 2002 use them: springs between neighbours,
and a push along the normal for as long as the image just inside is bright.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from neura_desktop.errors import NeuraError
from neura_desktop.geometry import unit_vectors
from neura_desktop.mesh.topology import links, neighbour_average
from neura_desktop.progress import SILENT, Progress
from neura_desktop.segmenters.filling import paint_inside
from neura_desktop.segmenters.grid import blur, coarsened, extent_of
from neura_desktop.segmenters.head import find_head, skin_warning
from neura_desktop.segmenters.level_sets.contrast import rough_brain
from neura_desktop.volume import Spacing

_VERTICES = 4000
_ITERATIONS = 500
_DARK_DEPTHS = np.array([0.0, 1, 2, 3])
_BRIGHT_DEPTHS = np.array([6.0, 10, 15, 20])
"""In samples below the surface."""
_PUSH = 0.3
"""Samples per iteration."""
_LEVEL_PER_TARGET = 0.9
_STRIPPED_LEVEL = 0.25
_START_DEVIATIONS = 1.6
"""Half axes of the start, in standard deviations of the brain's voxels; its surface lies at about 2.2."""
_SOFTNESS = 0.15
_SLIDING = 0.5
_GENTLE_BENDING, _SHARP_BENDING = 0.08, 0.6
_SHARP_RADIUS = 10.0
"""Bends tighter than this many samples meet the stronger spring."""


def peel(
    image: np.ndarray,
    steps: Spacing,
    level: float | None,
    stiffness: float,
    centre: np.ndarray | None = None,
    radii: np.ndarray | None = None,
    progress: Progress = SILENT,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mask, and its surface as indices (z, y, x) and triangles. `centre` and `radii` are in voxels."""
    head = find_head(image, steps)
    brain = head.core
    if level is None or centre is None or radii is None:
        rough = rough_brain(image, steps, progress.part(0, 0.6, "Finding a start"))
        progress = progress.part(0.6, 1)
        brain = rough.front.mask() if rough.volume > 1 else brain
        if level is None:
            # A brain that borders on air was stripped before, and should lose nothing more.
            level = _STRIPPED_LEVEL if rough.at_skin else _LEVEL_PER_TARGET * rough.target
            progress.note(f"Level {level:.2f}, from the contrast of the brain's edge.")
    sample = head.sample
    extent = extent_of(image.shape, steps)
    small = coarsened(image, steps, sample) - np.float32(head.floor)
    small = blur(small, 0.7 * sample * np.array(small.shape) / extent)
    # From here on positions are in samples from the corner of the image.
    size, per_voxel = extent / sample, np.array(steps) / sample
    inside = (np.argwhere(brain) + 0.5) * size / brain.shape
    directions, triangles = _sphere(_VERTICES)
    points = directions * (
        _START_DEVIATIONS * inside.std(axis=0) + 0.1 if radii is None else radii * per_voxel
    )
    points += inside.mean(axis=0) if centre is None else (centre + 0.5) * per_voxel
    average = neighbour_average(triangles, len(points))
    incidence = links(triangles.ravel(), np.repeat(np.arange(len(triangles)), 3), len(triangles))[
        : len(points)
    ]
    tissue = head.tissue - head.floor
    depths = np.concatenate([_DARK_DEPTHS, _BRIGHT_DEPTHS])[:, None, None]
    for number in range(_ITERATIONS):
        a, b, c = points[triangles.T]
        normals = incidence @ np.cross(b - a, c - a)
        normals = unit_vectors(normals)
        below = (points - depths * normals) * (small.shape / size) - 0.5
        values = ndimage.map_coordinates(small, np.moveaxis(below, 2, 0), order=1, mode="nearest")
        bright = np.clip(values[len(_DARK_DEPTHS) :].max(axis=0), 0.6 * tissue, 1.4 * tissue)
        push = _PUSH * np.tanh((values[: len(_DARK_DEPTHS)].min(axis=0) / bright - level) / _SOFTNESS)
        pull = average @ points - points
        along = np.einsum("ij,ij->i", pull, normals)
        spring = _bending(along, float(np.mean(np.sum((b - a) ** 2, axis=1))), stiffness)
        points += _SLIDING * pull + (push + (spring - _SLIDING) * along)[:, None] * normals
        points = np.clip(points, -per_voxel / 4, size + per_voxel / 4)
        progress.advance(number / _ITERATIONS, "Growing the surface")
    indices = points / per_voxel - 0.5
    mask = np.zeros(image.shape, dtype=bool)
    paint_inside(mask, indices, triangles)
    if mask.mean() < head.core.mean() / 2:
        raise NeuraError(
            "The surface collapsed. Lower the level, or give a start ellipsoid inside the brain."
        )
    if warning := skin_warning(head, mask):
        progress.warn(f"{warning} Raise the level or the stiffness, or use contrast_level_set.")
    return mask, indices, triangles


def _bending(offset: np.ndarray, squared_edge: float, stiffness: float) -> np.ndarray:
    sharpness = 2 * np.abs(offset) / max(squared_edge, 1e-9) * _SHARP_RADIUS * stiffness
    return _GENTLE_BENDING + (_SHARP_BENDING - _GENTLE_BENDING) * (1 + np.tanh(3 * (sharpness - 1))) / 2


def _sphere(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread unit vectors, and triangles whose cross products point outward."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    points = np.column_stack([height, ring * np.sin(angle), ring * np.cos(angle)])
    triangles = ConvexHull(points).simplices.astype(np.int64)
    return points, np.where(np.linalg.det(points[triangles])[:, None] > 0, triangles, triangles[:, ::-1])
