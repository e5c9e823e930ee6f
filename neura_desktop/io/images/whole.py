"""All channels and time points of an image, to be written as one file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.files import atomic_path
from neura_desktop.io.images.formats import FORMATS
from neura_desktop.io.images.image import Reader, Request, Shape, explained
from neura_desktop.io.images.reading import open_scene
from neura_desktop.io.images.writing import require_room
from neura_desktop.progress import Progress
from neura_desktop.volume import Volume


@dataclass(frozen=True)
class Hyperstack:
    first: Volume
    """It gives the voxel size and the number type."""
    shape: Shape
    channel_names: list[str]
    seconds: list[float] | None
    read: Reader
    progress: Progress

    def planes(self) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Each with its time, channel and slice, in that order."""
        count, (height, width) = int(np.prod(self.shape[:3])), self.shape[3:]
        for done, (time, channel, z) in enumerate(product(*map(range, self.shape[:3]))):
            self.progress.advance(done / count, "Writing all channels and time points")
            plane = self.read(time, channel, slice(z, z + 1), slice(0, height), slice(0, width))[0]
            yield (time, channel, z), plane.astype(self.first.dtype.newbyteorder("<"), copy=False)


def write_whole(first: Volume, path: Path, progress: Progress) -> None:
    """The scene that `first` was read from, with the voxel size of `first`."""
    require_whole_name(path)
    if first.source is None:
        raise NeuraError("This image was not read from a file, so it has no other channels. Export it.")
    source = Path(first.source.path)
    raw_shape = first.shape[::-1] if source.suffix.lower() == ".raw" else None
    with ExitStack() as resources:
        with explained(source):
            request = Request(
                source, resources, first.source.scene, raw_shape=raw_shape, planes_are=first.source.planes_are
            )
            _, image = open_scene(request)
            read = explained(source)(image.load())
        seconds = image.checked_timing().since_first(image.shape.T)
        write_all(Hyperstack(first, image.shape, list(image.channel_names), seconds, read, progress), path)


def require_whole_name(path: Path) -> None:
    if not path.name.lower().endswith((".zarr", ".tif", ".tiff")):
        raise NeuraError(
            "All channels and time points of a file go into a name ending in .ome.tif or .ome.zarr."
        )
    require_room(path)


def write_all(whole: Hyperstack, path: Path) -> None:
    kind = FORMATS["zarr" if path.name.lower().endswith(FORMATS["zarr"].write_suffixes) else "ome-tiff"]
    with atomic_path(path) as staged:
        kind.function("write_whole")(whole, staged)
