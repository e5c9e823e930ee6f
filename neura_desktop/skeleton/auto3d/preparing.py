"""What this tracer checks and mends in an image first."""

from __future__ import annotations

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.median import median

_LONE_SHARE = 0.2
"""A hot pixel's neighbours stay below this share of its height; light through optics spreads more."""
_AROUND = np.array([(-1, -1, -1, 0, 0, 1, 1, 1), (-1, 0, 1, -1, 1, -1, 0, 1)])
_DARK_FIBRE_SKEW = 3.0
"""Fibres are dark if the histogram's dark tail is this many times its bright one."""
_SAMPLING = 4
"""In pixels: the stride of the survey for that."""


def require_bright_fibres(image: np.ndarray) -> None:
    sample = image[:, ::2, ::2]
    if not np.isfinite([sample.min(), image.max()]).all():
        raise NeuraError("The image holds NaN or infinite values. Replace them before tracing.")
    darkest, middle, brightest = np.percentile(image[:, ::_SAMPLING, ::_SAMPLING], [0.01, 50, 100])
    if middle - darkest > _DARK_FIBRE_SKEW * (brightest - middle) and np.mean(sample < middle / 2) < 0.1:
        raise NeuraError(
            "The image seems to show dark fibres on a bright ground, and the tracer follows bright ones. "
            "Invert the image first."
        )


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
