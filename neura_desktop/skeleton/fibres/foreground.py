"""What the tracer learns from an image before it starts: background, noise, and its fibres' look."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.morphology import skeletonize

from neura_desktop.errors import NeuraError
from neura_desktop.kernels.cpu.gaussian import gaussian
from neura_desktop.progress import SILENT, Progress
from neura_desktop.skeleton.fibres.background import grain, rounding_noise, subtract_background
from neura_desktop.skeleton.fibres.profiles import cross_section

_SHARP_SIGMA, _SIGMA, _NOISY_SIGMA = 0.45, 0.7, 1.3
"""In pixels."""
_THIN_RADIUS = 2.0
"""In pixels. The usual smoothing is a large part of such a fibre's width."""
_Z_BLUR = 2.0
"""A microscope blurs at least this much more along z than in the plane, so smoothing may too."""
_CLEAN_SIGNAL_TO_NOISE = 20
"""Fibres fainter than so many noise deviations need smoothing first."""
_WORKING_RADIUS = 1.75
"""Fibres at least twice this many pixels in radius are traced on a coarser grid."""
_SAMPLING, _IMPULSE_REACH, _SPECK_PIXELS = 4, 6, 12
"""In pixels: the stride of a survey, the reach of the smoothing's kernel, and the area of a speck."""
_SURVEY_NOISES, _SURVEY_SHARE = 6.0, 0.002
"""A first mask takes what is above so many noise deviations, and this share of a bright voxel."""
_SURVEY_SAMPLES = 1000
"""Places at which a typical fibre is measured."""
_TYPICAL_SHARE, _HEAVIEST_PERCENTILE = 0.4, 95
"""The typical fibre is at this weighted quantile; weights are capped so that a soma cannot rule."""
_SURVEY_ROUNDS, _OUTLINE_SHARE = 2, 0.35
"""The survey is repeated within its own outline, which lies at most at this share of the peak."""
_BODY_PER_FIBRE_RADIUS, _LEAST_BODY_RADIUS_UM = 3.0, 2.0
"""A cell body is thicker than both: so many fibres, and this radius."""
_VALLEY_SHARE, _VALLEY_REACH = 0.7, 4
"""A pixel is in a valley if it has at most this share of its neighbours within so many pixels."""
_CHECKER = np.outer((1, -2, 1), (1, -2, 1)) / 6
"""Passes noise at its full size, and hardly anything that is smooth."""
_MOST_GRAIN = 0.17
"""Of a fibre's intensity: more contrast from pixel to pixel is photon noise, even on black."""

Subtraction = Callable[[np.ndarray, np.ndarray, Progress], tuple[float, float]]
"""Takes the background off an image with these steps, in place, and returns its median and its noise."""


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

    def level(self, rule: tuple[float, float]) -> float:
        """The higher of so many noise deviations, and such a share of a typical fibre's brightness."""
        return max(rule[0] * self.noise, rule[1] * self.brightness)

    def voxel(self, points: ArrayLike) -> np.ndarray:
        """The voxel (z, y, x) of `strength` nearest to each point."""
        indices = np.rint((np.asarray(points) - self.origin)[..., ::-1] / self.steps).astype(int)
        return np.clip(indices, 0, np.array(self.strength.shape) - 1)


def find_foreground(
    image: np.ndarray,
    steps: Sequence[float],
    progress: Progress = SILENT,
    subtract: Subtraction = subtract_background,
    working_radius: float = _WORKING_RADIUS,
    masks_are_clean: bool = False,
) -> Foreground:
    """Look once, and again more coarsely if the fibres turn out to be thick or the image noisy.

    The grain of a mask is that of its edges. Without `masks_are_clean` it counts as noise, as in 1.0.0.
    """
    sides = np.array(steps, dtype=float)
    found = _look(image, sides, np.zeros(3), _SIGMA, subtract, masks_are_clean, progress.part(0, 0.5))
    pixel = max(found.radius / working_radius, sides[1:].min())
    factors = np.clip((pixel / sides).astype(int), 1, image.shape)
    noisy = found.brightness < _CLEAN_SIGNAL_TO_NOISE * found.noise or _is_grainy(image, found)
    if factors[1:].max() == 1 and not noisy:
        return found
    del found
    origin = ((factors - 1) / 2 * sides)[::-1]
    sigma = _NOISY_SIGMA if factors[1:].max() == 1 else _SIGMA
    return _look(
        binned(image, factors),
        sides * factors,
        origin,
        sigma,
        subtract,
        masks_are_clean,
        progress.part(0.5, 1),
    )


def sharper(found: Foreground, image: np.ndarray, subtract: Subtraction, progress: Progress) -> Foreground:
    """With less smoothing, if the fibres are thin and clear: side by side, they would melt into one."""
    is_thin = found.strength.shape == image.shape and found.radius < _THIN_RADIUS * found.steps[2]
    if not is_thin or found.brightness < _CLEAN_SIGNAL_TO_NOISE * found.noise:
        return found
    return _look(image, found.steps, found.origin, _SHARP_SIGMA, subtract, True, progress)


def least_body_radius(fibre_radius: float) -> float:
    """What is this thick is no fibre, and may be a soma."""
    return max(_BODY_PER_FIBRE_RADIUS * fibre_radius, _LEAST_BODY_RADIUS_UM)


def smoothed(image: np.ndarray, steps: np.ndarray, sigma: float, progress: Progress = SILENT) -> np.ndarray:
    """By `sigma` pixels in the plane, and along z by at most as many slices."""
    sigmas = np.minimum(sigma * steps[1:].min() / steps * (_Z_BLUR, 1, 1), sigma)
    return gaussian(image, tuple(sigmas), progress)


def _look(
    image: np.ndarray,
    steps: np.ndarray,
    origin: np.ndarray,
    sigma: float,
    subtract: Subtraction,
    masks_are_clean: bool,
    progress: Progress,
) -> Foreground:
    strength = smoothed(image, steps, sigma, progress.part(0, 0.7))
    background, noise = subtract(strength, steps, progress.part(0.7, 1))
    impulse = np.pad(
        np.ones((1, 1, 1), np.float32), [(_IMPULSE_REACH if size > 1 else 0,) * 2 for size in image.shape]
    )
    damping = float(np.linalg.norm(smoothed(impulse, steps, sigma)))
    rounding = rounding_noise(image)
    is_mask = masks_are_clean and not rounding
    noise = max(noise, damping * max(0 if is_mask else grain(image), rounding))
    return Foreground(strength, steps, origin, background, noise, *_survey(strength, steps, noise))


def _is_grainy(image: np.ndarray, found: Foreground) -> bool:
    """Whether the fibres themselves are noisy, as those of few photons are even on a black ground."""
    if found.radius < _WORKING_RADIUS * found.steps[2]:  # the shape of so thin a fibre looks like grain
        return False
    z, y, x = np.nonzero(found.strength[:, 1:-1:2, 1:-1:2] > found.brightness / 2)
    z, y, x = (places[:: len(places) // _SURVEY_SAMPLES + 1] for places in (z, 2 * y, 2 * x))
    checks = np.array([weight * image[z, y + dy, x + dx] for (dy, dx), weight in np.ndenumerate(_CHECKER)])
    return bool(len(z) and np.median(np.abs(checks.sum(axis=0))) > _MOST_GRAIN * found.brightness)


def binned(image: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The means of whole blocks of so many voxels (z, y, x)."""
    if factors.max() == 1:
        return image
    sums = np.zeros(np.array(image.shape) // factors, dtype=np.float32)
    for first in np.ndindex(*factors):
        sums += image[tuple(map(slice, first, sums.shape * factors, factors))]
    return sums / np.float32(factors.prod())


def _survey(strength: np.ndarray, steps: np.ndarray, noise: float) -> tuple[float, float]:
    """The typical brightness and radius along the middle of all that stands out in the projection."""
    projection = strength.max(axis=0)
    low, middle, bright = np.percentile(projection, [16, 50, 99.9]).tolist()
    peak = float(projection.max())
    if peak <= _SURVEY_NOISES * noise or peak <= 0:
        raise NeuraError("No fibre stands out from the background of this image. Check the channel.")
    ground = min(middle + _SURVEY_NOISES * (middle - low), _OUTLINE_SHARE * peak)
    level = max(_SURVEY_NOISES * noise, _SURVEY_SHARE * bright, ground)
    for _ in range(_SURVEY_ROUNDS):  # the first outline may be that of the glow around the cell
        pixels = _axes_of_fibres(projection > level)
        pixels = _out_of_valleys(projection, pixels[:: len(pixels) // _SURVEY_SAMPLES + 1])
        values, radii = projection[tuple(pixels.T)], _radii(projection, pixels, steps)
        is_fibre = radii < least_body_radius(float(np.median(radii)))
        values, radii = values[is_fibre], radii[is_fibre]
        # Weighted, so that a maze of lines through faint haze does not outvote the fibres.
        weights = np.minimum(values, np.percentile(values, _HEAVIEST_PERCENTILE))
        brightness, radius = _quantile(values, weights, _TYPICAL_SHARE), _quantile(radii, weights, 0.5)
        level = max(level, _OUTLINE_SHARE * brightness)
    return brightness, radius


def _axes_of_fibres(mask: np.ndarray) -> np.ndarray:
    """The pixels along the middle of the mask's objects, without the specks unless there is nothing else."""
    labels, _ = ndimage.label(skeletonize(mask), np.ones((3, 3)))
    pixels = np.argwhere(labels)
    sizes = np.bincount(labels.ravel())[labels[tuple(pixels.T)]]
    return pixels[sizes >= min(_SPECK_PIXELS, sizes.max())]


def _out_of_valleys(projection: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Two fibres side by side share an outline, whose middle lies between them. Move it onto one."""
    last, moved = np.array(projection.shape) - 1, pixels.copy()
    rises = projection[tuple(pixels.T)] / _VALLEY_SHARE
    for offset in itertools.product(range(_VALLEY_REACH + 1), range(-_VALLEY_REACH, _VALLEY_REACH + 1)):
        ahead, behind = (np.clip(pixels + sign * np.array(offset), 0, last) for sign in (1, -1))
        banks = np.minimum(projection[tuple(ahead.T)], projection[tuple(behind.T)])
        higher = banks > rises
        moved[higher], rises[higher] = ahead[higher], banks[higher]
    return moved


def _radii(projection: np.ndarray, pixels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    sections = np.empty((len(pixels), 5))
    for (y, x), section in zip(pixels.tolist(), sections, strict=True):
        cross_section(projection[None], 0, y, x, steps, section)
    return sections[:, 3]


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), share * weights.sum())]])
