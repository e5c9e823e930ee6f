"""Edge strength (thesis 4.4.1)."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from neura_desktop.kernels.overflow import without_overflow
from neura_desktop.operators.filters.base import Filter, voxel_sides
from neura_desktop.progress import Progress
from neura_desktop.volume import Index3, Subimage, Volume


class GradientMagnitude(Filter):
    """Show edges: how steeply the brightness changes, in grey values per voxel width.

    It is found by central differences and responds to noise too, so smooth the image first.
    """

    name = "gradient_magnitude"
    index = 44
    title = "Gradient magnitude"
    bytes_per_voxel = 20

    kernel_module = "gradient"

    def halo(self, volume: Volume) -> Index3:
        return 1, 1, 1

    def cpu_nanoseconds(self, volume: Volume) -> float:
        return 4

    def compute(self, kernels: ModuleType, tile: Subimage, progress: Progress) -> np.ndarray:
        sides = voxel_sides(tile.steps, tile.whole_shape)
        return without_overflow(lambda values: kernels.gradient_magnitude(values, sides, progress), tile.data)
