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
_CLEAN_SIGNAL_TO_NOISE = 20
_WORKING_RADIUS = 1.75
"""Fibres at least twice this many pixels in radius are traced on a coarser grid."""
_BLOCK, _SAMPLING, _WIDEST_OBJECT_BLOCKS = 32, 4, 5
_SURVEY_NOISES, _SURVEY_SHARE = 5.0, 0.01
_SURVEY_SAMPLES = 1000
_DARK_FIBRE_SKEW = 3.0


@dataclass(frozen=True)
class Foreground:
    strength: np.ndarray
    """The smoothed image less its background, perhaps on a coarser grid."""
    steps: np.ndarray
    origin: np.ndarray
    """Where (x, y, z) the middle of the first voxel of `strength` lies."""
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
    sigmas = np.minimum(sigma * steps[1:].min() / steps, sigma)
    return gaussian(image, tuple(sigmas), progress)


def _look(
    image: np.ndarray, steps: np.ndarray, origin: np.ndarray, sigma: float, progress: Progress
) -> Foreground:
    strength = smoothed(image, steps, sigma, progress.part(0, 0.7))
    _subtract_background(strength, progress.part(0.7, 1))
    noise = _noise(strength)
    return Foreground(strength, steps, origin, noise, *_survey(strength, steps, noise))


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


def _subtract_background(image: np.ndarray, progress: Progress) -> None:
    """In place. The background is each slice's block medians, with whatever is soma-sized levelled."""
    samples = image[:, ::_SAMPLING, ::_SAMPLING]
    counts = [max(size // _BLOCK, 1) for size in image.shape[1:]]
    height, width = (size // count for size, count in zip(samples.shape[1:], counts, strict=True))
    blocks = samples[:, : counts[0] * height, : counts[1] * width].reshape(
        -1, counts[0], height, counts[1], width
    )
    blocks = np.sort(blocks.swapaxes(2, 3).reshape(len(image), *counts, -1))
    levels = ndimage.grey_opening(blocks[..., height * width // 2], (1, *[_WIDEST_OBJECT_BLOCKS] * 2))
    down = _interpolation(image.shape[1], counts[0], height * _SAMPLING)
    across = _interpolation(image.shape[2], counts[1], width * _SAMPLING).T
    for z, level in enumerate(levels):
        progress.advance(z / len(levels))
        if level.any():
            image[z] -= down @ level @ across


def _interpolation(size: int, count: int, block: int) -> np.ndarray:
    """The matrix that takes values at the middles of `count` blocks to every pixel."""
    middles = (np.arange(count) + 0.5) * block
    return np.array([np.interp(np.arange(size), middles, one) for one in np.eye(count)], np.float32).T


def _noise(strength: np.ndarray) -> float:
    """One standard deviation, from the bright side of the background: the dark side is often clipped."""
    stride = _SAMPLING if strength.size > _SAMPLING**2 * 10_000 else 1
    low, middle, high = np.percentile(strength[:, ::stride, ::stride], [15.87, 50, 84.13])
    return float(min(high - middle, 2 * (middle - low)))


def _survey(strength: np.ndarray, steps: np.ndarray, noise: float) -> tuple[float, float]:
    """The median brightness and radius along the largest object of the projection."""
    projection = strength.max(axis=0)
    labels, count = ndimage.label(
        projection > max(_SURVEY_NOISES * noise, _SURVEY_SHARE * projection.max(), 0), np.ones((3, 3))
    )
    if not count:
        raise NeuraError("No fibre stands out from the background of this image. Check the channel.")
    largest = np.argmax(np.bincount(labels.ravel(), np.sqrt(projection.clip(0)).ravel())[1:]) + 1
    pixels = np.argwhere(skeletonize(labels == largest))
    pixels = pixels[:: len(pixels) // _SURVEY_SAMPLES + 1]
    values, sections = projection[tuple(pixels.T)], np.empty((len(pixels), 5))
    brightness = float(np.median(values))
    for (y, x), section in zip(pixels.tolist(), sections, strict=True):
        cross_section(projection[None], 0, y, x, steps, section)
    return brightness, float(np.median(sections[values >= brightness, 3]))
