"""The uneven background of a sparse image, and its noise, from the values within blocks of each slice."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.progress import Progress

_BLOCK, _SAMPLING = 32, 4
"""In pixels."""
_ONE_DEVIATION = (0.16, 0.5, 0.84)
"""The quantiles of a normal law at its mean, and one deviation either side."""
_NOISY_BLOCKS_PERCENTILE = 70
"""Of the blocks' spreads: the upper end of what noise alone gives."""
_MOST_SPREAD = 3.0
"""A block that spreads so many times more holds fibres, and its median is no background."""
_WIDEST_SOMA_UM = 40.0
"""The background must not rise under anything narrower."""
_BRIGHT_PERCENTILE = 99.7
"""Of the projection: fibres reach it, and hot pixels do not set it."""
_GRAIN_ROWS, _GRAIN_RUN = 2000, 128
"""Rows that are sampled for the noise, and the pixels of a run that gives one estimate."""
_BODY_SHARE = 0.2
"""A block that stands above those around it by this share of the image's range holds a body, not haze."""
_EDGE_SHARE = 0.15
"""Of a rise in the background: an image that falls this far short of it nearby has an edge there."""
_LEAST_LEVELS = 5
"""An image with fewer grey values is a mask."""


def subtract_background(
    image: np.ndarray, steps: np.ndarray, progress: Progress, block: int = _BLOCK
) -> tuple[float, float]:
    """In place. Returns the background's median, and one standard deviation of its noise."""
    samples = image[:, ::_SAMPLING, ::_SAMPLING]
    counts = [max(size // block, 1) for size in image.shape[1:]]
    low, middle, _ = _block_spread(samples, *counts)
    # Where an object covers much of a block, its median is no longer the background's.
    middle = np.minimum(middle, low + _MOST_SPREAD * np.percentile(middle - low, _NOISY_BLOCKS_PERCENTILE))
    widest = max(math.ceil(_WIDEST_SOMA_UM / (block * steps[2])), 3) | 1
    around = ndimage.grey_opening(low, (1, widest, widest))
    bright = np.percentile(samples.max(axis=0), _BRIGHT_PERCENTILE)
    down, across = map(_interpolation, image.shape[1:], counts)
    is_body = middle - around > _BODY_SHARE * (bright - around)
    if is_body.any():
        rest, sparse = samples.copy(), [np.ascontiguousarray(at[::_SAMPLING]) for at in (down, across)]
        for plane, level in zip(rest, _to_borders(middle, image.shape), strict=True):
            _subtract_levels(plane, level, *sparse)
        shortfall = -_block_spread(rest, *counts)[0]
        is_body &= _near_edges(shortfall - np.median(middle - low), (middle - around) * is_body, widest)
    levels = np.where(is_body, around, middle)

    for z, level in enumerate(_to_borders(levels, image.shape)):
        progress.advance(z / len(levels))
        if level.any():
            _subtract_levels(image[z], level, down, across)
    low, middle, high = _block_spread(samples, *counts)  # a view, so now without the background's slope
    # Fibres widen the bright side of a block's values, and clipping narrows the dark side.
    noise = np.percentile(np.minimum(high - middle, 2 * (middle - low)), _NOISY_BLOCKS_PERCENTILE)
    return float(np.median(levels)), float(noise)


def _near_edges(shortfall: np.ndarray, rise: np.ndarray, widest: int) -> np.ndarray:
    """A body has an edge, beside which the image falls short of any smooth background. Haze has none."""
    shortfall, rise = (ndimage.maximum_filter(blocks.max(axis=0), widest) for blocks in (shortfall, rise))
    return np.asarray(shortfall > _EDGE_SHARE * rise)


def rounding_noise(image: np.ndarray) -> float:
    """The deviation due to whole counts: all the noise there is to go by where most of an image is 0."""
    levels = np.unique(image[:, ::_SAMPLING, ::_SAMPLING].max(axis=0)).astype(float)
    if len(levels) < _LEAST_LEVELS:  # a mask
        return 0.0
    return float(np.diff(levels).min()) / math.sqrt(12)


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


def _places(size: int, count: int) -> np.ndarray:
    """One border, the middles of `count` blocks, and the other border."""
    return np.r_[
        -1, (np.arange(count) + 0.5) * (math.ceil(size / _SAMPLING) // count * _SAMPLING), size + _SAMPLING
    ]


def _to_borders(levels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """With a level for each border. A rise goes on to there; levelled off, it would leave a bright rim."""
    for axis in (1, 2):
        gaps = np.diff(_places(shape[axis], levels.shape[axis]))
        rows = np.moveaxis(levels, axis, 0)
        first, last = rows[0], rows[-1]
        if len(rows) > 1:
            first = first + np.maximum(first - rows[1], 0) * float(gaps[0] / gaps[1])
            last = last + np.maximum(last - rows[-2], 0) * float(gaps[-1] / gaps[-2])
        levels = np.stack([first, *rows, last], axis)
    return np.ascontiguousarray(levels, np.float32)


def _interpolation(size: int, count: int) -> np.ndarray:
    """For every pixel, where it lies among those places: 1.5 is midway between the second and the third."""
    return np.asarray(np.interp(np.arange(size), _places(size, count), np.arange(count + 2)))


@kernel
def _subtract_levels(plane: np.ndarray, levels: np.ndarray, down: np.ndarray, across: np.ndarray) -> None:
    """Bilinear. As a product of matrices it would wait on BLAS's threads whenever the machine is busy."""
    rows = np.empty((len(levels), len(across)), np.float32)
    for row in range(len(levels)):
        for x in range(len(across)):
            left = int(across[x])
            rows[row, x] = levels[row, left] + (across[x] - left) * (
                levels[row, left + 1] - levels[row, left]
            )
    for y in range(len(down)):
        top = int(down[y])
        share = np.float32(down[y] - top)
        for x in range(len(across)):
            plane[y, x] -= rows[top, x] + share * (rows[top + 1, x] - rows[top, x])
