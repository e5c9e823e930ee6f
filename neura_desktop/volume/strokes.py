"""Painting a stroke into a volume."""

from __future__ import annotations

import itertools

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.volume.patched import patch
from neura_desktop.volume.tiling import Box, within
from neura_desktop.volume.volume import Volume


def paint_stroke(volume: Volume, course: np.ndarray, radius: float, flat: bool, value: float) -> Volume:
    """`course` is (n, z y x) in voxels, `radius` in voxel widths. A `flat` tip is a disc, not a ball."""
    reach = radius * volume.steps[2] / np.array(volume.steps)
    reach[0] = 0.5 if flat else max(reach[0], 0.5)
    course = np.array(course)
    course[:, 0] = np.floor(course[:, 0] + 0.5)
    box = _bounds(course, reach, volume)
    values = volume.read(box).copy()
    if not values.size:
        raise NeuraError("The stroke lies outside the image. Give its points as voxel indices x,y,z.")
    for start, end in itertools.pairwise([course[0], *course]):
        near = _bounds(np.array([start, end]), reach, volume)
        if all(side.stop > side.start for side in near):
            values[within(near, box)][_near_segment(near, start, end, reach)] = value
    return patch(volume, box, values)


def _bounds(points: np.ndarray, reach: np.ndarray, volume: Volume) -> Box:
    first = np.clip(np.ceil(points.min(0) - reach), 0, volume.shape).astype(int)
    stop = np.clip(np.floor(points.max(0) + reach) + 1, 0, volume.shape).astype(int)
    return tuple(slice(int(a), int(b)) for a, b in zip(first, stop, strict=True))


def _near_segment(box: Box, start: np.ndarray, end: np.ndarray, reach: np.ndarray) -> np.ndarray:
    offsets = [(index - start[axis]) / reach[axis] for axis, index in enumerate(np.ogrid[box])]
    direction = (end - start) / reach
    along = sum(offset * part for offset, part in zip(offsets, direction, strict=True))
    share = np.clip(along / (direction @ direction or 1), 0, 1)
    squares = [(offset - share * part) ** 2 for offset, part in zip(offsets, direction, strict=True)]
    return np.sum(squares, axis=0) <= 1 + 1e-9
