"""Thorlabs' ThorImage: a TIFF for each plane or for each channel, or one raw stream."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import Axes, MappedArray
from neura_desktop.io.images.formats import files_in
from neura_desktop.io.images.image import Image, Request, Sides
from neura_desktop.io.images.rigs.planes import image_of, page_count
from neura_desktop.io.images.timing import Timing
from neura_desktop.io.images.units import length, positive
from neura_desktop.notices import GRAVE, Notice

DESCRIPTION = "Experiment.xml"

# The channel, then the well, the tile, the slice and the time point.
_PLANE = re.compile(r"(.+?)_(\d+)_(\d+)_(\d+)_(\d+)\.tiff?", re.IGNORECASE)
_CHANNEL, _STREAM = (
    re.compile(r"(Chan[A-Z])\.tiff?", re.IGNORECASE),
    re.compile(r"Image_\d+_\d+\.raw", re.IGNORECASE),
)


class _Experiment:
    def __init__(self, path: Path) -> None:
        self._root = ElementTree.parse(path).getroot()
        self.is_streamed = bool(self.number("Streaming", "enable"))
        # The z stage's settings stay in the file when a stream does not use it.
        moves = (
            self.number("Streaming", "zFastEnable")
            if self.is_streamed
            else self.number("ZStage", "enable", 1)
        )
        self.slices = int(self.number("ZStage", "steps", 1)) if moves else 1
        flies_back = self.is_streamed and self.slices > 1
        self.flyback = int(self.number("Streaming", "flybackFrames")) if flies_back else 0
        self.channels = [each.get("name", "") for each in self._root.iterfind("Wavelengths/Wavelength")]
        self.plane = (int(self.number("LSM", "pixelY")), int(self.number("LSM", "pixelX")))

    def number(self, element: str, name: str, default: float = 0) -> float:
        found = self._root.find(element)
        return default if found is None or name not in found.attrib else positive(found.get(name)) or 0

    def sides(self) -> Sides:
        """`pixelSizeUM` comes last, as some versions give it without the zoom."""
        y, x = (
            self.number("LSM", f"{side.lower()}UM") / (count or math.inf)
            or self.number("LSM", f"pixel{side}UM")
            or self.number("LSM", "pixelSizeUM")
            for side, count in zip(("Height", "Width"), self.plane, strict=True)
        )
        return length(self.number("ZStage", "stepSizeUM"), "um"), length(y, "um"), length(x, "um")

    def timing(self, count: int) -> Timing:
        began = datetime.fromtimestamp(time, UTC) if (time := self.number("Date", "uTime")) else None
        if not self.is_streamed:
            return Timing.evenly(self.number("Timelapse", "intervalSec"), "s", count, began)
        averaged = self.number("LSM", "averageNum", 1) if self.number("LSM", "averageMode") else 1
        frames = (self.slices + self.flyback) * averaged
        return Timing.evenly(frames / (self.number("LSM", "frameRate") or math.inf), "s", count, began)


def open_recording(request: Request, path: Path, only_streams: bool = False) -> Image:
    experiment = _Experiment(path)
    files = [file for file in files_in(path.parent) if is_stream(file) or not only_streams]
    for pattern, open_kind in ((_PLANE, _from_planes), (_STREAM, _from_stream), (_CHANNEL, _from_channels)):
        if found := {file: match for file in files if (match := pattern.fullmatch(file.name))}:
            image = open_kind(request, experiment, found)
            break
    else:
        raise NeuraError(
            f"The files beside {path} are not named as ThorImage names them, so their order is unknown. Open "
            "one of them by itself."
        )
    if image.shape[3:] == experiment.plane:
        image.spacing = experiment.sides()
    image.timing = lambda: experiment.timing(image.shape.T)
    return image


def is_stream(path: Path) -> bool:
    return bool(_STREAM.fullmatch(path.name))


def open_stream(request: Request) -> Image:
    """From the raw file itself, which is the scene unless another is asked for."""
    streams, path = [file for file in files_in(request.path.parent) if is_stream(file)], request.path
    scene = streams.index(path) if request.scene is None else request.scene
    image = open_recording(replace(request, scene=scene), path.parent / DESCRIPTION, only_streams=True)
    image.files = [path.parent / DESCRIPTION, *image.files]
    return image


def calibrate(image: Image, tiff: Path, path: Path) -> None:
    experiment = _Experiment(path)
    if tiff.parent == path.parent and image.shape[3:] == experiment.plane and image.spacing[2] is None:
        step, *pixel = experiment.sides()
        image.spacing = (step if experiment.slices == image.shape.Z else None, pixel[0], pixel[1])
        if _PLANE.fullmatch(tiff.name) or experiment.slices != image.shape.Z:
            image.notes.append(
                Notice(
                    "part_of_a_recording",
                    "This is a part of a recording.",
                    "To read it whole, open {whole} or its folder.",
                    whole=path.name,
                )
            )


def _from_planes(request: Request, experiment: _Experiment, files: dict[Path, re.Match[str]]) -> Image:
    numbers = {file: tuple(map(int, match.groups()[1:])) for file, match in files.items()}
    positions = sorted({each[:2] for each in numbers.values()})
    channels, scene = sorted({match[1] for match in files.values()}), request.choose_scene(len(positions))
    planes = {
        (time - 1, channels.index(files[file][1]), z - 1): (file, 0)
        for file, (*position, z, time) in numbers.items()
        if tuple(position) == positions[scene]
    }
    is_stack = any(z for _, _, z in planes)
    image = image_of(request, planes, experiment.slices if is_stack else 0)
    image.scene, image.channel_names, image.files = scene, channels, list(files)
    image.scene_names = [
        f"well {well}, tile {tile}" if len(positions) > 1 else "" for well, tile in positions
    ]
    return image


def _from_stream(request: Request, experiment: _Experiment, files: dict[Path, re.Match[str]]) -> Image:
    scene = request.choose_scene(len(files))
    path, volume = list(files)[scene], (experiment.slices + experiment.flyback, len(experiment.channels) or 1)
    count, left = divmod(path.stat().st_size, 2 * math.prod(volume + experiment.plane) or 1)
    if left or not count:
        raise NeuraError(
            f"{path} is no whole number of the frames that {DESCRIPTION} describes. It is incomplete, or of "
            "a kind that Neura does not read, such as a camera’s or one with several scan areas. Copy it "
            "again, or export it from ThorImage as TIFF."
        )
    axes = Axes("TZCYX", (count, *volume, *experiment.plane))
    image = Image(
        axes.shape._replace(Z=experiment.slices),
        "<u2",
        lambda: axes.reader(MappedArray(path, 0, axes.sizes, "<u2")),
    )
    image.scene, image.scene_names, image.files = scene, [file.stem for file in files], list(files)
    image.channel_names = experiment.channels
    if 0 < (planned := experiment.number("Streaming", "frames")) < count:
        image.notes.append(
            Notice(
                "more_frames_than_planned",
                "The recording holds {count} frames, but its description only {planned:g}. Some may be other "
                "channels or planes.",
                "Check them, or export it from ThorImage as TIFF.",
                severity=GRAVE,
                count=count,
                planned=planned,
            )
        )
    return image


def _from_channels(request: Request, experiment: _Experiment, files: dict[Path, re.Match[str]]) -> Image:
    planes = {
        (page // experiment.slices, channel, page % experiment.slices): (file, page)
        for channel, file in enumerate(files)
        for page in range(page_count(file))
    }
    image = image_of(request, planes, experiment.slices)
    image.channel_names = [match[1] for match in files.values()]
    if image.shape.T > 1 and image.shape.Z > 1:
        image.notes.append(
            Notice(
                "guessed_page_order",
                "Each file’s pages are taken as one stack after the other.",
                "Check that this is right.",
            )
        )
    return image
