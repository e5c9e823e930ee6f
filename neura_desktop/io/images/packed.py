"""Voxels that are compressed as one stream, and so must be unpacked before any part can be read."""

from __future__ import annotations

import bz2
import math
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.io.images import limits
from neura_desktop.io.images.access import MappedArray
from neura_desktop.io.images.image import Request, damaged

Packing = Literal["deflate", "bzip2"]

_STEP_BYTES = 4 << 20
_BEST_DEFLATE_RATIO = 1032
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_MOST_TRAILING_BYTES = 64 << 20


def unpack(
    request: Request,
    path: Path,
    shape: Sequence[int],
    dtype: DTypeLike,
    *,
    start: int = 0,
    skip: int = 0,
    packing: Packing = "deflate",
) -> Any:
    """The array that lies `skip` bytes into the stream that begins at byte `start` of the file.

    A large one goes to a temporary file, which lasts as long as the request's resources.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if packing == "deflate" and skip + size > path.stat().st_size * _BEST_DEFLATE_RATIO:
        raise damaged(path, f"its header calls for {size:,} bytes of voxels, far more than it can hold")
    pieces = _wanted_pieces(request, path, start, skip + size, packing)
    if skip + size <= limits.READ_AT_ONCE_BYTES:
        held = bytearray()
        for piece in pieces:
            held += piece
        return np.frombuffer(held, dtype, offset=skip).reshape(shape)
    folder = Path(request.resources.enter_context(tempfile.TemporaryDirectory(prefix="neura-unpacked-")))
    if shutil.disk_usage(folder).free < skip + size:
        raise NeuraError(
            f"Unpacking {path.name} takes {size / 2**30:.1f} GB in {folder.parent}, which has less free. "
            "Free some space, or point the TMPDIR variable at a larger disk."
        )
    with (folder / "voxels").open("wb") as file:
        file.writelines(pieces)
    return MappedArray(folder / "voxels", skip, shape, dtype)


def room_for(request: Request, shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """For a library that can only read a whole file. A large one goes to a temporary file."""
    if math.prod(shape) * np.dtype(dtype).itemsize <= limits.READ_AT_ONCE_BYTES:
        return np.zeros(shape, dtype)
    file = request.resources.enter_context(tempfile.TemporaryFile(prefix="neura-"))  # noqa: SIM115
    return np.memmap(file, dtype, "w+", shape=tuple(shape))


def _wanted_pieces(request: Request, path: Path, start: int, size: int, packing: Packing) -> Iterator[bytes]:
    done = 0
    with path.open("rb") as file:
        file.seek(start)
        # Reading on to the end of the stream has its checksum tested.
        for piece, at_end in _pieces(file, packing):
            request.progress.advance(done / size, f"Unpacking {path.name}")
            yield piece[: max(size - done, 0)]
            done += len(piece)
            if done >= size and at_end:
                return
            if done > size + _MOST_TRAILING_BYTES:
                raise damaged(path, "it holds far more voxels than its header says")
    raise damaged(path, "it ends before the last of its voxels")


def _pieces(file: BinaryIO, packing: Packing) -> Iterator[tuple[bytes, bool]]:
    """Bounded pieces of one or more streams in a row, each with whether a stream ends there."""
    data = file.read(_STEP_BYTES)
    while data:
        stream: Any = zlib.decompressobj(_ZLIB_OR_GZIP) if packing == "deflate" else bz2.BZ2Decompressor()
        while not stream.eof:
            piece = stream.decompress(data, _STEP_BYTES)
            yield piece, stream.eof
            data = getattr(stream, "unconsumed_tail", b"")
            if not (piece or data or stream.eof):
                data = file.read(_STEP_BYTES)
                if not data:
                    return
        data = stream.unused_data or file.read(_STEP_BYTES)
