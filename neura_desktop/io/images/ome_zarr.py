"""OME-Zarr (read: versions 0.1 to 0.5, at full resolution; written: 0.4) and plain Zarr arrays."""

from __future__ import annotations

from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes, require_unchanged, stamp
from neura_desktop.io.images.image import Image, Reader, Request
from neura_desktop.io.images.units import length, proportions
from neura_desktop.io.images.writing import slabs
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume

_DEFAULT_AXES = "tczyx"
_KINDS_OF_TYPES = {"time": "T", "channel": "C"}
_CHUNK_SIDE = 512
_COMPRESSOR = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}


def open_image(request: Request) -> Image:
    folder = request.path if request.path.is_dir() else request.path.parent
    root = zarr.open(store=zarr.storage.LocalStore(folder, read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return _plain(folder, root)
    scenes = _image_paths(root)
    scene = request.choose_scene(len(scenes))
    group = root[scenes[scene]] if scenes[scene] else root
    image = _multiscale(folder, group)
    image.scene, image.scene_names, image.files = scene, scenes, [folder]
    return image


def _attributes(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)


def _image_paths(group: Any, prefix: str = "", levels: int = 3) -> list[str]:
    """The images of a single image, a converted series, or a plate of rows, wells and fields."""
    if "multiscales" in _attributes(group):
        return [prefix]
    members = sorted(group.groups(), key=lambda member: (len(member[0]), member[0])) if levels else []
    return [
        path
        for name, child in members
        for path in _image_paths(child, f"{prefix}/{name}".lstrip("/"), levels - 1)
    ]


def _plain(folder: Path, array: Any) -> Image:
    if not 2 <= array.ndim <= 3:
        raise NeuraError(
            f"{folder} is a bare Zarr array with {array.ndim} unnamed axes. Open the OME-Zarr folder "
            "that holds it, or save an array with the axes z, y, x."
        )
    axes = Axes("ZYX"[-array.ndim :], array.shape)
    return Image(axes.shape, array.dtype, lambda: _reader(folder, array, axes))


def _multiscale(folder: Path, group: Any) -> Image:
    attributes = _attributes(group)
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = group[finest["path"]]
    described = [
        axis if isinstance(axis, dict) else {"name": axis}
        for axis in pyramid.get("axes", _DEFAULT_AXES[-array.ndim :])
    ]
    axes = Axes(_letters(described), array.shape)
    scales = [
        step["scale"]
        for level in (finest, pyramid)
        for step in level.get("coordinateTransformations", ())
        if "scale" in step
    ]
    scale = dict(zip(axes.letters, np.prod(scales, axis=0).tolist(), strict=True)) if scales else {}
    units = {letter: axis.get("unit") for letter, axis in zip(axes.letters, described, strict=True)}
    z, y, x = (length(scale.get(letter), units.get(letter)) for letter in "ZYX")
    image = Image(axes.shape, array.dtype, lambda: _reader(folder, array, axes), (z, y, x))
    if x is None:
        image.aspect = proportions([scale.get(letter) for letter in "ZYX"])
    image.channel_names = [
        str(entry.get("label", "")) for entry in attributes.get("omero", {}).get("channels", ())
    ]
    return image


def _reader(folder: Path, array: Any, axes: Axes) -> Reader:
    """Zarr takes a missing chunk for an empty one, so a store that has gone would read as black."""
    description = folder / array.path / ("zarr.json" if array.metadata.zarr_format > 2 else ".zarray")
    opened, read = stamp(description), axes.reader(array)

    def read_checked(*part: Any) -> np.ndarray:
        require_unchanged(description, opened)
        return read(*part)

    return read_checked


def _letters(described: list[dict[str, str]]) -> str:
    """By name where that is the usual letter, else by type; unnamed axes in space are z, y, x in order."""
    in_space = [axis for axis in described if axis.get("type") == "space"]
    letters = ""
    for axis in described:
        if axis["name"].lower() in tuple(_DEFAULT_AXES):
            letters += axis["name"].upper()
        elif axis in in_space:
            letters += "ZYX"[in_space.index(axis) - len(in_space)]
        else:
            letters += _KINDS_OF_TYPES.get(axis.get("type", ""), "C")
    return letters


def write(volume: Volume, path: Path, progress: Progress) -> None:
    group = zarr.create_group(
        store=zarr.storage.LocalStore(path), zarr_format=2, attributes=_description(volume)
    )
    array = group.create_array(
        "0",
        shape=volume.shape,
        dtype=volume.dtype,
        chunks=(1, *(min(side, _CHUNK_SIDE) for side in volume.shape[1:])),
        compressors=_COMPRESSOR,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        fill_value=0,
    )
    rows, columns = (
        [slice(at, at + _CHUNK_SIDE) for at in range(0, side, _CHUNK_SIDE)] for side in volume.shape[1:]
    )
    # Chunk by chunk: Zarr would go on writing the others in the background after one has failed.
    for z, plane in enumerate(chain.from_iterable(slabs(volume, path, progress))):
        for y, x in product(rows, columns):
            array[z, y, x] = plane[y, x]


def _description(volume: Volume) -> dict[str, Any]:
    sides = volume.spacing or (None, None, None)
    axes = [
        {"name": name, "type": "space"} | ({"unit": "micrometer"} if side else {})
        for name, side in zip("zyx", sides, strict=True)
    ]
    scale = [side or step * (sides[2] or 1) for side, step in zip(sides, volume.steps, strict=True)]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    return {"multiscales": [{"version": "0.4", "axes": axes, "datasets": [level]}]}
