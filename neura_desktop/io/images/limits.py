"""Sizes past which an image is read bit by bit, or not at all."""

from __future__ import annotations

import math
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.image import Shape, damaged

READ_AT_ONCE_BYTES = 256 << 20
MOST_PLANE_VOXELS = 1 << 31
MOST_STACK_VOXELS = 1 << 42
MOST_SLICES = 1_000_000
MOST_CHANNELS = 4096


def check_shape(path: Path, shape: Shape) -> None:
    size = f"{shape.X} x {shape.Y} x {shape.Z} voxels"
    if min(shape) < 1:
        raise damaged(path, f"its header gives {size}, {shape.C} channels and {shape.T} time points")
    for count, most, what in (
        (shape.X * shape.Y, MOST_PLANE_VOXELS, "voxels in a slice"),
        (math.prod(shape[2:]), MOST_STACK_VOXELS, "voxels in a stack"),
        (shape.Z, MOST_SLICES, "slices"),
        (shape.C, MOST_CHANNELS, "channels"),
    ):
        if count > most:
            raise NeuraError(
                f"{path} claims {count:,} {what} ({size}); the limit is {most:,}. "
                "Its header is probably damaged. If not, export a part of the image."
            )
