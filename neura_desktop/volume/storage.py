"""Scratch files for arrays that do not fit the memory budget."""

from __future__ import annotations

import errno
import math
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError


def scratch_array(shape: tuple[int, ...], dtype: DTypeLike, folder: Path) -> np.ndarray:
    """Zeros mapped from a nameless file, which the system removes even if the process is killed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(folder).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with tempfile.TemporaryFile(dir=folder) as file:
            _reserve(file.fileno(), size)
            return np.memmap(file, dtype=dtype, mode="r+", shape=shape)
    except OSError as error:
        raise NeuraError(
            f"A result of {format_bytes(size)} does not fit in memory, and the scratch folder {folder} "
            f"cannot take it: {error.strerror}. Free some space, or set NEURA_SCRATCH to another folder."
        ) from error


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= 0.9995 * size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e3:.3g} kB"


def _reserve(descriptor: int, size: int) -> None:
    # Writing to a sparse mapping on a full disk kills the process, so claim the space now.
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(descriptor, 0, size)
        return
    block = bytes(1 << 22)
    while size > 0:
        size -= os.write(descriptor, block[:size])
