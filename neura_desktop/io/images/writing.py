"""From a volume to a file of any format that Neura writes."""

from __future__ import annotations

import gzip
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.files import atomic_path
from neura_desktop.io.images.formats import FORMATS, format_to_write, recognise
from neura_desktop.progress import SILENT, Progress
from neura_desktop.volume import Volume

_KEEP_ORIENTATION = ("nifti", "nrrd")
_FAST_GZIP = 1


def write_image(
    volume: Volume, path: str | Path, *, format: str | None = None, progress: Progress = SILENT
) -> None:
    """Write the volume, whole or not at all, in the named format or else that of the suffix.

    Values are never changed. Whatever else the format cannot hold is reported to `progress`.
    """
    path = Path(path)
    kind = format_to_write(path, format)
    require_room(path)
    if volume.affine is not None and kind.name not in _KEEP_ORIENTATION:
        progress.note(f"{kind.title} files do not keep the position in the scanner; NIfTI and NRRD do.")
    with atomic_path(path) as staged:
        kind.function(kind.writer)(volume, staged, progress)


def require_room(path: Path) -> None:
    if path.is_dir() and any(path.iterdir()) and recognise(path) is not FORMATS["zarr"]:
        raise NeuraError(f"A folder named {path} is in the way. Choose another name.")


def slabs(
    volume: Volume, path: Path, progress: Progress, dtype: DTypeLike | None = None
) -> Iterator[np.ndarray]:
    """The voxels in runs of slices, little-endian."""
    stored = np.dtype(volume.dtype if dtype is None else dtype).newbyteorder("<")
    for z, slab in volume.slabs():
        progress.advance(z / volume.shape[0], f"Writing {path.name}")
        yield slab.astype(stored, copy=False)


def write_stream(file: BinaryIO, header: bytes, voxels: Iterator[np.ndarray], packed: bool) -> None:
    """Plainly, or as gzip without a name or a date, so that the same volume gives the same bytes."""
    with gzip.GzipFile("", "wb", _FAST_GZIP, file, mtime=0) if packed else nullcontext(file) as stream:
        stream.write(header)
        for slab in voxels:
            stream.write(slab.data)
