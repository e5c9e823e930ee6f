"""One read and one write for every kind of file, told apart by the end of the name."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

from neura_desktop.errors import NeuraError
from neura_desktop.io import images, meshes, tables, tracings
from neura_desktop.progress import SILENT, Progress

FileKind = Literal["volume", "mesh", "skeleton", "table"]

KIND_NAMES = {"volume": "an image", "mesh": "a mesh", "skeleton": "a tracing", "table": "a table"}


def write_suffixes() -> dict[FileKind, tuple[str, ...]]:
    return {
        "volume": tuple(images.WRITE_SUFFIXES),
        "mesh": tuple(meshes.WRITE_SUFFIXES),
        "skeleton": tracings.WRITE_SUFFIXES,
        "table": tuple(tables.WRITE_SUFFIXES),
    }


def kind_to_read(path: str | Path) -> FileKind:
    """Whatever is no mesh or tracing goes to the image readers, as images need have no suffix."""
    name = Path(path).name.lower()
    if tracings.is_tracing(Path(path)):
        return "skeleton"
    return "mesh" if name.endswith(tuple(meshes.READ_SUFFIXES)) else "volume"


def kind_to_write(path: str | Path) -> FileKind:
    suffixes = write_suffixes()
    for kind, endings in suffixes.items():
        if Path(path).name.lower().endswith(endings):
            return kind
    choices = "; ".join(f"{', '.join(endings)} for {KIND_NAMES[kind]}" for kind, endings in suffixes.items())
    raise NeuraError(f"Cannot tell which format to write {Path(path).name} in. End the name in {choices}.")


def read(path: str | Path, kind: FileKind, progress: Progress = SILENT, **image_options: Any) -> Any:
    if kind == "volume":
        return images.read_image(path, progress=progress, **image_options)
    time = image_options.pop("time", None) if kind == "skeleton" else None
    for name, value in image_options.items():
        if value is not None:
            raise NeuraError(f"{Path(path).name} is {KIND_NAMES[kind]}; {name} is for images. Leave it out.")
    return tracings.read_tracing(path, time=time) if kind == "skeleton" else meshes.read_mesh(path)


def write(
    content: Any, path: str | Path, kind: FileKind, format: str | None = None, progress: Progress = SILENT
) -> None:
    if kind == "volume":
        images.write_image(content, path, format=format, progress=progress)
    elif kind == "mesh":
        meshes.write_mesh(content, path)
    elif kind == "skeleton":
        tracings.write_tracing(content, path, progress)
    else:
        tables.write_table(content, path)
