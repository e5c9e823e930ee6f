"""Segmentation with a threshold of its own for every voxel (thesis 7.3)."""

from __future__ import annotations

import math
from types import ModuleType

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.operators.base import Category, Context
from neura_desktop.operators.filters.base import MOST_RADIUS, BoxFilter
from neura_desktop.operators.parameters import AutoFloat, Int
from neura_desktop.operators.segmentation.thresholds import require_ordered
from neura_desktop.progress import Progress
from neura_desktop.volume import Subimage, Volume
from neura_desktop.volume.histogram import otsu_limits

_MOST_WINDOW_VOXELS = 31**3


class LocalOtsu(BoxFilter):
    """Separate object from background with a threshold that adapts to the local brightness.

    Each voxel gets the threshold that best divides the box round it into a dark and a bright class (Otsu's
    method), within the limits low and high. That copes with stacks that fade with depth. The result is a
    mask of 0 and 255.
    """

    name = "local_otsu"
    index = 62
    title = "Local Otsu threshold"
    category = Category.SEGMENTATION
    bytes_per_voxel = 20

    radius = Int(
        2,
        minimum=1,
        maximum=MOST_RADIUS,
        unit="voxels",
        help="How far the box reaches: 2 is 5 x 5 x 5 voxels. Too small a box lets noise through, and too "
        "large a one loses fine structures.",
    )
    low = AutoFloat(
        unit="grey value",
        help="The lowest threshold: darker voxels are always background. Set it just above the noise. "
        "Automatic: midway between the whole image's Otsu threshold and the mean below it.",
    )
    high = AutoFloat(
        unit="grey value",
        help="The highest threshold: voxels this bright are always object. Automatic: midway between the "
        "whole image's Otsu threshold and the mean above it.",
    )

    kernel_module = "local_otsu"
    # The GPU's kernel goes through the box once for each grey level in it, while the CPU sorts or counts.
    most_gpu_window = 5**3

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return 0.3 * self.window(volume)

    def validate(self) -> None:
        require_ordered(self.low, self.high)

    def prepare(self, volume: Volume, context: Context) -> None:
        if (voxels := self.window(volume)) > _MOST_WINDOW_VOXELS:
            raise NeuraError(
                f"local_otsu works with boxes of up to {_MOST_WINDOW_VOXELS:,} voxels, and this one has "
                f"{voxels:,}. Lower radius or radius_z."
            )
        if self.low is not None and self.high is not None:
            self._limits = self.low, self.high
            return
        low, high = otsu_limits(volume, context.progress.part(0, 0)) or (math.inf, math.inf)
        if self.low is not None:
            low, high = self.low, max(high, self.low)
        if self.high is not None:
            low, high = min(low, self.high), self.high
        self._limits = low, high
        if math.isinf(low):
            context.progress.warn("The image has only one grey value, so the mask is empty.")
        else:
            context.progress.note(f"Thresholds are sought from {low:g} to {high:g}.")

    def output_dtype(self, volume: Volume) -> np.dtype:
        return np.dtype(np.uint8)

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        return kernels.local_otsu(tile.data, self.radii(), *self._limits, progress)
