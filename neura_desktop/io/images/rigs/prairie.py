"""Bruker's Prairie View, versions 4 and 5. Each stage position is a scene, and each of its cycles a time."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.access import stamp
from neura_desktop.io.images.image import Image, Request, Sides
from neura_desktop.io.images.positions import drift_notes, places
from neura_desktop.io.images.rigs.planes import image_of
from neura_desktop.io.images.timing import Timing, seconds
from neura_desktop.io.images.units import UNEVEN_SLICES, even_step, length
from neura_desktop.notices import Notice, without

_VERSIONS = ("4", "5")
_STACKS, _FRAMES = (
    ("ZSeries", "AtlasVolume"),
    ("Single", "Timed Element", "Image Element", "BrightnessOverTime"),
)


@dataclass(frozen=True)
class _Frame:
    state: dict[str, float]
    files: dict[str, tuple[str, int]]
    """By the channel's name: the file and the page."""
    time: float | None


@dataclass(frozen=True)
class _Recording:
    scenes: list[list[list[_Frame]]]
    """Time points, which are frames."""
    began: datetime | None
    left_out: set[str]


def open_recording(request: Request, path: Path) -> Image:
    recording = _recording(path, stamp(path))
    if not recording.scenes:
        raise NeuraError(
            f"{path} holds no frames or stacks ({', '.join(sorted(recording.left_out)) or 'nothing'}). Open "
            "one of its TIFF files by itself."
        )
    scene = request.choose_scene(len(recording.scenes))
    stacks = recording.scenes[scene]
    channels = list(dict.fromkeys(name for stack in stacks for frame in stack for name in frame.files))
    planes = {
        (time, channels.index(name), z): (path.parent / Path(file).name, page)
        for time, stack in enumerate(stacks)
        for z, frame in enumerate(stack)
        for name, (file, page) in frame.files.items()
    }
    image = image_of(request, planes)
    image.scene, image.channel_names, image.spacing = scene, channels, _sides(stacks[0], image.notes)
    count = len(recording.scenes)
    image.scene_names = [f"position {n}" if count > 1 else "" for n in range(count)]
    image.timing = lambda: Timing(
        [min(frame.time for frame in s if frame.time is not None) for s in stacks], recording.began
    )
    image.position = lambda: _position(stacks[0][0])[::-1].tolist()
    image.notes += drift_notes(np.array([_middle(stack) for stack in stacks]))
    if recording.left_out:
        image.notes.append(
            Notice(
                "recording_parts_left_out",
                "Parts of the recording are left out: {parts}.",
                parts=", ".join(sorted(recording.left_out)),
            )
        )
    return image


def calibrate(image: Image, tiff: Path, path: Path) -> None:
    """Only if the file is the recording's own, and has its number of pixels."""
    for stack in (stack for scene in _recording(path, stamp(path)).scenes for stack in scene):
        plane = stack[0].state.get("linesPerFrame"), stack[0].state.get("pixelsPerLine")
        is_listed = any(tiff.name == name for frame in stack for name, _ in frame.files.values())
        is_derived = tiff.parent != path.parent and tiff.name.startswith(path.stem)
        if (is_listed or is_derived) and plane == image.shape[3:]:
            image.spacing = _sides(stack if image.shape.Z > 1 else stack[:1], image.notes)
            image.position = _position(stack[0])[::-1].tolist
            image.notes = without(image.notes, "voxel_size_in_xml")
            if is_listed and len(stack) > image.shape.Z:
                image.notes.append(
                    Notice(
                        "part_of_a_stack",
                        "This is one slice of a stack.",
                        "To read it whole, open {whole} or its folder.",
                        whole=path.name,
                    )
                )
            return


@lru_cache(2)
def _recording(path: Path, _stamp: tuple[int, int]) -> _Recording:
    root = ElementTree.parse(path).getroot()
    if not (version := root.get("version", "")).startswith(_VERSIONS):
        raise NeuraError(
            f"{path} is from Prairie View {version}, whose layout Neura does not know. Move the TIFF files "
            "away from it, and give their voxel size."
        )
    stacks, tiles, left_out, shared = list[list[_Frame]](), list[list[_Frame]](), set(), _state(root)
    for sequence in root.iterfind("Sequence"):
        kind, own = sequence.get("type", ""), shared | _state(sequence)
        frames = [frame for each in sequence.iterfind("Frame") if (frame := _frame(each, own)).files]
        if frames and any(word in kind for word in _STACKS):
            (tiles if kind == "AtlasVolume" else stacks).append(frames)
        elif frames and any(word in kind for word in _FRAMES):
            stacks += [[frame] for frame in frames]
        elif frames:
            left_out.add(kind)
    try:
        began = datetime.strptime(root.get("date", ""), "%m/%d/%Y %I:%M:%S %p").replace(tzinfo=UTC)
    except ValueError:
        began = None
    return _Recording(_scenes(stacks, tiles), began, left_out)


def _scenes(stacks: list[list[_Frame]], tiles: list[list[_Frame]]) -> list[list[list[_Frame]]]:
    """Stacks of one kind at one place are its time points. Tiles never drift, however much they overlap."""
    kinds: dict[tuple[object, ...], list[list[_Frame]]] = {}
    for stack in stacks:
        scan = (stack[0].state.get(key) for key in ("micronsPerPixel_XAxis", "linesPerFrame"))
        kinds.setdefault((*scan, len(stack) > 1), []).append(stack)
    scenes: dict[tuple[object, ...], list[list[_Frame]]] = {}
    for kind, alike in kinds.items():
        numbers = places(np.array([_middle(stack) for stack in alike]), abs(_rise(alike[0])))
        for number, stack in zip(numbers.tolist(), alike, strict=True):
            scenes.setdefault((kind, number), []).append(stack)
    for tile in tiles:
        scenes.setdefault(tuple(_middle(tile)), []).append(tile)
    order = {id(stack): number for number, stack in enumerate([*stacks, *tiles])}
    # With bidirectional z, every other stack is recorded backwards.
    return [
        [stack[::-1] if _rise(stack) * _rise(scene[0]) < 0 else stack for stack in scene]
        for scene in sorted(scenes.values(), key=lambda scene: order[id(scene[0])])
    ]


def _position(frame: _Frame) -> np.ndarray:
    return np.array([frame.state.get(f"positionCurrent_{axis}Axis", 0.0) for axis in "XYZ"])


def _middle(stack: list[_Frame]) -> np.ndarray:
    return (_position(stack[0]) + _position(stack[-1])) / 2


def _rise(stack: list[_Frame]) -> float:
    return float(_position(stack[-1])[2] - _position(stack[0])[2])


def _frame(frame: Element, state: dict[str, float]) -> _Frame:
    files = {
        file.get("channelName") or file.get("channel", ""): (
            file.get("filename", ""),
            int(file.get("page", 1)) - 1,
        )
        for file in frame.iterfind("File")
    }
    return _Frame(state | _state(frame), files, seconds(frame.get("absoluteTime"), "s"))


def _state(owner: Element) -> dict[str, float]:
    """Under the names of version 4. In version 5, an axis with several motors is at their sum."""
    found = {}
    for entry in owner.iterfind("PVStateShard/*"):
        key = entry.get("key", "")
        if key.startswith(("micronsPerPixel", "positionCurrent", "linesPerFrame", "pixelsPerLine")):
            for part in list(entry) or [entry]:
                values = [each.get("value", "0") for each in list(part) or [part]]
                name = key if part is entry else f"{key}_{part.get('index')}"
                found[name] = sum(float(word) for value in values for word in value.split(","))
    return found


def _sides(stack: list[_Frame], notes: list[Notice]) -> Sides:
    state, depths = stack[0].state, [frame.state.get("positionCurrent_ZAxis", 0) for frame in stack]
    step = even_step(depths) if len(set(depths)) > 1 else state.get("micronsPerPixel_ZAxis")
    if step is None and len(set(depths)) > 1:
        notes.append(UNEVEN_SLICES)
    y, x = (length(state.get(f"micronsPerPixel_{axis}Axis"), "um") for axis in "YX")
    return length(step, "um") if len(stack) > 1 else None, y, x
