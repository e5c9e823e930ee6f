"""NeuRA2's dat format: raw voxels after six 32-bit integers, the dimensions and the voxel's proportions."""

from __future__ import annotations

import math
import struct
from pathlib import Path

import numpy as np

from neura_desktop.io.images.image import Image, Request, damaged
from neura_desktop.io.images.raw import byte_image, write_bytes
from neura_desktop.io.images.units import proportions
from neura_desktop.notices import Notice
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

_LITTLE, _BIG = struct.Struct("<6i"), struct.Struct(">6i")
_FINEST_RATIO = 10_000
# Anything larger is the bit pattern of a floating-point number rather than a proportion.
_LARGEST_SIDE = 1 << 24


def open_image(request: Request) -> Image:
    path = request.path
    with path.open("rb") as file:
        header = file.read(_LITTLE.size)
    if len(header) < _LITTLE.size:
        raise damaged(path, f"it is shorter than the {_LITTLE.size} bytes of a dat header")
    held = path.stat().st_size - _LITTLE.size
    # The format does not state its byte order; the right one matches the length of the file.
    readings = [layout.unpack(header) for layout in (_LITTLE, _BIG)]
    for x, y, z, *sides in readings:
        if min(x, y, z) > 0 and x * y * z == held:
            image = byte_image(path, _LITTLE.size, (z, y, x))
            if all(0 < side < _LARGEST_SIDE for side in sides):
                image.aspect = proportions(sides[::-1])
            if image.aspect is None:
                image.notes.append(
                    Notice(
                        "no_voxel_proportions",
                        "The header gives no usable voxel proportions, so the voxels count as cubes.",
                    )
                )
            return image
    x, y, z = min((reading[:3] for reading in readings), key=lambda sizes: abs(math.prod(sizes)))
    raise damaged(path, f"its header gives {x} x {y} x {z} voxels of one byte, but {held:,} bytes follow it")


def write(volume: Volume, path: Path, progress: Progress) -> None:
    write_bytes(volume, path, _LITTLE.pack(*volume.shape[::-1], *_whole_sides(volume)[::-1]), progress)
    if volume.spacing:
        progress.note(f"{path.name} keeps the proportions of the voxels but not their size in µm.")


def _whole_sides(volume: Volume) -> list[int]:
    """The smallest whole numbers in the proportions of the voxel, to one part in ten thousand."""
    ratios = np.array(volume.steps) / min(volume.steps)
    multiples = np.outer(np.arange(1, _FINEST_RATIO + 1), ratios)
    multiples = multiples[: max(np.count_nonzero(multiples.max(axis=1) < _LARGEST_SIDE - 1), 1)]
    errors = np.abs(np.rint(multiples) / multiples - 1).max(axis=1).round(9)
    return [min(round(side), _LARGEST_SIDE - 1) for side in multiples[errors.argmin()]]
