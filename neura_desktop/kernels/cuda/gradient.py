"""The length of the grey-value gradient, on the current GPU."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from neura_desktop.kernels.cuda.launch import download, load_cupy, upload_floats, wait
from neura_desktop.kernels.cuda.separable import correlate
from neura_desktop.progress import SILENT, Progress

_CENTRAL_DIFFERENCE = np.array([-0.5, 0, 0.5])


def gradient_magnitude(array: np.ndarray, sides: Sequence[float], progress: Progress = SILENT) -> np.ndarray:
    """As `kernels.cpu.gradient.gradient_magnitude`."""
    cupy = load_cupy()
    values, total = upload_floats(array), cupy.zeros(array.shape, np.float32)
    for axis, side in enumerate(sides):
        slope = correlate(values, _CENTRAL_DIFFERENCE, axis)
        slope *= 1 / side
        total += cupy.square(slope, out=slope)
        wait(progress, (axis + 1) / 3)
    return download(cupy.sqrt(total, out=total), array.dtype)
