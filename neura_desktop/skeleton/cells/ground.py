"""Background and noise, from the pixels that lie clear of the cells, however much of the frame these fill."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.jit import kernel
from neura_desktop.progress import Progress
from neura_desktop.skeleton.fibres.background import subtract_background

_POOL = 4
"""Pixels along each side of a cell of the grid on which the background is found."""
_WIDEST_SOMA = 40.0
"""In µm."""
_CLEAR_WITHIN = 3.0
"""Standard deviations of the background; a cell further above it holds a fibre."""
_SMOOTHING = 9
"""In cells: the background follows haze of about this size."""
_DEVIATIONS_PER_QUARTILE = 1 / 0.6745
"""Turns a median absolute deviation into a normal law's standard deviation."""
_SLICES_FOR_NOISE = 8
"""More would take longer, and not change the estimate."""
_NOISE_PER_DETAIL = 2.5
"""The most for white noise after the tracer's smoothing."""
_BLOCK = (32, 12.0)
"""The least side of a block in pixels, and in µm: smaller ones would hollow a soma out."""
_CROWDED = 0.01
"""Of the brightest values: more apparent noise than this calls for a second look."""


def subtract_ground(image: np.ndarray, steps: np.ndarray, progress: Progress) -> tuple[float, float]:
    """In place, on a smoothed (z, y, x) image. Returns the median background and its standard deviation."""
    level, noise = subtract_background(image, steps, progress, max(_BLOCK[0], round(_BLOCK[1] / steps[2])))
    if noise <= _CROWDED * np.percentile(image[:, ::_POOL, ::_POOL].max(axis=0), 99.7):
        return level, noise
    # Either it is noisy, or the blocks are so full of fibres that these were taken for noise and background.
    cells = _pooled(image, _POOL)
    side = max(round(_WIDEST_SOMA / (_POOL * steps[2])), _SMOOTHING) | 1
    floor = ndimage.grey_opening(cells, (1, side, side), mode="nearest")
    rise = cells - ndimage.uniform_filter(floor, (1, side, side), mode="nearest")
    # Fibres only ever add light, so the darkest part of the histogram is the background's own.
    darkest, dark = np.percentile(rise[:, ::2, ::2], (5, 30))
    middle, spread = dark + 0.5 * (dark - darkest), dark - darkest
    is_clear = rise <= middle + _CLEAR_WITHIN * spread
    weights, sums = (
        ndimage.uniform_filter(each, (1, _SMOOTHING, _SMOOTHING))
        for each in (is_clear.astype(np.float32), (rise - np.float32(middle)) * is_clear)
    )
    levels = cells - rise + np.float32(middle) + sums / (weights + np.float32(0.05))
    progress.check()
    _subtract(image, levels, _POOL)
    some = slice(None, None, max(len(image) // _SLICES_FOR_NOISE, 1))
    samples = image[some, _POOL // 2 :: _POOL, _POOL // 2 :: _POOL]
    residuals = samples[is_clear[some, : samples.shape[1], : samples.shape[2]]]
    noise = _DEVIATIONS_PER_QUARTILE * np.median(np.abs(residuals)) if len(residuals) else 0.0
    # Within a dense arbor even the clearest cells glow unevenly, but more smoothly than noise does.
    detail = image[some] - ndimage.uniform_filter(image[some], (1, 5, 5))
    fine = _DEVIATIONS_PER_QUARTILE * np.percentile(np.abs(detail[:, ::2, ::2]), 50)
    return level + float(np.median(levels[some])), float(min(noise, _NOISE_PER_DETAIL * fine))


def without_glow(strength: np.ndarray, width: float, share: float) -> np.ndarray:
    """Less a `share` of all that is more than `width` pixels wide: halos, and the blur of dense arbors."""
    pool = 2 if len(strength) == 1 else _POOL
    side = max(round(width / pool), 3)
    glow = ndimage.grey_opening(_pooled(strength, pool), (1, side, side), mode="nearest").clip(0)
    glow = np.minimum(glow, ndimage.uniform_filter(glow, (1, side | 1, side | 1), mode="nearest"))
    fibres = strength.copy()
    _subtract(fibres, glow * np.float32(share), pool)
    return fibres


@kernel
def _pooled(image: np.ndarray, pool: int) -> np.ndarray:
    depth, height, width = image.shape
    cells = np.empty((depth, -(-height // pool), -(-width // pool)), np.float32)
    line = np.empty(width, np.float32)
    for z in range(depth):
        for row in range(cells.shape[1]):
            rows = min(pool, height - row * pool)
            line[:] = 0
            for y in range(row * pool, row * pool + rows):
                for x in range(width):
                    line[x] += image[z, y, x]
            for column in range(cells.shape[2]):
                total, columns = np.float32(0), min(pool, width - column * pool)
                for x in range(column * pool, column * pool + columns):
                    total += line[x]
                cells[z, row, column] = total / (rows * columns)
    return cells


@kernel
def _subtract(image: np.ndarray, cells: np.ndarray, pool: int) -> None:
    """Bilinear."""
    depth, height, width = image.shape
    rows, columns = cells.shape[1:]
    lines = np.empty((rows + 1, width), np.float32)
    places = np.minimum(np.maximum((np.arange(width) + 0.5) / pool - 0.5, 0), columns - 1)
    lefts = places.astype(np.int64)
    rights, shares = np.minimum(lefts + 1, columns - 1), (places - lefts).astype(np.float32)
    for z in range(depth):
        for row in range(rows + 1):
            line = cells[z, min(row, rows - 1)]
            for x in range(width):
                lines[row, x] = line[lefts[x]] + shares[x] * (line[rights[x]] - line[lefts[x]])
        for y in range(height):
            place = max((y + 0.5) / pool - 0.5, 0.0)
            top, share = int(place), np.float32(place % 1)
            for x in range(width):
                image[z, y, x] -= lines[top, x] + share * (lines[top + 1, x] - lines[top, x])
