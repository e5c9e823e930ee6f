"""Otsu's threshold in a box round every voxel, on the current GPU."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cuda.windows import visit_windows
from neura_desktop.kernels.ranks import comparable, usable_radii, window_size
from neura_desktop.progress import SILENT, Progress


def local_otsu(
    array: np.ndarray, radii: Sequence[int], low: float, high: float, progress: Progress = SILENT
) -> np.ndarray:
    """As `kernels.cpu.local_otsu.local_otsu`."""
    levels = min(window_size(usable_radii(radii, array.shape)), 256**array.itemsize)
    limits = np.float64(low), np.float64(high)
    return visit_windows("local_otsu", comparable(array), radii, limits, np.dtype(np.uint8), levels, progress)
