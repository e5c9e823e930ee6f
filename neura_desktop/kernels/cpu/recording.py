"""What the spine detector and the tracer must both know of a recording: hot pixels, and polarity."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.jit import kernel


def hot_step(sample: np.ndarray, bright_percentile: float) -> float:
    """A single pixel that exceeds its neighbours by this much is a hot one."""
    middle, bright = np.percentile(sample, (50, bright_percentile))
    return 3 * float(bright - middle) or np.inf


@kernel
def mend_hot_pixels(image: np.ndarray, step: float) -> None:
    """In place. No light that has passed the optics fills only one or two pixels."""
    _, height, width = image.shape
    for plane in image:
        suspect = plane.min() + step
        for y in range(height):
            for x in range(width):
                if plane[y, x] > suspect:
                    lowest, second, highest = np.inf, -np.inf, -np.inf
                    for j in range(max(y - 1, 0), min(y + 2, height)):
                        for i in range(max(x - 1, 0), min(x + 2, width)):
                            if j != y or i != x:
                                value = plane[j, i]
                                lowest, second = min(lowest, value), max(second, min(highest, value))
                                highest = max(highest, value)
                    if second >= lowest and plane[y, x] - second > step + 4 * (second - lowest):
                        plane[y, x] = second


def is_dark_on_bright(sample: np.ndarray, percent: float, margin: float) -> bool:
    """Whether the darkest `percent` of a (z, y, x) sample stand out `margin` times as far as the brightest.

    Its pixels must lie so far apart that a median over seven is background.
    """
    low, middle, high = np.percentile(sample, (percent / 5, 50, 100 - percent / 5))
    if middle - low < 0.15 * (high - low):
        return False
    sample = sample[:, :256, :256]
    darkest, brightest = np.percentile(
        sample - ndimage.median_filter(sample, (1, 7, 7)), (percent, 100 - percent)
    )
    return bool(-darkest > margin * brightest)
