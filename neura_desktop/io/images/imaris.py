"""Imaris IMS (version 5.5 and later, which is HDF5), at full resolution."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import h5py
import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.image import Image, Reader, Request, Shape, damaged
from neura_desktop.io.images.units import lengths
from neura_desktop.io.text import decode

_CHUNK_CACHE_BYTES = 32 << 20
_IMARIS_LZ4 = 32004


def open_image(request: Request) -> Image:
    file = request.resources.enter_context(h5py.File(request.path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES))
    level, header = file["DataSet/ResolutionLevel 0"], file["DataSetInfo/Image"]
    first = level["TimePoint 0/Channel 0"]
    # The stored arrays are padded to whole blocks.
    sizes = [int(_text(first, f"ImageSize{axis}") or _text(header, axis)) for axis in "ZYX"]
    if any(size > stored for size, stored in zip(sizes, first["Data"].shape, strict=True)):
        raise damaged(request.path, "it holds fewer voxels than its header says")
    shape = Shape(len(level), len(level["TimePoint 0"]), *sizes)

    @lru_cache(maxsize=1)  # each open array has a chunk cache of its own
    def stacks_at(time: int) -> list[Any]:
        return [level[f"TimePoint {time}/Channel {channel}/Data"] for channel in range(shape.C)]

    def load() -> Reader:
        stacks_at(request.time)
        if first["Data"].id.get_create_plist().get_filter_by_id(_IMARIS_LZ4) and not h5py.h5z.filter_avail(
            _IMARIS_LZ4
        ):
            raise NeuraError(
                f"{request.path} is compressed with LZ4, which Neura cannot read. "
                "Save it in Imaris with GZIP compression or none."
            )
        return lambda time, channel, z, y, x: stacks_at(time)[channel][z, y, x]

    extents = [
        float(_text(header, f"ExtMax{axis}") or 0) - float(_text(header, f"ExtMin{axis}") or 0)
        for axis in "210"
    ]
    spacing = lengths((np.array(extents) / np.maximum(sizes, 1)).tolist(), _text(header, "Unit") or "um")
    names = [_text(file.get(f"DataSetInfo/Channel {channel}"), "Name") for channel in range(shape.C)]
    names = ["" if name == "(name not specified)" else name for name in names]
    return Image(shape, first["Data"].dtype, load, spacing, channel_names=names)


def _text(group: Any, name: str) -> str:
    """Imaris stores every attribute as an array of single characters."""
    value = "" if group is None else group.attrs.get(name, "")
    return (value if isinstance(value, str) else decode(np.asarray(value).tobytes())).strip("\0 ")
