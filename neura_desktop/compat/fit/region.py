"""An image, or a part of it, beside the light that the fitted shapes explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neura_desktop.compat.fit.rods import add_rods
from neura_desktop.geometry import projected
from neura_desktop.kernels.cpu.jit import core_count, in_slabs
from neura_desktop.spines.records.settings import Retouch
from neura_desktop.volume import Box, Volume
from neura_desktop.volume.tiling import box_shape, within

_LEAST_PILE_UP = 5


@dataclass(frozen=True, eq=False)
class FitRegion:
    """Boxes and indices are counted in the whole volume, whichever part the region holds."""

    volume: Volume
    box: Box
    image: np.ndarray
    model: np.ndarray
    retouches: tuple[Retouch, ...] = ()

    @classmethod
    def of(cls, volume: Volume, retouches: tuple[Retouch, ...] = (), box: Box | None = None) -> FitRegion:
        box = box or tuple(slice(0, size) for size in volume.shape)
        image = volume.read(box)
        return cls(volume, box, image, np.zeros(image.shape, np.float32), retouches)

    @property
    def voxel_size(self) -> np.ndarray:
        """x, y, z."""
        return np.array(self.volume.steps[::-1], dtype=float)

    def origin(self, box: Box) -> np.ndarray:
        return self.volume.to_points([side.start for side in box])

    def confined(self, points: np.ndarray) -> np.ndarray:
        """The nearest points within the volume, which has no depth if it is a plane."""
        rim = projected(self.voxel_size / 2, self.volume.is_plane)
        return np.clip(points, -rim, self.volume.to_points(np.subtract(self.volume.shape, 1)) + rim) + 0.0

    def add(self, rods: np.ndarray, sign: float = 1.0) -> None:
        add_rods(self.model, self.origin(self.box), self.voxel_size, rods * (1, 1, 1, 1, sign, 1, 1))

    def show(self, rods: np.ndarray) -> None:
        """Make the model anew from these rods alone."""

        def draw(start: int, stop: int) -> None:
            self.model[start:stop] = 0
            add_rods(
                self.model[start:stop],
                self.origin(self.box) + self.voxel_size * (0, 0, start),
                self.voxel_size,
                rods,
            )

        in_slabs(draw, len(self.model), slabs=core_count())

    def crop(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The image and the model."""
        part = within(box, self.box)
        return self.image[part].astype(np.float32), self.model[part]

    def gains(self, box: Box) -> np.ndarray:
        """By how much the user has brightened each voxel; 0 where it is erased."""
        return retouch_gains(self.retouches, box)


def box_around(points: np.ndarray, margin: np.ndarray, volume: Volume) -> Box:
    """The voxels within `margin` (x, y, z in µm) of the points' bounds; never empty."""
    last = np.subtract(volume.shape, 1)
    low = np.clip(np.floor(volume.to_indices(points.min(axis=0) - margin)), 0, last).astype(int)
    high = np.clip(np.ceil(volume.to_indices(points.max(axis=0) + margin)), 0, last).astype(int)
    return tuple(slice(int(first), int(end) + 1) for first, end in zip(low, high, strict=True))


def saturation_level(image: np.ndarray) -> float | None:
    """The highest value, if voxels pile up there as they do when a detector clips."""
    peaks = np.fmax.reduce(image, axis=2)
    top = np.fmax.reduce(peaks, axis=None)
    rows = image[peaks == top]
    count, lower = np.count_nonzero(rows == top), rows[rows < top]
    if count < _LEAST_PILE_UP or not len(lower):
        return None
    return float(top) if count > 2 * np.count_nonzero(lower == lower.max()) else None


def retouch_gains(retouches: tuple[Retouch, ...], box: Box) -> np.ndarray:
    """By how much the user has brightened each voxel of the box; 0 where it is erased."""
    gains = np.ones(box_shape(box), np.float32)
    for retouch in retouches:
        part = tuple(slice(max(side.start, 0), max(side.stop, 0)) for side in within(retouch.box, box))
        gains[part] *= retouch.factor
    return gains
