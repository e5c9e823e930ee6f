"""The uneven background of a sparse image, and its noise, from the values within blocks of each slice."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from neura_desktop.progress import Progress

_BLOCK, _SAMPLING = 32, 4
"""In pixels."""
_ONE_DEVIATION = (0.16, 0.5, 0.84)
_NOISY_BLOCKS_PERCENTILE = 70
_MOST_SPREAD = 3.0
_WIDEST_SOMA_UM = 40.0
_BRIGHT_PERCENTILE = 99.7
_GRAIN_ROWS, _GRAIN_RUN = 2000, 128
_BODY_SHARE = 0.2
"""A block that stands above those around it by this share of the image's range holds a body, not haze."""


def subtract_background(image: np.ndarray, steps: np.ndarray, progress: Progress) -> tuple[float, float]:
    """In place. Returns the background's median, and one standard deviation of its noise."""
    samples = image[:, ::_SAMPLING, ::_SAMPLING]
    counts = [max(size // _BLOCK, 1) for size in image.shape[1:]]
    low, middle, _ = _block_spread(samples, *counts)
    # Where an object covers much of a block, its median is no longer the background's.
    middle = np.minimum(middle, low + _MOST_SPREAD * np.percentile(middle - low, _NOISY_BLOCKS_PERCENTILE))
    widest = max(math.ceil(_WIDEST_SOMA_UM / (_BLOCK * steps[2])), 3) | 1
    around = ndimage.grey_opening(low, (1, widest, widest))
    bright = np.percentile(samples.max(axis=0), _BRIGHT_PERCENTILE)
    levels = np.where(middle - around > _BODY_SHARE * (bright - around), around, middle)

    down, across = map(_interpolation, image.shape[1:], counts)
    for z, level in enumerate(levels):
        progress.advance(z / len(levels))
        if level.any():
            image[z] -= down @ level @ across.T
    low, middle, high = _block_spread(samples, *counts)  # a view, so now without the background's slope
    # Fibres widen the bright side of a block's values, and clipping narrows the dark side.
    noise = np.percentile(np.minimum(high - middle, 2 * (middle - low)), _NOISY_BLOCKS_PERCENTILE)
    return float(np.median(levels)), float(noise)


def grain(image: np.ndarray) -> float:
    """The standard deviation of the noise from pixel to pixel, even where most pixels count no photon."""
    depth, height, width = image.shape
    if min(height, width) < 2:
        return 0.0
    z, y = np.divmod(np.arange(0, depth * (height - 1), depth * height // _GRAIN_ROWS | 1), height - 1)
    checks = np.diff(image[z, y].astype(float) - image[z, y + 1], axis=1) / 2
    runs = np.array_split(checks**2, max(width // _GRAIN_RUN, 1), axis=1)
    return math.sqrt(np.median([run.mean(axis=1) for run in runs]))


def _block_spread(samples: np.ndarray, rows: int, columns: int) -> list[np.ndarray]:
    """Each block's values one deviation below its median, at it, and one above."""
    height, width = samples.shape[1] // rows, samples.shape[2] // columns
    blocks = samples[:, : rows * height, : columns * width].reshape(-1, rows, height, columns, width)
    blocks = np.sort(blocks.swapaxes(2, 3).reshape(len(samples), rows, columns, -1))
    return [blocks[..., int(share * height * width)] for share in _ONE_DEVIATION]


def _interpolation(size: int, count: int) -> np.ndarray:
    """The matrix that takes values at the middles of `count` blocks to every pixel."""
    middles = (np.arange(count) + 0.5) * (math.ceil(size / _SAMPLING) // count * _SAMPLING)
    return np.array([np.interp(np.arange(size), middles, one) for one in np.eye(count)], np.float32).T
