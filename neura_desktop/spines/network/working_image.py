"""An image on the grid that the networks were trained for, read part by part."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from neura_desktop.kernels.cpu.jit import in_slabs
from neura_desktop.kernels.cpu.recording import mend_hot_pixels
from neura_desktop.progress import SILENT, Progress
from neura_desktop.spines.network.interface import CELL, COARSEST_WORKING_PIXEL, ImageKind, cell_means
from neura_desktop.volume import Box, Volume, Voxels

_PIXELS, _STEPS = (0.06, 0.07, COARSEST_WORKING_PIXEL), (0.16, 0.2, math.inf)
"""In µm: the finest side that is used as it is, the side that finer ones become, and the coarsest."""
_MOST_ENLARGEMENT = 3
"""Interpolating coarse voxels further adds time and no detail."""
_BAND_VOXELS = 1 << 22
"""Resampled at once, which bounds the memory."""


@dataclass(frozen=True, eq=False)
class WorkingImage:
    """Indices are z, y, x on the working grid. Points are x, y, z in the µm of the original."""

    original: Voxels
    ratios: np.ndarray
    """Of a working voxel's sides to an original one's."""
    steps: np.ndarray
    hot_step: float = math.inf

    @classmethod
    def of(cls, volume: Volume, hot_step: float = math.inf) -> WorkingImage:
        step, *pixel = volume.steps
        side = _working_side(min(pixel), *_PIXELS)
        steps = np.array([step if volume.is_plane else _working_side(step, *_STEPS), side, side])
        return cls(volume.data, (steps / volume.steps).round(6), steps, hot_step)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.maximum(np.rint(self.original.shape / self.ratios), 1).astype(int).tolist())

    @property
    def is_plane(self) -> bool:
        return self.original.shape[0] == 1

    @property
    def kind(self) -> ImageKind:
        return ImageKind.of(self.steps[0], self.is_plane)

    @property
    def far_corner(self) -> np.ndarray:
        """The centre of the original's last voxel."""
        return (np.subtract(self.original.shape, 1) * self.steps / self.ratios)[::-1]

    def to_points(self, indices: np.ndarray) -> np.ndarray:
        return ((indices + 0.5 - 0.5 / self.ratios) * self.steps)[..., ::-1]

    def to_indices(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points)[..., ::-1] / self.steps - 0.5 + 0.5 / self.ratios

    def nearest_voxels(self, points: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(self.to_indices(points)), 0, np.subtract(self.shape, 1)).astype(int)

    def box_around(self, points: np.ndarray, margin: float | np.ndarray) -> Box:
        """The voxels within `margin` (µm; one, or x, y, z) of the points' bounds."""
        low, high = self.nearest_voxels(np.array([points.min(axis=0) - margin, points.max(axis=0) + margin]))
        return tuple(slice(int(first), int(last) + 1) for first, last in zip(low, high, strict=True))

    def read(self, box: Box) -> np.ndarray:
        """As float32: averaged where the original is finer, and interpolated where it is coarser."""
        parts = [_weights(*axis) for axis in zip(box, self.ratios, self.original.shape, strict=True)]
        image = np.asarray(self.original[tuple(source for source, _ in parts)]).astype(np.float32)
        mend_hot_pixels(image, self.hot_step)
        for axis, (_, weights) in enumerate(parts):
            image = _weighted(image, axis, weights)
        return image

    def cells(self, progress: Progress = SILENT) -> np.ndarray:
        """The means of `CELL` x `CELL` pixels."""
        depth, height, width = self.shape
        cells = np.empty((depth, -(-height // CELL), -(-width // CELL)), np.float32)
        rows = max(int(_BAND_VOXELS / (width * CELL * max(self.ratios.prod(), 1))), 1)

        def fill(start: int, stop: int) -> None:
            for z in range(start, stop):
                for row in range(0, cells.shape[1], rows):
                    band = slice(row * CELL, min((row + rows) * CELL, height))
                    cells[z, row : row + rows] = cell_means(
                        self.read((slice(z, z + 1), band, slice(0, width)))
                    )

        in_slabs(fill, depth, slabs=depth, progress=progress)
        return cells


def resized(images: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """(..., y, x) with this many rows and columns over the same field."""
    for axis, side in zip((-2, -1), shape, strict=True):
        size = images.shape[axis]
        images = _weighted(images, axis, _weights(slice(0, side), size / side, size)[1])
    return images


def _weighted(image: np.ndarray, axis: int, weights: sparse.csr_array | None) -> np.ndarray:
    if weights is None:
        return image
    lines = np.moveaxis(image, axis, 0)
    return np.moveaxis((weights @ lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:]), 0, axis)


def _working_side(side: float, finest: float, preferred: float, coarsest: float) -> float:
    if side > 1.001 * coarsest:
        return side / min(math.ceil(side / coarsest), _MOST_ENLARGEMENT)
    whole = side * math.ceil(0.999 * finest / side)
    # Whole groups of voxels keep the noise of neighbours independent.
    return whole if whole == side or whole <= 1.2 * preferred else preferred


def _weights(side: slice, ratio: float, size: int) -> tuple[slice, sparse.csr_array | None]:
    """Which original voxels along one axis make these working ones, and the share of each."""
    if ratio == 1:
        return side, None
    centres, width = (np.arange(side.start, side.stop) + 0.5) * ratio, max(ratio, 1)
    sources = np.floor(centres - width / 2).astype(int)[:, None] + np.arange(math.ceil(width) + 1)
    overlaps = np.minimum(sources + 1, centres[:, None] + width / 2) - np.maximum(
        sources, centres[:, None] - width / 2
    )
    sources = sources.clip(0, size - 1)
    rows = np.arange(len(centres)).repeat(sources.shape[1])
    shares = (overlaps.clip(0) / width).astype(np.float32).ravel()
    first = int(sources.min())
    return slice(first, int(sources.max()) + 1), sparse.csr_array((shares, (rows, sources.ravel() - first)))
