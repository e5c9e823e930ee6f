"""Gaussian smoothing on the current GPU."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from neura_desktop.kernels.cuda.separable import filter_axes
from neura_desktop.kernels.weights import gaussian_filters
from neura_desktop.progress import SILENT, Progress


def gaussian(
    array: np.ndarray, sigmas: Sequence[float], progress: Progress = SILENT, dtype: DTypeLike = np.float32
) -> np.ndarray:
    """As `kernels.cpu.gaussian.gaussian`."""
    return filter_axes(array, gaussian_filters(sigmas, array.shape), dtype, progress)
