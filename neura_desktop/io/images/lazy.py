"""Voxels that stay in their file until a part of them is asked for."""

from __future__ import annotations

import math
import operator
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.image import Reader, explained
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3
from neura_desktop.volume.numbers import LARGEST_VALUE, has_non_finite

_SLAB_BYTES = 16 << 20


class OpenFile:
    """A reader together with its files, which close when the last stack that uses them is gone."""

    def __init__(self, path: Path, read: Reader, resources: ExitStack) -> None:
        self.path, self.read = path, read
        self.close = weakref.finalize(self, resources.close)


class LazyStack:
    """One channel at one time. It slices as an array does, from any thread, and gives finite values only."""

    ndim = 3

    def __init__(self, file: OpenFile, time: int, channel: int, shape: Index3, dtype: np.dtype) -> None:
        self._file, self._time, self._channel = file, time, channel
        self.shape, self.dtype = shape, dtype
        self.nbytes = math.prod(shape) * dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        places = self._places(key)
        ranges = [range(at, at + 1) if isinstance(at, int) else at for at in places]
        block = self._gather(*ranges) if all(ranges) else np.empty([len(at) for at in ranges], self.dtype)
        if has_non_finite(block):
            block = _mended(block, *self._finite_range)
        return block[tuple(0 if isinstance(at, int) else slice(None) for at in places)]

    def load(self, progress: Progress) -> tuple[np.ndarray, int]:
        """All voxels, and how many of them were not finite."""
        voxels = np.empty(self.shape, self.dtype)
        for z, slab in self._slabs():
            progress.advance(z / len(self), f"Reading {self._file.path.name}")
            voxels[z : z + len(slab)] = slab
        if not has_non_finite(voxels):
            return voxels, 0
        return _mended(voxels, *self._finite_range), voxels.size - int(np.count_nonzero(_finite(voxels)))

    def _places(self, key: Any) -> list[int | range]:
        parts = list(key) if isinstance(key, tuple) else [key]
        gap = next((axis for axis, part in enumerate(parts) if part is Ellipsis), len(parts))
        given = len(parts) - (gap < len(parts))
        if given > self.ndim:
            raise IndexError("a stack has three axes")
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - given)
        return [
            range(size)[part if isinstance(part, slice) else operator.index(part)]
            for part, size in zip(parts, self.shape, strict=True)
        ]

    def _gather(self, z: range, y: range, x: range) -> np.ndarray:
        if z.step == y.step == x.step == 1:
            return self._read(*map(_span, (z, y, x)))
        # Slice by slice, so that a coarse view of a huge stack takes little memory.
        block = np.empty((len(z), len(y), len(x)), self.dtype)
        for index, depth in enumerate(z):
            block[index] = self._read(slice(depth, depth + 1), _span(y), _span(x))[0, :: y.step, :: x.step]
        return block

    def _read(self, z: slice, y: slice, x: slice) -> np.ndarray:
        with explained(self._file.path):
            block = self._file.read(self._time, self._channel, z, y, x)
        return block * np.uint8(255) if block.dtype == bool else block.astype(self.dtype, copy=False)

    def _slabs(self) -> Iterator[tuple[int, np.ndarray]]:
        depth, height, width = self.shape
        thickness = max(1, _SLAB_BYTES * depth // self.nbytes)
        for z in range(0, depth, thickness):
            yield z, self._read(slice(z, min(z + thickness, depth)), slice(0, height), slice(0, width))

    @cached_property
    def _finite_range(self) -> tuple[float, float]:
        low, high = math.inf, -math.inf
        for _, slab in self._slabs():
            values = slab[_finite(slab)]
            low, high = values.min(initial=low), values.max(initial=high)
        if low > high:
            raise NeuraError(
                f"Every voxel of channel {self._channel} of {self._file.path} is undefined (NaN) or "
                "infinite. Check the step that made this image."
            )
        return low, high


def _span(places: range) -> slice:
    return slice(min(places[0], places[-1]), max(places[0], places[-1]) + 1)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.abs(values) <= LARGEST_VALUE


def _mended(values: np.ndarray, low: float, high: float) -> np.ndarray:
    # Unlike `clip`, `fmax` passes over NaN.
    return np.fmin(np.fmax(values, low), high)
