"""How noisy an image is, and smoothing it only as much as that demands."""

from __future__ import annotations

import numpy as np

from neura_desktop.segmenters.grid import blur
from neura_desktop.volume import Volume
from neura_desktop.volume.noise import SIGMA_PER_MAD

_SAMPLED_SLICES, _SAMPLED_SIDE = 12, 1024
_SIGMAS = (0.5, 0.7, 1.0, 1.4, 2.0)


def robust_deviation(values: np.ndarray) -> float:
    return SIGMA_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def noise_level(image: np.ndarray, lag: int = 1) -> float:
    """The standard deviation of the noise, in the brighter part of the image.

    It is taken from mixed differences in the slices, which are blind to edges along either axis and to
    slopes. `lag` must exceed the distance over which the noise is correlated.
    """
    if min(image.shape[1:]) <= lag:
        return 0.0
    every = max(1, image.size // 2_000_000)
    part = image[::every].astype(np.float32)
    a, b, c, d = part[:, lag:, lag:], part[:, lag:, :-lag], part[:, :-lag, lag:], part[:, :-lag, :-lag]
    level = a + b + c + d
    chosen = level >= level.mean()
    return robust_deviation((a - b - c + d)[chosen]) / 2 if chosen.any() else 0.0


def sampled_noise_level(volume: Volume) -> float:
    """From the middles of a few slices, so that the volume need not fit in memory."""
    depth, *sides = volume.shape
    middle = tuple(slice(max(side - _SAMPLED_SIDE, 0) // 2, (side + _SAMPLED_SIDE) // 2) for side in sides)
    picked = np.unique(((np.arange(_SAMPLED_SLICES) + 0.5) * depth / _SAMPLED_SLICES).astype(int)).tolist()
    return noise_level(np.concatenate([volume.read((slice(z, z + 1), *middle)) for z in picked]))


def denoised(image: np.ndarray, steps: np.ndarray, tolerated: float, widest: float = np.inf) -> np.ndarray:
    """`image` under the least Gaussian that leaves `tolerated` noise, with a sigma of at most `widest`."""
    smooth, used = image, 0.0
    for sigma in _SIGMAS:
        if sigma * steps.min() > widest or noise_level(smooth, max(1, round(2.5 * used))) <= tolerated:
            break
        smooth, used = blur(image, sigma * steps.min() / steps), sigma
    return smooth
