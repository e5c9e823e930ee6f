"""Reading a `.neura` project back into a controller."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from neura_desktop.compat.images import earlier_readings
from neura_desktop.control.controller import Controller
from neura_desktop.control.engine import Engine
from neura_desktop.control.history import HistoryEntry
from neura_desktop.control.settings import ComputeSettings
from neura_desktop.control.steps import Read
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.operators.workspace import Workspace
from neura_desktop.progress import SILENT, Progress
from neura_desktop.project import layout
from neura_desktop.project.results import ResultReader
from neura_desktop.project.steps import changes_volume, decode_step, last_image_read, last_voxel_change
from neura_desktop.project.voxels import read_volume
from neura_desktop.volume import Volume
from neura_desktop.volume.storage import format_bytes

_MOST_BYTES = {layout.MANIFEST: 250 * 10**6, layout.NUMBERS: 4 * 10**9}
# Saving a file again may round its voxel size.
_SAME_SIDE = 1e-4


class ImageMissing(NeuraError):
    """The project's image is gone, or another has taken its place. Ask where it went."""

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(f"The project's image {PureWindowsPath(path).name} {cause}. Say where it is now.")
        self.path = path


def open_project(
    path: str | Path,
    settings: ComputeSettings | None = None,
    image: str | Path | None = None,
    progress: Progress = SILENT,
) -> Controller:
    """`image` is where the project's image is now, if it has moved."""
    path = Path(path).absolute()
    if not path.is_file():
        raise NeuraError(f"There is no file {path}. Check the name and the folder.")
    controller = Controller(settings)
    with _as_damage(path), zipfile.ZipFile(path) as archive:
        manifest = _manifest(archive, path)
        entries, position = _entries(archive, manifest, path.parent), manifest["position"]
        if not (isinstance(position, int) and 0 <= position <= len(entries)):
            raise ValueError("its history has no such position")
        spacing = [float(side or 0) for side in manifest.get("spacing") or ()]
        steps = [entry.step for entry in entries]
        volumes: dict[int | None, Volume | None] = {None: None}
        if (opened := last_image_read(steps, position)) is not None:
            volumes[opened] = original = _reopen_image(
                entries[opened], image, manifest["version"], progress.part(0, 0.5)
            )
            if manifest["volume"]:
                allocate = Engine(controller.settings).allocate
                volumes[last_voxel_change(steps, position)] = read_volume(
                    archive, manifest["volume"], original.source, allocate, progress.part(0.5, 1)
                )
    changed = last_voxel_change(steps, position)
    if changed is not None and changed not in volumes:
        controller.restore(_with_volumes(entries, volumes), changed + 1, progress.part(0.5, 1))
        volumes[changed] = controller.workspace.volume
    controller.restore(_with_volumes(entries, volumes), position, progress.part(1, 1))
    if "spacing" in manifest and not _has_spacing(controller.workspace.volume, spacing):
        progress.warn(
            "The image's file has another voxel size than when the project was saved. Results in the project "
            "are for the old size: set the right one (Image > Voxel size) and repeat the analysis."
        )
    return controller


def _has_spacing(volume: Volume | None, saved: list[float]) -> bool:
    sides = [side or 0 for side in (volume and volume.spacing) or ()]
    return len(sides) == len(saved) and np.allclose(sides, saved, rtol=_SAME_SIDE, atol=0)


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (NeuraError, Cancelled):
        raise
    except Exception as error:  # zip, zlib, JSON and the models each fail in their own ways
        raise NeuraError(
            f"{path.name} is damaged or is no Neura project ({str(error)[:200]}). Open an earlier copy of it."
        ) from error


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Members are only ever read by these fixed names, and never unpacked to disk."""
    size = archive.getinfo(name).file_size
    if size > _MOST_BYTES[name]:
        raise ValueError(
            f"{name} would unpack to {format_bytes(size)}; the limit is {format_bytes(_MOST_BYTES[name])}"
        )
    with archive.open(name) as member:
        content = member.read(size)
        member.read(1)  # reaching the end is what verifies the checksum
    return content


def _manifest(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    for member in archive.infolist():
        name = PureWindowsPath(member.filename)
        if name.anchor or ".." in name.parts:
            raise ValueError(f"its member {member.filename} points outside it")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"its member {member.filename} is packed in a way that Neura does not use")
    manifest = json.loads(_member(archive, layout.MANIFEST))
    if manifest["format"] != layout.FORMAT:
        raise ValueError("it is of another format")
    if manifest["version"] > layout.VERSION:
        raise NeuraError(
            f"{path.name} was saved by a newer Neura ({manifest['written_by']}). Update to open it."
        )
    return manifest


def _entries(archive: zipfile.ZipFile, manifest: dict[str, Any], folder: Path) -> list[HistoryEntry]:
    """Their states still lack the image."""
    reader = ResultReader(manifest["objects"], _member(archive, layout.NUMBERS), manifest["version"])

    def results(stored: dict[str, Any]) -> Workspace:
        contents = {slot: reader.decode(stored.get(slot)) for slot in layout.RESULT_CLASSES}
        if not all(isinstance(contents[slot], kind | None) for slot, kind in layout.RESULT_CLASSES.items()):
            raise ValueError("a result is of the wrong kind")
        return Workspace(**contents)

    return [
        HistoryEntry(decode_step(step, folder), results(state) if state else None, fingerprint)
        for step, state, fingerprint in zip(
            manifest["steps"], manifest["states"], manifest["fingerprints"], strict=True
        )
    ]


def _reopen_image(entry: HistoryEntry, image: str | Path | None, version: int, progress: Progress) -> Volume:
    assert isinstance(entry.step, Read)
    if image is not None:
        entry.step = replace(entry.step, path=str(Path(image).absolute()))
    if not os.path.lexists(entry.step.path):
        raise ImageMissing(entry.step.path, f"is no longer at {entry.step.path}")
    failure: NeuraError = ImageMissing(entry.step.path, f"had other voxels than {entry.step.path} has")
    for changes in chain([{}], earlier_readings(entry.step.path, version)):
        step = replace(entry.step, **changes)
        try:
            volume = Controller(undo_memory=0).run(step, progress).require_volume()
        except NeuraError as error:
            failure = error
            continue
        if volume.fingerprint() == entry.fingerprint:
            if step.as_release_1:
                progress.warn(
                    "An earlier release misread this project’s image, in its values or in the order of its "
                    "planes, and the project keeps it so. Open the image itself, and repeat the analysis."
                )
            entry.step = step
            return volume
    raise failure


def _with_volumes(
    entries: list[HistoryEntry], volumes: dict[int | None, Volume | None]
) -> list[HistoryEntry]:
    """States whose image is not at hand are left to be computed again."""
    complete = []
    changed = None
    for n, entry in enumerate(entries):
        changed = n if changes_volume(entry.step) else changed
        state = entry.state.replace(volume=volumes[changed]) if entry.state and changed in volumes else None
        complete.append(replace(entry, state=state))
    return complete
