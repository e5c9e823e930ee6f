"""A stretch of dendrite, resampled so that it runs straight from left to right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from neura_desktop.geometry import first_axis
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton import polylines
from neura_desktop.volume import Volume

_HALF_WIDTH, _HALF_DEPTH = 3.5, 2.0
"""In µm: what is seen beside the centre line, and projected from above and below it."""
_SMOOTHING = 1.5
"""In µm. Following every wobble would shear the spines."""
_COLUMNS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Straightening:
    """Places in the result are (along, across) in µm, from the start of the line and from its axis."""

    axis: np.ndarray
    """(columns, x y z), one pixel apart as seen from above."""
    sideways: np.ndarray
    pixel: float

    @classmethod
    def along(cls, line: np.ndarray, pixel: float) -> Straightening:
        line = polylines.smoothed(polylines.evenly(line, pixel), _SMOOTHING / pixel)
        # Seen from above, so that heads stay round where the dendrite climbs.
        along = polylines.distances_along(line * (1, 1, 0))
        axis = polylines.interpolated(line, along, np.arange(max(int(along[-1] / pixel), 1) + 1) * pixel)
        dx, dy, _ = np.gradient(axis, axis=0).T
        angles = np.arctan2(dy, dx)
        return cls(axis, np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles]), pixel)

    @property
    def offsets(self) -> np.ndarray:
        """Of each row from the axis."""
        rows = int(_HALF_WIDTH / self.pixel)
        return np.arange(-rows, rows + 1) * self.pixel

    def pixels(self, volume: Volume, progress: Progress = SILENT, is_dark: bool = False) -> np.ndarray:
        """(rows, columns): the brightest or darkest value of a slab around the axis; NaN beyond the image."""
        reach = 0 if volume.is_plane else max(round(_HALF_DEPTH / volume.steps[0]), 1)
        depths, parts = np.arange(-reach, reach + 1)[:, None, None, None] * (0, 0, volume.steps[0]), []
        for first in range(0, len(self.axis), _COLUMNS_AT_ONCE):
            progress.check()
            columns = slice(first, first + _COLUMNS_AT_ONCE)
            points = self.axis[columns] + self.offsets[:, None, None] * self.sideways[columns]
            parts.append((np.fmin if is_dark else np.fmax).reduce(sampled(volume, points + depths), axis=0))
        return np.hstack(parts)

    def places(self, points: np.ndarray) -> np.ndarray:
        """(n, 2) for points (n, x y z)."""
        columns = KDTree(self.axis[:, :2]).query(points[:, :2])[1]
        offsets, sideways = (points - self.axis[columns])[:, :2], self.sideways[columns, :2]
        beyond = offsets[:, 0] * sideways[:, 1] - offsets[:, 1] * sideways[:, 0]
        return np.column_stack([columns * self.pixel + beyond, (offsets * sideways).sum(axis=1)])


def sampled(volume: Volume, points: np.ndarray) -> np.ndarray:
    """Interpolated values at points (..., x y z) that lie close together; NaN beyond the image."""
    indices = np.clip(volume.to_indices(points), 0, np.subtract(volume.shape, 1))
    low, high = indices.reshape(-1, 3).min(axis=0).astype(int), indices.reshape(-1, 3).max(axis=0).astype(int)
    crop = volume.read(tuple(map(slice, low, np.minimum(high + 2, volume.shape))))
    values = ndimage.map_coordinates(crop, np.moveaxis(indices - low, -1, 0), np.float32, 1, "nearest")
    return np.where(volume.is_beyond(points)[..., first_axis(volume.is_plane) :].any(axis=-1), np.nan, values)
