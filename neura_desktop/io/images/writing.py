"""From a volume to a file of any format that Neura writes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.files import atomic_path
from neura_desktop.io.images.formats import format_to_write
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Volume


def write_image(
    volume: Volume, path: str | Path, *, format: str | None = None, progress: Progress = SILENT
) -> None:
    """Write the volume, whole or not at all, in the named format or else that of the suffix.

    Values are never changed. Whatever else the format cannot hold is reported to `progress`.
    """
    path = Path(path)
    kind = format_to_write(path, format)
    with atomic_path(path) as staged:
        kind.function(kind.writer)(volume, staged, progress)


def slabs(volume: Volume, path: Path, progress: Progress, dtype: DTypeLike = None) -> Iterator[np.ndarray]:
    """The voxels in runs of slices, little-endian."""
    stored = np.dtype(volume.dtype if dtype is None else dtype).newbyteorder("<")
    for z, slab in volume.slabs():
        progress.advance(z / volume.shape[0], f"Writing {path.name}")
        yield slab.astype(stored, copy=False)
