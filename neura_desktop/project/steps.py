"""The steps of the history as JSON, and finding their files again after a move."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from neura_desktop.control.steps import Apply, Read, SetVoxelSize, Step, Write, opens_image, path_values
from neura_desktop.operators import registry
from neura_desktop.operators.parameters import InputFiles


def encode_step(step: Step, folder: Path) -> dict[str, Any]:
    match step:
        case Read():
            return {"read": step.path, "relative": relative_path(step.path, folder), "options": step.options}
        case Write():
            return {"write": step.path, "format": step.format}
        case SetVoxelSize():
            return {"voxel_size": step.size}
        case Apply(operator):
            lists = path_values(step, InputFiles)
            relative = {
                name: [relative_path(path, folder) for path in paths] for name, paths in lists.items()
            }
            return {"operator": operator.name, "values": operator.values} | (
                {"relative": relative} if lists else {}
            )


def decode_step(stored: dict[str, Any], folder: Path) -> Step:
    if "read" in stored:
        options: dict[str, Any] = {
            key: tuple(item) if isinstance(item, list) else item for key, item in stored["options"].items()
        }
        return Read(located(stored["read"], stored["relative"], folder), **options)
    if "write" in stored:
        return Write(str(stored["write"]), stored["format"])
    if "voxel_size" in stored:
        return SetVoxelSize(tuple(map(float, stored["voxel_size"])))
    moved = {
        name: [located(*pair, folder) for pair in zip(stored["values"][name], relative, strict=True)]
        for name, relative in stored.get("relative", {}).items()
    }
    return Apply(registry.find(stored["operator"])(**stored["values"] | moved))


def located(path: str, relative: str | None, folder: Path) -> str:
    """A file that was moved or copied along with the project is preferred to the one left behind."""
    beside = folder / str(relative or path)
    return os.path.normpath(beside) if os.path.lexists(beside) else str(path)


def last_voxel_change(steps: list[Step], count: int) -> int | None:
    """Among the first `count` steps, the one that gave the image its present form."""
    return next((n for n in reversed(range(count)) if changes_volume(steps[n])), None)


def last_image_read(steps: list[Step], count: int) -> int | None:
    return next((n for n in reversed(range(count)) if opens_image(steps[n])), None)


def changes_volume(step: Step) -> bool:
    if isinstance(step, Apply):
        return "volume" in step.operator.results()
    return isinstance(step, SetVoxelSize) or opens_image(step)


def relative_path(path: str, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return None
