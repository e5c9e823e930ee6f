"""OME-Zarr (read: versions 0.1 to 0.6, at full resolution; written: 0.4) and plain Zarr arrays."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import recorded
from neura_desktop.io.images.access import Axes, require_unchanged, stamp
from neura_desktop.io.images.image import Image, Reader, Request
from neura_desktop.io.images.timing import Timing
from neura_desktop.io.images.units import even_step, length, micrometres_per, proportions
from neura_desktop.io.images.whole import Hyperstack
from neura_desktop.io.images.writing import slabs
from neura_desktop.notices import SERIOUS, Notice
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume, value_range

_DEFAULT_AXES, _KNOWN_VERSION = "tczyx", re.compile(r"(0\.[1-6](\D.*)?)?")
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
    image = _multiscale(folder, group, request.as_release_1)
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


def _multiscale(folder: Path, group: Any, as_release_1: bool) -> Image:
    attributes = _attributes(group)
    pyramid = attributes["multiscales"][0]
    finest, version = pyramid["datasets"][0], str(attributes.get("version") or pyramid.get("version") or "")
    array, named = group[finest["path"]], pyramid.get("axes")
    if not as_release_1:
        if not _KNOWN_VERSION.fullmatch(version):
            raise _unknown(folder, f"is OME-Zarr {version}")
        named = named or _axes_of_system(pyramid)
        if named is None and array.ndim != len(_DEFAULT_AXES):
            raise _unknown(folder, "does not name its axes")
    described = [
        axis if isinstance(axis, dict) else {"name": axis} for axis in named or _DEFAULT_AXES[-array.ndim :]
    ]
    axes, steps = Axes(_letters(described), array.shape), _steps(finest)
    # From 0.6 on, those of the pyramid lead to further coordinate systems.
    if "coordinateSystems" not in pyramid:
        steps += _steps(pyramid)
    scales = [step["scale"] for step in steps if "scale" in step]
    is_plain = all(step.get("type") in ("identity", "translation") or "scale" in step for step in steps)
    scales = scales if is_plain else []
    scale = dict(zip(axes.letters, np.prod(scales, axis=0).tolist(), strict=True)) if scales else {}
    units = {letter: axis.get("unit") for letter, axis in zip(axes.letters, described, strict=True)}
    z, y, x = (length(scale.get(letter), units.get(letter)) for letter in "ZYX")
    image = Image(axes.shape, array.dtype, lambda: _reader(folder, array, axes), (z, y, x))
    image.timing = lambda: Timing.evenly(scale["T"], units["T"], axes.shape.T)
    image.recorded = recorded.from_text(attributes.get(recorded.KEY), axes.shape)

    def position() -> list[float]:
        (translation,) = (step["translation"] for step in steps if "translation" in step)
        corner = {
            a: at * (micrometres_per(units[a]) or 1) for a, at in zip(axes.letters, translation, strict=True)
        }
        return [
            corner.get("Z", 0),
            corner["Y"] + axes.shape.Y * (y or 0) / 2,
            corner["X"] + axes.shape.X * (x or 0) / 2,
        ]

    image.position = position
    if not is_plain:
        problem = "The file’s voxel size is part of a transformation that Neura does not know."
        image.notes.append(Notice("unknown_transformation", problem, severity=SERIOUS))
    if x is None:
        image.aspect = proportions([scale.get(letter) for letter in "ZYX"])
    image.channel_names = [
        str(entry.get("label", "")) for entry in attributes.get("omero", {}).get("channels", ())
    ]
    return image


def _unknown(folder: Path, what: str) -> NeuraError:
    return NeuraError(f"{folder} {what}, so Neura cannot tell its layout. Save it as OME-Zarr 0.4 to 0.6.")


def _axes_of_system(pyramid: dict[str, Any]) -> list[Any] | None:
    """Of the coordinate system that the finest level is placed in."""
    output = (pyramid["datasets"][0].get("coordinateTransformations") or [{}])[0].get("output")
    name = output.get("name") if isinstance(output, dict) else output
    return next(
        (system["axes"] for system in pyramid.get("coordinateSystems", ()) if system["name"] == name), None
    )


def _steps(owner: dict[str, Any], key: str = "coordinateTransformations") -> list[dict[str, Any]]:
    return [
        each
        for step in owner.get(key, ())
        for each in (_steps(step, "transformations") if step.get("type") == "sequence" else [step])
    ]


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
    planes = (((z,), plane) for z, plane in enumerate(chain.from_iterable(slabs(volume, path, progress))))
    _write(path, _description(volume), volume.shape, volume.dtype, planes)


def write_whole(whole: Hyperstack, path: Path) -> None:
    description, step = _description(whole.first), even_step(whole.seconds or ())
    (pyramid,) = description["multiscales"]
    time = {"name": "t", "type": "time"} | ({"unit": "second"} if step else {})
    pyramid["axes"][:0] = [time, {"name": "c", "type": "channel"}]
    pyramid["datasets"][0]["coordinateTransformations"][0]["scale"][:0] = [step or 1.0, 1.0]
    if any(whole.channel_names):
        limits = np.iinfo(whole.first.dtype) if whole.first.dtype.kind in "iu" else None
        low, high = (int(limits.min), int(limits.max)) if limits else value_range(whole.first)
        shown = {"color": "FFFFFF", "window": {"min": low, "max": high, "start": low, "end": high}}
        description["omero"] = {"channels": [{"label": name} | shown for name in whole.channel_names]}
    _write(path, description, tuple(whole.shape), whole.first.dtype, whole.planes())


def _write(
    path: Path,
    description: dict[str, Any],
    shape: tuple[int, ...],
    dtype: np.dtype,
    planes: Iterable[tuple[tuple[int, ...], np.ndarray]],
) -> None:
    group = zarr.create_group(store=zarr.storage.LocalStore(path), zarr_format=2, attributes=description)
    array = group.create_array(
        "0",
        shape=shape,
        dtype=dtype,
        chunks=(*(1 for _ in shape[:-2]), *(min(side, _CHUNK_SIDE) for side in shape[-2:])),
        compressors=_COMPRESSOR,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        fill_value=0,
    )
    rows, columns = (
        [slice(at, at + _CHUNK_SIDE) for at in range(0, side, _CHUNK_SIDE)] for side in shape[-2:]
    )
    # Chunk by chunk: Zarr would go on writing the others in the background after one has failed.
    for place, plane in planes:
        for y, x in product(rows, columns):
            array[*place, y, x] = plane[y, x]


def _description(volume: Volume) -> dict[str, Any]:
    sides = volume.spacing or (None, None, None)
    axes = [
        {"name": name, "type": "space"} | ({"unit": "micrometer"} if side else {})
        for name, side in zip("zyx", sides, strict=True)
    ]
    scale = [side or step * (sides[2] or 1) for side, step in zip(sides, volume.steps, strict=True)]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    description: dict[str, Any] = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": [level]}]}
    if volume.recorded:
        description[recorded.KEY] = recorded.as_text(volume)
    return description
