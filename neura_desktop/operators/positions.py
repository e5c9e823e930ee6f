"""Typed voxel positions and regions (x, y, z) as array indices (z, y, x), checked against the image."""

from __future__ import annotations

import math
from collections.abc import Sequence

from neura_desktop.errors import NeuraError
from neura_desktop.volume import Box, Index3, Subimage, Volume

AXES = {"x": 2, "y": 1, "z": 0}


def voxel_index(point: Sequence[float], volume: Volume) -> Index3:
    x, y, z = (math.floor(value + 0.5) for value in point)
    if not all(0 <= index < size for index, size in zip((z, y, x), volume.shape, strict=True)):
        raise NeuraError(f"The voxel {x}, {y}, {z} lies outside the image. {_extent(volume)}")
    return z, y, x


def region_box(region: Sequence[int] | None, volume: Volume) -> Box:
    """The part of the region that lies in the image; all of the image for `None`."""
    if region is None:
        return tuple(slice(0, size) for size in volume.shape)
    sides = zip(region[2::-1], region[:2:-1], volume.shape, strict=True)
    box = tuple(slice(first, min(last + 1, size)) for first, last, size in sides)
    if any(side.start >= side.stop for side in box):
        raise NeuraError(f"The region lies outside the image. {_extent(volume)}")
    return box


def box_in_tile(box: Box, tile: Subimage) -> Box:
    """Possibly empty."""
    return tuple(
        slice(max(side.start - start, 0), max(side.stop - start, 0))
        for side, start in zip(box, tile.origin, strict=True)
    )


def _extent(volume: Volume) -> str:
    depth, height, width = volume.shape
    return f"Give x from 0 to {width - 1}, y to {height - 1} and z to {depth - 1}."
