"""Zeiss CZI. The tiles of a mosaic are laid at their recorded places."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Cache, by_parts
from neura_desktop.io.images.image import (
    COLOURS,
    Image,
    Reader,
    Request,
    Shape,
    damaged,
    missing_plane,
    require_bytes,
)
from neura_desktop.io.images.units import lengths

_SCENE_AXES = {"S": "position", "B": "block", "V": "view", "R": "rotation", "I": "illumination", "H": "phase"}
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_LZW = 2
_MOST_PLANES_IN_BLOCK = 1 << 20


@dataclass(frozen=True)
class _Block:
    """One stored piece of the image, and the range that it covers along each axis."""

    entry: Any
    ranges: dict[str, range]

    def along(self, axis: str) -> range:
        return self.ranges.get(axis, range(1))


def open_image(request: Request) -> Image:
    file = request.resources.enter_context(czifile.CziFile(str(request.path), multifile=False))
    require_bytes(request.path, max(file.header.directory_position, file.header.metadata_position) + 1)
    if not file.header.directory_position:
        raise damaged(request.path, "it was never closed properly")
    scenes = _blocks_by_scene(request, file)
    scene = request.choose_scene(len(scenes))
    blocks = list(scenes.values())[scene]
    places: dict[str, Any] = {
        axis: sorted({at for block in blocks for at in block.along(axis)}) for axis in "TC"
    }
    for axis in "ZYX":
        spans = [block.along(axis) for block in blocks]
        places[axis] = range(min(span.start for span in spans), max(span.stop for span in spans))
    types = {np.dtype(block.entry.dtype) for block in blocks}
    samples = max(kind.shape[0] if kind.shape else 1 for kind in types)
    dtype = np.result_type(*(kind.base for kind in types))
    shape = Shape(*(len(places[axis]) * (samples if axis == "C" else 1) for axis in Shape._fields))
    image = Image(shape, dtype, lambda: _load(request, blocks, places, samples, dtype), scene=scene)
    image.scene_names = _scene_names(list(scenes))
    _describe(image, file.metadata())
    if samples > 1:
        image.channel_names = COLOURS[:samples] * len(places["C"])
    if len({(block.along("Y").start, block.along("X").start) for block in blocks}) > 1:
        image.notes.append("The tiles of this mosaic are laid at their recorded places, without stitching.")
    return image


def _blocks_by_scene(request: Request, file: Any) -> dict[tuple[int, ...], list[_Block]]:
    scenes = defaultdict(list)
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        if entry.file_part:
            raise NeuraError(f"{request.path} is split over several files. Save it as one file in ZEN.")
        if entry.stored_shape == entry.shape:  # Others are reduced copies for display.
            ranges = {
                axis.dimension: range(axis.start, axis.start + axis.size) for axis in entry.dimension_entries
            }
            if math.prod(len(ranges.get(axis, range(1))) for axis in "TCZ") > _MOST_PLANES_IN_BLOCK:
                raise damaged(request.path, "one of its blocks claims an absurd size")
            block = _Block(entry, ranges)
            scenes[tuple(block.along(axis).start for axis in _SCENE_AXES)].append(block)
    return dict(sorted(scenes.items()))


def _scene_names(scenes: list[tuple[int, ...]]) -> list[str]:
    varying = [
        (at, word) for at, word in enumerate(_SCENE_AXES.values()) if len({key[at] for key in scenes}) > 1
    ]
    return [", ".join(f"{word} {key[at]}" for at, word in varying) for key in scenes]


def _describe(image: Image, xml: str | None) -> None:
    root = ElementTree.fromstring(xml or "<none/>")
    distances = {
        item.get("Id"): item.findtext("Value") for item in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    image.spacing = lengths([distances.get(axis) for axis in "ZYX"], "m")
    channels = root.iterfind("Metadata/Information/Image/Dimensions/Channels/Channel")
    image.channel_names = [channel.get("Name", "") for channel in channels]


def _load(
    request: Request, blocks: list[_Block], places: dict[str, Any], samples: int, dtype: np.dtype
) -> Reader:
    planes = defaultdict(list)
    for block in blocks:
        if places["T"][request.time] in block.along("T"):
            segment = block.entry.data_segment()
            require_bytes(request.path, segment.data_offset + segment.data_size)
        for place in product(*map(block.along, "TCZ")):
            planes[place].append(block)
    cache = Cache()

    def locate(time: int, channel: int, z: int) -> tuple[int, int, int]:
        place = places["T"][time], places["C"][channel // samples], places["Z"][z]
        if place not in planes:
            raise missing_plane(request.path, time, channel, z)
        return place

    for z in range(len(places["Z"])):
        locate(request.time, request.channel, z)

    def read_part(time: int, channel: int, z: int, y: slice, x: slice) -> np.ndarray:
        place = locate(time, channel, z)
        rows, columns = places["Y"][y], places["X"][x]
        part = np.zeros((len(rows), len(columns)), dtype)
        for block in planes[place]:
            (from_y, to_y), (from_x, to_x) = (
                _overlap(block.along("Y"), rows),
                _overlap(block.along("X"), columns),
            )
            if part[to_y, to_x].size:
                voxels = cache.get(block.entry.file_position, partial(_decode, block.entry))
                plane = voxels[tuple(np.subtract(place, [block.along(axis).start for axis in "TCZ"]))]
                part[to_y, to_x] = plane[from_y, from_x, min(channel % samples, plane.shape[-1] - 1)]
        return part

    return by_parts(read_part)


def _overlap(source: range, target: range) -> tuple[slice, slice]:
    start = max(source.start, target.start)
    stop = max(min(source.stop, target.stop), start)
    return slice(start - source.start, stop - source.start), slice(start - target.start, stop - target.start)


def _decode(entry: Any) -> np.ndarray:
    """The block with the axes T, C, Z, Y, X and colour."""
    segment = entry.data_segment()
    if entry.compression in (_ZSTD, _ZSTD_WITH_HEADER, _LZW):
        data = _decompress(segment.data(raw=True), entry.compression)
        voxels = np.frombuffer(data, entry.dtype).reshape(entry.shape)
        if entry.shape[-1] > 1:  # Stored as blue, green, red.
            voxels = voxels[..., [2, 1, 0, 3][: entry.shape[-1]]]
    else:
        voxels = segment.data(resize=False)
    sizes = dict(zip(entry.axes, entry.shape, strict=True))
    order = [entry.axes.index(axis) for axis in "TCZYX0" if axis in sizes]
    others = [axis for axis in range(voxels.ndim) if axis not in order]
    return voxels.transpose(others + order).reshape([sizes.get(axis, 1) for axis in "TCZYX0"])


def _decompress(data: bytes, compression: int) -> bytes:
    """The methods that czifile lacks, or cannot use with today's NumPy."""
    if compression == _LZW:
        return imagecodecs.lzw_decode(data)
    header = data[: data[0]] if compression == _ZSTD_WITH_HEADER else b""
    data = imagecodecs.zstd_decode(data[len(header) :])
    low_bytes_first = len(header) == 3 and header[2] & 1
    return np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes() if low_bytes_first else data
