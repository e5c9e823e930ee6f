"""`neura info`: what an image file holds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from neura_desktop.cli import options
from neura_desktop.errors import NeuraError

if TYPE_CHECKING:
    from neura_desktop.io.images import ImageInfo

_MOST_NAMES_SHOWN = 50


def info(
    file: Annotated[Path, typer.Argument(help="An image, or a folder of slices or DICOM files.")],
    as_json: options.Json = False,
    scene: options.Scene = None,
    raw_shape: options.RawShape = None,
) -> None:
    """Show an image's size, number type, voxel size, channels and scenes."""
    from neura_desktop.io import dispatch
    from neura_desktop.io.images import inspect_image

    if (kind := dispatch.kind_to_read(file)) != "volume" and not raw_shape:
        raise NeuraError(f"{file.name} is named as {dispatch.KIND_NAMES[kind]}. Use `neura measure` for it.")
    facts = inspect_image(file, scene, raw_shape=raw_shape, verify=True)
    print(json.dumps(_as_json(facts), indent=2) if as_json else _as_text(facts))


def _as_json(facts: ImageInfo) -> dict[str, Any]:
    return {
        "format": facts.format,
        "shape": facts.shape._asdict(),
        "dtype": facts.dtype.name,
        "voxel_size_um": dict(zip("xyz", facts.voxel_size, strict=True)),
        "scenes": facts.scenes,
        "scene": facts.scene,
        "scene_names": facts.scene_names,
        "channel_names": facts.channel_names,
        "notes": facts.notes,
    }


def _as_text(facts: ImageInfo) -> str:
    shape = facts.shape
    rows = [
        ("Format", facts.format),
        ("Size", f"{shape.X} x {shape.Y} x {shape.Z} voxels (x, y, z)"),
        ("Voxel size", _voxel_size(facts)),
        ("Number type", facts.dtype.name),
        ("Time points", str(shape.T)),
        ("Channels", str(shape.C)),
        *_numbered(facts.channel_names),
        (
            "Scenes",
            f"{facts.scenes}; the lines above describe scene {facts.scene}" if facts.scenes > 1 else "1",
        ),
        *_numbered(facts.scene_names if facts.scenes > 1 else ()),
        *(("Note", note) for note in facts.notes),
    ]
    return "\n".join(f"{label:<13}{value}" for label, value in rows)


def _voxel_size(facts: ImageInfo) -> str:
    sides = facts.voxel_size[: 2 if facts.shape.Z == 1 else 3]
    if not any(sides):
        return "unknown"
    return " x ".join("unknown" if side is None else f"{side:.6g}" for side in sides) + " µm"


def _numbered(names: Sequence[str]) -> list[tuple[str, str]]:
    rows = [("", f"{number}: {name}") for number, name in enumerate(names) if name]
    return (
        rows if len(rows) <= _MOST_NAMES_SHOWN else [*rows[:_MOST_NAMES_SHOWN], ("", "... (all with --json)")]
    )
