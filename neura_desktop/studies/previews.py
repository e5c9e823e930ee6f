"""The small pictures that microscopes save beside their images."""

from __future__ import annotations

import re
from pathlib import Path

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import inspect_image

_FOLDERS = re.compile(r"references|thumbs|thumbnails?|previews?|mip|metadata|__macosx", re.IGNORECASE)
_NAMES = re.compile(r"(?<![a-z])(thumb|thumbnail|preview)s?(?![a-z])|bit-reference$", re.IGNORECASE)
_SCENES = re.compile(r"(label|macro|overview)( image)?", re.IGNORECASE)


def is_preview_folder(folder: Path, images: list[Path]) -> bool:
    """For a folder that lies beside images. One of stacks may well be a group that is called References."""
    return bool(_FOLDERS.fullmatch(folder.name)) and not any(map(_is_stack, images[:1] + images[-1:]))


def is_preview(image: Path) -> bool:
    return bool(_NAMES.search(image.stem)) and not _is_stack(image)


def is_preview_scene(image: Path, scene: int, name: str) -> bool:
    return bool(_NAMES.search(name) or _SCENES.fullmatch(name)) and not _is_stack(image, scene)


def _is_stack(image: Path, scene: int | None = None) -> bool:
    try:
        return inspect_image(image, scene).shape.Z > 1
    except NeuraError:
        return False
