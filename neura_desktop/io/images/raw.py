"""NeuRA2's raw format: one byte per voxel, x fastest, no header."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.image import Image, RawShapeNeeded, Request
from neura_desktop.io.images.rigs import thorimage
from neura_desktop.io.images.writing import slabs
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Volume


def open_image(request: Request) -> Image:
    path = request.path
    is_whole = request.raw_shape is not None and math.prod(request.raw_shape) == path.stat().st_size
    if thorimage.is_stream(path) and not is_whole:
        if (path.parent / thorimage.DESCRIPTION).is_file():
            return thorimage.open_stream(request)
        raise RawShapeNeeded(
            f"{path.name} is named as ThorImage names its recordings, but the {thorimage.DESCRIPTION} that "
            "describes it is not beside it. Put it back."
        )
    if request.raw_shape is None:
        headers = [header for suffix in (".mhd", ".nhdr") if (header := path.with_suffix(suffix)).exists()]
        raise RawShapeNeeded(
            f"{path.name} is a raw file, which does not hold its own dimensions. Give --raw-shape X Y Z "
            f"(in a script: read_raw FILE X Y Z){f', or open {headers[0].name}' if headers else ''}."
        )
    if len(request.raw_shape) != 3 or any(size < 1 or size != int(size) for size in request.raw_shape):
        raise NeuraError("The dimensions of a raw file are three whole numbers above zero: X Y Z.")
    x, y, z = map(int, request.raw_shape)
    held = path.stat().st_size
    if held != x * y * z:
        remedy = "Check the dimensions, and that the file is complete."
        if held / (x * y * z) in (2, 4, 8):
            remedy = "If its voxels have several bytes each, open it through a .mhd or .nhdr header."
        raise NeuraError(
            f"{path} has {held:,} bytes, but {x} x {y} x {z} voxels of one byte need {x * y * z:,}. {remedy}"
        )
    return byte_image(path, 0, (z, y, x))


def write(volume: Volume, path: Path, progress: Progress) -> None:
    write_bytes(volume, path, b"", progress)
    progress.note(
        f"{path.name} holds neither its dimensions ({' x '.join(map(str, volume.shape[::-1]))}) "
        "nor a voxel size; keep a note of them."
    )


def byte_image(path: Path, offset: int, shape: Index3) -> Image:
    axes = Axes("ZYX", shape)
    return Image(axes.shape, np.uint8, lambda: axes.reader(MappedArray(path, offset, shape, np.uint8)))


def write_bytes(volume: Volume, path: Path, header: bytes, progress: Progress) -> None:
    with path.open("wb") as file:
        file.write(header)
        for slab in slabs(volume, path, progress):
            if slab.dtype != np.uint8 and not _fits_bytes(slab):
                raise NeuraError(
                    f"{path.name} can hold only whole numbers from 0 to 255, and this {volume.dtype} image "
                    "has others. Write a TIFF; or, if its values are whole, apply normalise with white=255."
                )
            file.write(slab.astype(np.uint8, copy=False).data)


def _fits_bytes(values: np.ndarray) -> bool:
    in_range = values.min() >= 0 and values.max() <= np.iinfo(np.uint8).max
    return bool(in_range and np.array_equal(values, values.astype(np.uint8)))
