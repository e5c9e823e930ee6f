"""What a camera or an alignment leaves in an image, and the tracer must not take for the specimen."""

from __future__ import annotations

import numpy as np

from neura_desktop.kernels.cpu.median import median

_LONE_SHARE = 0.2
"""A hot pixel's neighbours stay below this share of its height; light through optics spreads more."""
_AROUND = np.array([(-1, -1, -1, 0, 0, 1, 1, 1), (-1, 0, 1, -1, 1, -1, 0, 1)])
_SAMPLING, _LEAST_LEVELS = 8, 3
"""Every so many pixels are looked at, and padding lies so many grey steps below the background."""
_PADDING_GAP = 0.3
"""Padding lies at least this share of the way to the background below all other values."""


def without_hot_pixels(image: np.ndarray) -> np.ndarray:
    """Lone pixels that outshine everything of any extent take their neighbours' median, in a copy."""
    projection = image.max(axis=0)
    ground, ceiling = float(np.median(projection)), median(projection[None], (0, 1, 1)).max()
    y, x = np.nonzero(projection > ceiling)
    above = image[:, y, x] > ceiling
    z, which = np.nonzero(above)
    y, x, in_all = y[which], x[which], above.all(axis=0)[which]
    rows, columns = (
        np.abs(at + _AROUND[axis, :, None]) % projection.shape[axis] for axis, at in enumerate((y, x))
    )
    around = image[z, rows, columns].astype(float)
    dark = ground + _LONE_SHARE * (image[z, y, x] - ground)
    hot = around.max(axis=0) < dark
    # A thin, steep fibre goes on in the next slice. A camera's fault is in one slice, or in all.
    for next_z in (np.maximum(z - 1, 0), np.minimum(z + 1, len(image) - 1)):
        brightest = np.maximum(image[next_z, rows, columns].max(axis=0), image[next_z, y, x])
        hot &= in_all | (next_z == z) | (brightest < dark)
    if ceiling <= ground or not hot.any():
        return image
    image = image.copy()
    image[z[hot], y[hot], x[hot]] = np.sort(around[:, hot], axis=0)[len(around) // 2]
    return image


def without_padding(image: np.ndarray) -> np.ndarray:
    """The black margins of an aligned or stitched stack take the background's value, in a copy."""
    sample = image[:, ::_SAMPLING, ::_SAMPLING]
    black = sample.min()
    others = sample[sample > black]
    if len(others) <= sample.size / 2 or sample.size - len(others) < len(image):
        return image
    darkest, ground = np.percentile(others, [1, 50], method="lower")
    next_level = others[others > darkest].min(initial=others.max())
    gap = float(darkest) - float(black)
    if gap <= max(_PADDING_GAP * (float(ground) - float(black)), _LEAST_LEVELS * float(next_level - darkest)):
        return image
    return np.where(image == black, ground, image)
