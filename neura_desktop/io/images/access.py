"""The ways in which a format gets at its voxels: by axis names, by planes, or straight from the file."""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.image import Reader, Shape, require_bytes

_CACHE_BYTES = 64 << 20


class Axes:
    """The axes of a stored array, sorted into T, C, Z, Y, X and R (scenes).

    `letters` has one of these for each stored axis. Axes that share a letter count as one.
    """

    def __init__(self, letters: str, sizes: Sequence[int]) -> None:
        self.letters, self.sizes = letters, tuple(int(size) for size in sizes)
        if len(letters) != len(self.sizes) or any(self._several(letter) for letter in "ZYX"):
            raise ValueError(f"it has the axes {letters} with the sizes {self.sizes}")
        self.shape = Shape(*(self._count(letter) for letter in Shape._fields))
        self.scenes = self._count("R")

    def index(self, **position: int | slice) -> tuple[Any, ...]:
        """The index into the stored array for a position given by letter. What is not given is 0."""
        index: list[Any] = [0] * len(self.sizes)
        for letter, place in position.items():
            axes = self._axes(letter)
            if not isinstance(place, slice):
                for axis in reversed(axes):
                    place, index[axis] = divmod(place, self.sizes[axis])
            elif axes:
                index[max(axes, key=self.sizes.__getitem__)] = place
        return tuple(index)

    def reader(self, array: Any, scene: int = 0) -> Reader:
        """For anything with these axes that is indexed as a NumPy array is."""

        def read(time: int, channel: int, z: slice, y: slice, x: slice) -> np.ndarray:
            index = self.index(R=scene, T=time, C=channel, Z=z, Y=y, X=x)
            kept = [letter for letter, at in zip(self.letters, index, strict=True) if isinstance(at, slice)]
            part = np.asarray(array[index]).transpose([kept.index(axis) for axis in "ZYX" if axis in kept])
            return part.reshape([side.stop - side.start for side in (z, y, x)])

        return read

    def _axes(self, letter: str) -> list[int]:
        return [axis for axis, own in enumerate(self.letters) if own == letter]

    def _count(self, letter: str) -> int:
        return math.prod(self.sizes[axis] for axis in self._axes(letter))

    def _several(self, letter: str) -> bool:
        return sum(self.sizes[axis] > 1 for axis in self._axes(letter)) > 1


class MappedArray:
    """An array stored plainly in a file.

    The file is mapped for each read only. So it is never held open, which on Windows would stop it from
    being replaced, and a file that has shrunk gives a message where a lasting map would end the process.
    """

    def __init__(self, path: Path, offset: int, shape: Sequence[int], dtype: DTypeLike) -> None:
        self._path, self._offset, self._shape = path, offset, tuple(int(size) for size in shape)
        self._dtype = np.dtype(dtype)
        require_bytes(path, offset + math.prod(self._shape) * self._dtype.itemsize)
        self._stamp = stamp(path)

    @classmethod
    def after(cls, path: Path, start: int, skip: int, shape: Sequence[int], dtype: np.dtype) -> MappedArray:
        """`skip` bytes after `start`; or, if `skip` is negative, at the very end of the file."""
        at_end = max(path.stat().st_size - math.prod(shape) * dtype.itemsize, start)
        return cls(path, at_end if skip < 0 else start + skip, shape, dtype)

    def __getitem__(self, index: Any) -> np.ndarray:
        require_unchanged(self._path, self._stamp)
        mapped = np.memmap(self._path, self._dtype, "r", self._offset, self._shape)
        return np.array(mapped[index], dtype=self._dtype.newbyteorder("="))


def stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def require_unchanged(path: Path, earlier: tuple[int, int]) -> None:
    if not path.exists() or stamp(path) != earlier:
        raise NeuraError(f"{path} was changed, moved or deleted after it was opened. Open it again.")


class Cache:
    """The most recently decoded pieces of a file. One is decoded at a time, as libraries require."""

    def __init__(self) -> None:
        self._pieces: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.RLock()

    def get(self, key: Hashable, decode: Callable[[], np.ndarray]) -> np.ndarray:
        with self._lock:
            if key not in self._pieces:
                self._pieces[key] = decode()
                self._bytes += self._pieces[key].nbytes
            self._pieces.move_to_end(key)
            while self._bytes > _CACHE_BYTES and len(self._pieces) > 1:
                self._bytes -= self._pieces.popitem(last=False)[1].nbytes
            return self._pieces[key]


def cuts(wanted: slice, side: int) -> list[tuple[int, slice, slice]]:
    """Each piece along an axis that `wanted` touches, the part to take from it and where that goes."""
    found = []
    for number in range(wanted.start // side, math.ceil(wanted.stop / side)):
        origin = number * side
        start, stop = max(wanted.start, origin), min(wanted.stop, origin + side)
        found.append(
            (number, slice(start - origin, stop - origin), slice(start - wanted.start, stop - wanted.start))
        )
    return found


def by_parts(read_part: Callable[[int, int, int, slice, slice], np.ndarray]) -> Reader:
    """A reader from a function of time, channel, slice, rows and columns."""

    def read(time: int, channel: int, z: slice, y: slice, x: slice) -> np.ndarray:
        first = read_part(time, channel, z.start, y, x)
        block = np.empty((z.stop - z.start, y.stop - y.start, x.stop - x.start), first.dtype)
        for depth in range(z.start, z.stop):
            part = first if depth == z.start else read_part(time, channel, depth, y, x)
            if part.shape != block.shape[1:]:
                raise ValueError(f"slice {depth} is not of the size that the header gives")
            block[depth - z.start] = part
        return block

    return read


def by_planes(read_plane: Callable[[int, int, int], np.ndarray]) -> Reader:
    """A reader from a function of time, channel and slice that decodes a whole plane."""
    cache = Cache()

    def read_part(time: int, channel: int, z: int, y: slice, x: slice) -> np.ndarray:
        return cache.get((time, channel, z), lambda: read_plane(time, channel, z))[y, x]

    return by_parts(read_part)
