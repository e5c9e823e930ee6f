"""Peaks of the map of heads."""

import numpy as np

from neura_desktop.kernels.cpu.jit import kernel


@kernel
def local_maxima(values: np.ndarray, lowest: float) -> np.ndarray:
    """(n, 3) indices of the voxels above `lowest` that none of their 26 neighbours exceeds.

    Of equal neighbours the first counts.
    """
    depth, height, width = values.shape
    above = np.argwhere(values > lowest)
    is_peak = np.ones(len(above), np.bool_)
    for n in range(len(above)):
        z, y, x = above[n]
        for k in range(max(z - 1, 0), min(z + 2, depth)):
            for j in range(max(y - 1, 0), min(y + 2, height)):
                for i in range(max(x - 1, 0), min(x + 2, width)):
                    is_earlier = (k * height + j) * width + i < (z * height + y) * width + x
                    if values[k, j, i] > values[z, y, x] or (
                        is_earlier and values[k, j, i] == values[z, y, x]
                    ):
                        is_peak[n] = False
    return above[is_peak]
