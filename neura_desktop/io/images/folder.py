"""A folder of slices, of DICOM files, or of the files of one OME-TIFF set."""

from __future__ import annotations

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import by_planes
from neura_desktop.io.images.file_names import Arrangement, arrange, families
from neura_desktop.io.images.formats import FORMATS, files_in, recognise
from neura_desktop.io.images.image import Image, Reader, Request, Shape, explained, missing_plane
from neura_desktop.io.images.reading import open_scene

_SLICE_FORMATS = ("tiff", "ome-tiff", "picture")


def open_image(request: Request) -> Image:
    kinds = {path: kind.name for path in files_in(request.path) if (kind := recognise(path))}
    slices = [
        path
        for path, kind in kinds.items()
        if kind in _SLICE_FORMATS and path.suffix.lower() not in (".ome", ".xml")
    ]
    if Counter(kinds.values())["dicom"] > len(slices) or not kinds:
        return FORMATS["dicom"].function("open_image")(request)
    if not slices:
        raise NeuraError(
            f"{request.path} holds no slices. Open one of its files, such as {next(iter(kinds)).name}."
        )
    groups = families(slices, by_position=not request.as_release_1)
    first_path = next(iter(groups.values()))[0]
    with ExitStack() as resources:
        files = _open_file(Request(first_path, resources, as_release_1=request.as_release_1)).files
    if len(slices) == 1 or len(set(files)) > 1:
        return _open_file(replace(request, path=first_path))
    scene = request.choose_scene(len(groups))
    image = _stack(request, arrange(list(groups.values())[scene]))
    image.scene, image.scene_names, image.files = scene, list(groups), slices
    return image


def _open_file(request: Request) -> Image:
    with explained(request.path):
        return open_scene(request)[1]


def _stack(request: Request, arranged: Arrangement) -> Image:
    first_path = next(iter(arranged.files.values()))
    with ExitStack() as resources:
        first = _open_slice(first_path, resources)
    times, channels, depth = (max(places) + 1 for places in zip(*arranged.files, strict=True))
    samples, rows, columns = first.shape.C, slice(0, first.shape.Y), slice(0, first.shape.X)

    @cache
    def open_checked(time: int, channel: int, z: int) -> tuple[Path, Reader]:
        path = arranged.files.get((time, channel, z))
        if path is None:
            raise missing_plane(request.path, time, channel * samples, z)
        with ExitStack() as resources, explained(path):
            image = _open_slice(path, resources)
            _require_alike(first_path, first, path, image)
            return path, image.load()

    def read_plane(time: int, channel: int, z: int) -> np.ndarray:
        path, read = open_checked(time, channel // samples, z)
        with explained(path):
            return read(0, channel % samples, slice(0, 1), rows, columns)[0]

    def load() -> Reader:
        for done, (channel, z) in enumerate(product(range(channels), range(depth))):
            request.progress.advance(done / (channels * depth), "Checking the slices")
            open_checked(request.time, channel, z)
        return by_planes(read_plane)

    shape = Shape(times, channels * samples, depth, *first.shape[3:])
    return Image(
        shape,
        first.dtype,
        load,
        first.spacing,
        channel_names=first.channel_names,
        notes=first.notes + arranged.notes,
    )


def _open_slice(path: Path, resources: ExitStack) -> Image:
    image = _open_file(Request(path, resources))
    if image.shape.Z > 1 or image.shape.T > 1:
        raise NeuraError(
            f"{path.parent} is not a folder of single slices: {path.name} is a whole stack or time series. "
            "Open its files one at a time."
        )
    return image


def _require_alike(first_path: Path, first: Image, path: Path, image: Image) -> None:
    if _description(image) != _description(first):
        raise NeuraError(
            f"The slices in {path.parent} differ: {first_path.name} has {_description(first)}, but "
            f"{path.name} has {_description(image)}. Move the files that do not belong out of the folder."
        )


def _description(image: Image) -> str:
    colours = f" x {image.shape.C} channels" if image.shape.C > 1 else ""
    size = f" of {image.spacing[2]:.4g} µm" if image.spacing[2] else ""
    return f"{image.shape.X} x {image.shape.Y} pixels{size}{colours} ({image.dtype})"
