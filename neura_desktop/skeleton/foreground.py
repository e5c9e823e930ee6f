"""What the tracer learns from an image before it starts: background, noise, and its fibres' look."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.profiles import cross_section

_SIGMA, _NOISY_SIGMA = 0.7, 1.3
"""In pixels."""
_Z_BLUR = 2.0
_CLEAN_SIGNAL_TO_NOISE = 20
_WORKING_RADIUS = 1.75
"""Fibres at least twice this many pixels in radius are traced on a coarser grid."""
_BLOCK, _SAMPLING, _WIDEST_OBJECT_BLOCKS = 32, 4, 5
_ONE_DEVIATION = (0.16, 0.5, 0.84)
_NOISY_BLOCKS_PERCENTILE = 70
_SURVEY_NOISES, _SURVEY_SHARE = 6.0, 0.01
_SURVEY_SAMPLES = 1000
_TYPICAL_SHARE = 0.4
_SURVEY_ROUNDS, _OUTLINE_SHARE = 2, 0.35
_DARK_FIBRE_SKEW = 3.0


@dataclass(frozen=True)
class Foreground:
    strength: np.ndarray
    """The smoothed image less its background, perhaps on a coarser grid."""
    steps: np.ndarray
    origin: np.ndarray
    """Where (x, y, z) the middle of the first voxel of `strength` lies."""
    background: float
    """Its median grey value."""
    noise: float
    brightness: float
    """Of a typical fibre, above the background."""
    radius: float
    """Of a typical fibre."""

    def voxel(self, point: Sequence[float]) -> np.ndarray:
        """The voxel (z, y, x) of `strength` nearest to a point."""
        indices = np.rint((point - self.origin)[::-1] / self.steps).astype(int)
        return np.clip(indices, 0, np.array(self.strength.shape) - 1)


def find_foreground(image: np.ndarray, steps: Sequence[float], progress: Progress = SILENT) -> Foreground:
    """Look once, and again more coarsely if the fibres turn out to be thick or the image noisy."""
    sides = np.array(steps, dtype=float)
    _require_bright_fibres(image)
    found = _look(image, sides, np.zeros(3), _SIGMA, progress.part(0, 0.5))
    pixel = max(found.radius / _WORKING_RADIUS, sides[1:].min())
    factors = np.clip((pixel / sides).astype(int), 1, image.shape)
    noisy = found.brightness < _CLEAN_SIGNAL_TO_NOISE * found.noise
    if factors[1:].max() == 1 and not noisy:
        return found
    del found
    origin = ((factors - 1) / 2 * sides)[::-1]
    sigma = _NOISY_SIGMA if factors[1:].max() == 1 else _SIGMA
    return _look(_binned(image, factors), sides * factors, origin, sigma, progress.part(0.5, 1))


def smoothed(image: np.ndarray, steps: np.ndarray, sigma: float, progress: Progress = SILENT) -> np.ndarray:
    """By `sigma` pixels in the plane, and by as far along z where the slices are that close."""
    sigmas = np.minimum(sigma * steps[1:].min() / steps * (_Z_BLUR, 1, 1), sigma)
    return gaussian(image, tuple(sigmas), progress)


def _look(
    image: np.ndarray, steps: np.ndarray, origin: np.ndarray, sigma: float, progress: Progress
) -> Foreground:
    strength = smoothed(image, steps, sigma, progress.part(0, 0.7))
    background, noise = _subtract_background(strength, progress.part(0.7, 1))
    return Foreground(strength, steps, origin, background, noise, *_survey(strength, steps, noise))


def _require_bright_fibres(image: np.ndarray) -> None:
    sample = image[:, ::2, ::2]
    if not np.isfinite([sample.min(), image.max()]).all():
        raise NeuraError("The image holds NaN or infinite values. Replace them before tracing.")
    darkest, middle, brightest = np.percentile(image[:, ::_SAMPLING, ::_SAMPLING], [0.01, 50, 100])
    if middle - darkest > _DARK_FIBRE_SKEW * (brightest - middle) and np.mean(sample < middle / 2) < 0.1:
        raise NeuraError(
            "The image seems to show dark fibres on a bright ground, and the tracer follows bright ones. "
            "Invert the image first."
        )


def _binned(image: np.ndarray, factors: np.ndarray) -> np.ndarray:
    if factors.max() == 1:
        return image
    binned = np.zeros(np.array(image.shape) // factors, dtype=np.float32)
    for first in np.ndindex(*factors):
        binned += image[tuple(map(slice, first, binned.shape * factors, factors))]
    return binned / np.float32(factors.prod())


def _subtract_background(image: np.ndarray, progress: Progress) -> tuple[float, float]:
    """Subtract in place each slice's block medians, somata levelled. Returns their median and the noise."""
    samples = image[:, ::_SAMPLING, ::_SAMPLING]
    rows, columns = (max(size // _BLOCK, 1) for size in image.shape[1:])
    height, width = samples.shape[1] // rows, samples.shape[2] // columns
    blocks = samples[:, : rows * height, : columns * width].reshape(-1, rows, height, columns, width)
    blocks = np.sort(blocks.swapaxes(2, 3).reshape(len(image), rows, columns, -1))
    low, middle, high = (blocks[..., int(share * height * width)] for share in _ONE_DEVIATION)
    levels = ndimage.grey_opening(middle, (1, _WIDEST_OBJECT_BLOCKS, _WIDEST_OBJECT_BLOCKS))
    down = _interpolation(image.shape[1], rows, height * _SAMPLING)
    across = _interpolation(image.shape[2], columns, width * _SAMPLING).T
    for z, level in enumerate(levels):
        progress.advance(z / len(levels))
        if level.any():
            image[z] -= down @ level @ across
    # Fibres widen the bright side of a block's values, and clipping narrows the dark side.
    return float(np.median(levels)), float(
        np.percentile(np.minimum(high - middle, 2 * (middle - low)), _NOISY_BLOCKS_PERCENTILE)
    )


def _interpolation(size: int, count: int, block: int) -> np.ndarray:
    """The matrix that takes values at the middles of `count` blocks to every pixel."""
    middles = (np.arange(count) + 0.5) * block
    return np.array([np.interp(np.arange(size), middles, one) for one in np.eye(count)], np.float32).T


def _survey(strength: np.ndarray, steps: np.ndarray, noise: float) -> tuple[float, float]:
    """The typical brightness and radius along the largest object of the projection."""
    projection = strength.max(axis=0)
    level = max(_SURVEY_NOISES * noise, _SURVEY_SHARE * float(projection.max()), 0)
    for _ in range(_SURVEY_ROUNDS):  # the first outline may be that of the glow around the cell
        pixels = _axis_of_largest(projection, level)
        ranked = np.sort(projection[tuple(pixels.T)])
        # Weighted, so that a maze of lines through faint haze does not outvote the cell.
        brightness = float(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() * _TYPICAL_SHARE)])
        level = max(level, _OUTLINE_SHARE * brightness)
    pixels = pixels[projection[tuple(pixels.T)] >= level][:: len(pixels) // _SURVEY_SAMPLES + 1]
    sections = np.empty((len(pixels), 5))
    for (y, x), section in zip(pixels.tolist(), sections, strict=True):
        cross_section(projection[None], 0, y, x, steps, section)
    return brightness, float(np.median(sections[:, 3]))


def _axis_of_largest(projection: np.ndarray, level: float) -> np.ndarray:
    labels, count = ndimage.label(projection > level, np.ones((3, 3)))
    if not count:
        raise NeuraError("No fibre stands out from the background of this image. Check the channel.")
    largest = np.argmax(np.bincount(labels.ravel(), np.sqrt(projection.clip(0)).ravel())[1:]) + 1
    return np.argwhere(skeletonize(labels == largest))
