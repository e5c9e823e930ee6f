"""Which stacks the user's files and folders stand for, and what each one's results are called."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.group_sheet import folded
from neura_desktop.io.images import READ_SUFFIXES, input_files, inspect_image, read_image
from neura_desktop.io.images.file_names import name_order
from neura_desktop.io.images.formats import recognise
from neura_desktop.progress import SILENT, Progress

_ALIKE = 0.5
"""Neighbouring slices of a stack correlate better than this, and pictures of different dendrites do not."""
_COMPARED_PAIRS = 9
_LONGEST_NAME = 120


@dataclass(frozen=True)
class Stack:
    path: Path
    name: str
    """Its path from the folder that all the stacks share."""
    folder_name: str


def stem(name: str) -> str:
    suffix = max((suffix for suffix in READ_SUFFIXES if name.lower().endswith(suffix)), key=len, default="")
    return name[: len(name) - len(suffix)]


def find_stacks(paths: Sequence[str | Path], output: str | Path, progress: Progress = SILENT) -> list[Stack]:
    """Folders are searched with their subfolders, except for `output`."""
    found: dict[Path, Path] = {}
    for given in paths:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        images = _images_in(path, Path(output).resolve(), progress) if path.is_dir() else [path]
        if not images:
            raise NeuraError(f"There is no image in {path}. Neura reads {' '.join(READ_SUFFIXES)}.")
        for image in images:
            found.setdefault(image.resolve(), image)
    if not found:
        raise NeuraError("No image was given. Name at least one file or folder.")
    return _named(list(found.values()))


def is_one_image(path: Path) -> bool:
    """A file, a Zarr store or a folder of slices, rather than a folder of images."""
    try:
        kind = recognise(path) if path.is_dir() else None
        return kind is None or kind.name == "zarr" or _are_slices(path, _image_files(path))
    except OSError:
        return True  # reading it will say what is wrong


def slices_note(path: Path) -> str | None:
    """What to tell the user if this one image is a folder of slices."""
    if not path.is_dir() or not _image_files(path):
        return None
    return (
        f"The images in {path} are taken as the slices of one stack. To analyse them one by one, name the "
        "files instead of the folder."
    )


def _images_in(folder: Path, output: Path, progress: Progress) -> list[Path]:
    progress.check()
    if is_one_image(folder):
        if note := slices_note(folder):
            progress.note(note)
        return [folder]
    images = _without_companions(_image_files(folder), progress)
    for entry in _entries(folder):
        is_apart = entry.resolve() == output or entry.is_symlink() or entry.name.lower().endswith(".files")
        if entry.is_dir() and not is_apart:
            images += _images_in(entry, output, progress)
    return images


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=name_order)
    except OSError as error:
        raise NeuraError(
            f"Cannot look into {folder}: {error.strerror}. Check that you may open it."
        ) from error


def _image_files(folder: Path) -> list[Path]:
    images = [
        entry for entry in _entries(folder) if entry.is_file() and entry.name.lower().endswith(READ_SUFFIXES)
    ]
    return [image for image in images if image.name != "spine_labels.tif"]


def _are_slices(folder: Path, images: list[Path]) -> bool:
    try:
        if len(images) < 2 or any(inspect_image(image).shape.Z > 1 for image in (images[0], images[-1])):
            return False
        volume = read_image(folder)
    except NeuraError:
        return False
    if volume.is_plane:
        return False
    places = np.unique(np.linspace(0, volume.shape[0] - 2, _COMPARED_PAIRS).astype(int))
    likeness = [_correlation(*volume.read((slice(z, z + 2),))) for z in places]
    # The upper quartile, since the slices above and below a dendrite hold only noise.
    return bool(np.percentile(likeness, 75) > _ALIKE)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    from scipy.ndimage import uniform_filter

    a, b = (uniform_filter(np.nan_to_num(plane.astype(float)), 5) for plane in (first, second))
    a, b = a - a.mean(), b - b.mean()
    return float((a * b).sum() / (np.sqrt((a * a).sum() * (b * b).sum()) or 1))


def _without_companions(images: list[Path], progress: Progress) -> list[Path]:
    """A header and its data file are one image, and so are the files of an OME-TIFF set."""
    owner: dict[Path, Path] = {}
    for image in images:
        progress.check()
        if image not in owner:
            owner.update(dict.fromkeys(input_files(image), image))
    return [image for image in images if owner.get(image, image) == image]


def _named(paths: list[Path]) -> list[Stack]:
    try:
        shared = Path(os.path.commonpath([path.parent for path in paths]))
        names = [path.relative_to(shared).as_posix() for path in paths]
    except ValueError:  # on different drives
        names = [path.as_posix() for path in paths]
    stems = Counter(folded(_portable(stem(name))) for name in names)
    stacks, taken = [], set()
    for path, name in zip(paths, names, strict=True):
        wanted = _portable(
            stem(name) if stems[folded(_portable(stem(name)))] == 1 else name.replace(".", "_")
        )
        folder_name, copies = wanted, 1
        while folded(folder_name) in taken:
            copies += 1
            folder_name = f"{wanted}_{copies}"
        taken.add(folded(folder_name))
        stacks.append(Stack(path, name, folder_name))
    return stacks


def _portable(name: str) -> str:
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[-_LONGEST_NAME:].strip(". ") or "image"
    return re.sub(r"(?i)\.(csv|json|html|xlsx|pdf)$", r"_\1", name)  # the study's own files end so
