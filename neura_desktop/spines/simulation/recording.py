"""What a detector, and the software after it, make of the light."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neura_desktop.kernels.cpu.gaussian import gaussian

_ASSUMED_PSF = (1.4, 1.6, 1.6)
"""Sigmas in voxels (z, y, x), of a deconvolution that does not know the true PSF."""
_NORMAL_FROM = 25
"""Photons from which a Poisson count is drawn as a normal one, which is several times faster."""


@dataclass(frozen=True)
class Detector:
    """Intensities are shares of the shaft's, and widths are in pixels."""

    photons: float = 150.0
    """Expected in a voxel in the middle of the shaft."""
    background: float = 0.02
    uneven_background: float = 0.0
    mottling: float = 0.0
    """Blotches in the background about as large as spines, as from faint neuropil or from denoising."""
    patchiness: float = 0.0
    """Spread of the dendrite's own brightness over such distances."""
    read_noise: float = 1.0
    """In photons."""
    gain_noise: float = 0.0
    """Spread of a photomultiplier's response to one photon."""
    line_lag: float = 0.0
    """Share of each pixel's signal that a slow amplifier hands on to its neighbours in the line."""
    slice_motion: float = 0.0
    line_motion: float = 0.0
    flicker: float = 0.0
    """Spread of the brightness from slice to slice."""
    hot_pixels: float = 0.0
    absorbance: float = 0.0
    """Above 0 the image is a bright field, in which the shaft has this optical depth (a Golgi stain)."""
    smoothing: float = 0.0
    median: bool = False
    sharpening: float = 0.0
    """Strength of an unsharp mask with a floor at the background."""
    deconvolution: int = 0
    """Richardson-Lucy iterations with a Gaussian, which need not match the microscope's PSF."""
    black_level: float | None = None
    """Everything darker is clipped."""
    erased_below: float | None = None
    """Regions darker than this are set to 0, as by a mask."""
    saturation: float | None = None
    gamma: float = 1.0
    grey_levels: int | None = None
    """How many there are between black and the shaft."""
    jpeg_quality: int | None = None


def record(intensity: np.ndarray, detector: Detector, rng: np.random.Generator) -> np.ndarray:
    """A float32 image (z, y, x), in units of the shaft's intensity."""
    fluorescence = _moved(intensity.astype(np.float32), detector, rng)
    if detector.flicker:
        fluorescence *= rng.lognormal(0, detector.flicker, (len(fluorescence), 1, 1)).astype(np.float32)
    if detector.uneven_background:
        fluorescence += detector.uneven_background * _clouds(fluorescence.shape, rng)
    if detector.patchiness:
        fluorescence *= np.exp(detector.patchiness * _blotches(fluorescence.shape, rng.uniform(2.5, 6), rng))
    if detector.mottling:
        fluorescence += detector.mottling * np.maximum(
            _blotches(fluorescence.shape, rng.uniform(1.5, 5), rng) + 0.5, 0
        )
    if detector.absorbance:
        fluorescence = np.exp(-detector.absorbance * fluorescence)
    image = _counted(
        (fluorescence + np.float32(detector.background)) * np.float32(detector.photons), detector, rng
    )
    return _processed(image / np.float32(detector.photons), detector)


def _moved(fluorescence: np.ndarray, detector: Detector, rng: np.random.Generator) -> np.ndarray:
    depth, height, width = fluorescence.shape
    if detector.slice_motion and depth > 1:
        shifts = rng.normal(0, detector.slice_motion, (depth, 2))
        for z, shift in enumerate(shifts):
            fluorescence[z] = ndimage.shift(fluorescence[z], shift, order=1, mode="nearest")
    if detector.line_motion:
        wander = ndimage.gaussian_filter1d(rng.normal(0, 3, (depth, height, 1)), 2.5, axis=1)
        places = np.clip(np.arange(width) + detector.line_motion * wander, 0, width - 1.001)
        left = places.astype(int)
        before, after = (np.take_along_axis(fluorescence, left + side, axis=2) for side in (0, 1))
        fluorescence = before + (after - before) * (places - left).astype(np.float32)
    return fluorescence


def _clouds(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """From 0 to about 1, and smooth."""
    knots = rng.integers(2, 9)
    clouds = rng.random((2, knots, knots), np.float32) ** 2
    for axis, side in enumerate(shape):
        distances = np.linspace(0, clouds.shape[axis] - 1, side)[:, None] - np.arange(clouds.shape[axis])
        weights = np.exp(-1.5 * distances**2).astype(np.float32)
        clouds = np.moveaxis(
            np.tensordot(weights / weights.sum(1, keepdims=True), clouds, (1, axis)), 0, axis
        )
    return clouds


def _blotches(shape: tuple[int, ...], sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Of variance 1."""
    field = gaussian(rng.standard_normal(shape, np.float32), (0.45 * sigma, sigma, sigma))
    return (field - field.mean()) / field.std()


def _counted(expected: np.ndarray, detector: Detector, rng: np.random.Generator) -> np.ndarray:
    few = expected < _NORMAL_FROM
    counts, variance = expected.copy(), np.where(few, 0, expected)
    counts[few] = rng.poisson(expected[few])
    variance += np.float32(detector.gain_noise**2) * counts + np.float32(detector.read_noise**2)
    counts += np.sqrt(variance) * rng.standard_normal(counts.shape, np.float32)
    if detector.line_lag:
        lag = detector.line_lag / 2
        counts = ndimage.correlate1d(counts, [lag, 1 - 2 * lag, lag], axis=2)
    hot = rng.integers(counts.size, size=rng.poisson(detector.hot_pixels * counts.size))
    counts.flat[hot] += detector.photons * rng.uniform(0.3, 3, len(hot))
    return counts


def _processed(image: np.ndarray, detector: Detector) -> np.ndarray:
    if detector.median:
        for axis in (1, 2):
            before, after = np.roll(image, 1, axis), np.roll(image, -1, axis)
            image = np.clip(image, np.minimum(before, after), np.maximum(before, after))
    if detector.smoothing:
        image = ndimage.gaussian_filter(image, np.array([0.4, 1, 1]) * detector.smoothing)
    if detector.deconvolution:
        image = recorded = np.maximum(image, np.float32(1e-4))
        for _ in range(detector.deconvolution):
            image = image * gaussian(
                recorded / np.maximum(gaussian(image, _ASSUMED_PSF), np.float32(1e-6)), _ASSUMED_PSF
            )
    if detector.sharpening:
        blurred = ndimage.gaussian_filter(image, (1.2, 2, 2), truncate=2.5)
        image = np.maximum(image + detector.sharpening * (image - blurred), np.float32(detector.background))
    if detector.erased_below is not None:
        image = image * (
            ndimage.uniform_filter(image, (1, 3, 3)) > detector.background + detector.erased_below
        )
    if detector.black_level is not None:
        image = np.maximum(image - np.float32(detector.black_level), 0)
    if detector.saturation is not None:
        image = np.minimum(image, np.float32(detector.saturation))
    if detector.gamma != 1:
        image = np.maximum(image, 0) ** np.float32(detector.gamma)
    if detector.grey_levels:
        image = np.rint(image * detector.grey_levels) / np.float32(detector.grey_levels)
    if detector.jpeg_quality:
        image = np.stack([_through_jpeg(plane, float(image.max()), detector.jpeg_quality) for plane in image])
    return image.astype(np.float32, copy=False)


def _through_jpeg(plane: np.ndarray, white: float, quality: int) -> np.ndarray:
    from PIL import Image

    file, scale = io.BytesIO(), 255 / max(white, 1e-6)
    Image.fromarray(np.rint(plane.clip(0) * scale).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), np.float32) / scale
