"""Which stacks the user's files and folders stand for, and what each one's results are called."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import READ_SUFFIXES, input_files, inspect_image, read_image
from neura_desktop.io.images.file_names import name_order
from neura_desktop.io.images.formats import recognise, rig_description
from neura_desktop.io.sheets import folded
from neura_desktop.progress import SILENT, Progress
from neura_desktop.studies.previews import is_preview, is_preview_folder, is_preview_scene
from neura_desktop.volume import Source
from neura_desktop.volume.volume import checked_voxel_size

_ALIKE = 0.5
"""Neighbouring slices of a stack correlate better than this, and pictures of different dendrites do not."""
_COMPARED_PAIRS = 9
_LONGEST_NAME = 120
_OWN_PICTURES = ("spine_labels.tif", "agreement.png")


@dataclass(frozen=True)
class Reading:
    """How an image is read. Sizes are x, y, z."""

    voxel_size: Sequence[float] | None = None
    channel: int | None = None
    time: int | None = None
    scene: int | None = None
    raw_shape: Sequence[int] | None = None
    planes_are: str | None = None

    def with_default_size(self, path: Path, size: Sequence[float] | None) -> Reading:
        """With `size` for those sides of the voxel that the file does not give."""
        if size is None:
            return self
        if self.voxel_size is not None:
            raise NeuraError(
                "Give --voxel-size for all files or --default-voxel-size for some, but not both."
            )
        size = checked_voxel_size(size)
        try:
            info = inspect_image(path, self.scene, raw_shape=self.raw_shape, planes_are=self.planes_are)
        except NeuraError:
            return self  # reading it will say what is wrong
        if None not in info.voxel_size[: 2 if info.shape.Z == 1 else 3]:
            return self
        return replace(
            self, voxel_size=tuple(own or side for own, side in zip(info.voxel_size, size, strict=True))
        )


@dataclass(frozen=True)
class Stack:
    path: Path
    name: str
    """Its path from the folder that all stacks share; for one of several scenes, with # and its number."""
    folder_name: str
    reading: Reading = Reading()
    later: tuple[str, ...] = ()
    """The other files, if it is the first of a time series."""
    minutes: tuple[float, ...] = ()
    """When each of that series' files was recorded, if a sheet says so."""

    @property
    def file_name(self) -> str:
        return self.name if self.name.endswith(self.path.name) else self.name.rpartition("#")[0]

    def is_from(self, source: Source) -> bool:
        same_part = source.time == (self.reading.time or 0) and self.reading.scene in (None, source.scene)
        return same_part and Path(source.path).resolve() == self.path.resolve()


def stem(name: str) -> str:
    suffix = max((suffix for suffix in READ_SUFFIXES if name.lower().endswith(suffix)), key=len, default="")
    return name[: len(name) - len(suffix)]


def find_stacks(
    paths: Sequence[str | Path],
    output: str | Path,
    progress: Progress = SILENT,
    reading: Reading | None = None,
    default_voxel_size: Sequence[float] | None = None,
) -> list[Stack]:
    """Folders are searched with their subfolders, except for `output`. Every scene is a stack."""
    found: dict[Path, Path] = {}
    for given in paths:
        path = Path(os.path.normpath(Path(given).expanduser().absolute()))
        images = images_in(path, Path(output).resolve(), progress) if path.is_dir() else [path]
        if not images:
            raise NeuraError(f"There is no image in {path}. Neura reads {' '.join(READ_SUFFIXES)}.")
        for image in images:
            found.setdefault(image.resolve(), image)
    if not found:
        raise NeuraError("No image was given. Name at least one file or folder.")
    stacks = [replace(stack, reading=reading or Reading()) for stack in named(list(found.values()))]
    taken = {folded(stack.folder_name) for stack in stacks}
    return [
        replace(scene, reading=scene.reading.with_default_size(scene.path, default_voxel_size))
        for stack in stacks
        for scene in _scenes(stack, taken, progress)
    ]


def is_one_image(path: Path) -> bool:
    """A file, a Zarr store or a folder of slices, rather than a folder of images."""
    try:
        kind = recognise(path) if path.is_dir() else None
        return kind is None or kind.name in ("zarr", "rig") or _are_slices(path, image_files(path))
    except OSError:
        return True  # reading it will say what is wrong


def slices_note(path: Path) -> str | None:
    """What to tell the user if this one image is a folder of slices."""
    if not path.is_dir() or not image_files(path) or rig_description(path):
        return None
    return (
        f"The images in {path} are taken as the slices of one stack. To analyse them one by one, name the "
        "files instead of the folder."
    )


def scenes_note(path: Path, reading: Reading) -> str | None:
    """What to tell the user if only one scene of this file is analysed, and nobody said which."""
    scenes = 1 if reading.scene is not None else inspect_image(path, raw_shape=reading.raw_shape).scenes
    return (
        f"Only one of the file's {scenes} scenes is analysed. --all-scenes takes them all."
        if scenes > 1
        else None
    )


def images_in(folder: Path, output: Path, progress: Progress) -> list[Path]:
    progress.check()
    if is_one_image(folder):
        if note := slices_note(folder):
            progress.note(note)
        return [folder]
    files = image_files(folder)
    previews = [file for file in files if is_preview(file)]
    images = _without_companions([file for file in files if file not in previews], progress)
    for entry in subfolders(folder, output):
        if files and is_preview_folder(entry, inside := image_files(entry)):
            previews += [entry] * bool(inside)
        else:
            images += images_in(entry, output, progress)
    if previews:
        progress.note(f"Left out as previews in {folder}: {', '.join(path.name for path in previews)}.")
    return images


def subfolders(folder: Path, output: Path) -> list[Path]:
    return [
        entry
        for entry in _entries(folder)
        if entry.is_dir()
        and not (entry.resolve() == output or entry.is_symlink() or entry.name.lower().endswith(".files"))
    ]


def _scenes(stack: Stack, taken: set[str], progress: Progress) -> list[Stack]:
    """The scene that is read by default keeps the file's folder, in which release 1.0.0 put its results."""
    progress.check()
    try:
        info = inspect_image(stack.path, raw_shape=stack.reading.raw_shape)
    except NeuraError:
        return [stack]
    if info.scenes == 1 or stack.reading.scene is not None:
        return [stack]
    scenes = []
    for scene, title in enumerate(info.scene_names):
        if is_preview_scene(stack.path, scene, title):
            progress.note(f"Left out as a preview: scene {scene} of {stack.name}.")
            continue
        folder = (
            stack.folder_name if scene == info.scene else _unused(f"{stack.folder_name}_scene{scene}", taken)
        )
        scenes.append(Stack(stack.path, f"{stack.name}#{scene}", folder, replace(stack.reading, scene=scene)))
    return scenes or [stack]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=name_order)
    except OSError as error:
        raise NeuraError(
            f"Cannot look into {folder}: {error.strerror}. Check that you may open it."
        ) from error


def image_files(folder: Path) -> list[Path]:
    images = [
        entry for entry in _entries(folder) if entry.is_file() and entry.name.lower().endswith(READ_SUFFIXES)
    ]
    return [image for image in images if image.name not in _OWN_PICTURES]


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


def named(paths: list[Path]) -> list[Stack]:
    try:
        shared = Path(os.path.commonpath([path.parent for path in paths]))
        names = [path.relative_to(shared).as_posix() for path in paths]
    except ValueError:  # on different drives
        names = [path.as_posix() for path in paths]
    stems = Counter(folded(_portable(stem(name))) for name in names)
    stacks, taken = [], set[str]()
    for path, name in zip(paths, names, strict=True):
        wanted = _portable(
            stem(name) if stems[folded(_portable(stem(name)))] == 1 else name.replace(".", "_")
        )
        stacks.append(Stack(path, name, _unused(wanted, taken)))
    return stacks


def _unused(wanted: str, taken: set[str]) -> str:
    name, copies = wanted, 1
    while folded(name) in taken:
        copies += 1
        name = f"{wanted}_{copies}"
    taken.add(folded(name))
    return name


def _portable(name: str) -> str:
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[-_LONGEST_NAME:].strip(". ") or "image"
    return re.sub(r"(?i)\.(csv|json|html|xlsx|pdf|svg)$", r"_\1", name)  # the study's own files end so
