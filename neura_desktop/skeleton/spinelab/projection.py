"""The first steps of the SpineLab method: a stack as one cleaned plane, and where to threshold it."""

from __future__ import annotations

import numpy as np
from skimage.filters import threshold_otsu

from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.kernels.cpu.median import median as median_filter


def project(image: np.ndarray, median: int = 1, background_sigma: float = 0.0) -> np.ndarray:
    """The maximum along z, less its Gaussian-blurred self if asked, after a median of that radius."""
    plane = np.max(image, axis=0, keepdims=True)
    if background_sigma:
        plane = np.maximum(plane - gaussian(plane, (0, background_sigma, background_sigma)), 0)
    return (median_filter(plane, (0, median, median)) if median else plane)[0]


def automatic_threshold(projection: np.ndarray) -> float:
    """Otsu's level on the square roots, which keeps thin fibres beside a bright soma or shaft."""
    darkest = float(projection.min())
    return darkest + float(threshold_otsu(np.sqrt(projection.astype(float) - darkest))) ** 2
