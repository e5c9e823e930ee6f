"""Brightness that changes from slice to slice: the gain that evens it out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, signal, stats
from skimage.filters import threshold_otsu

from neura_desktop.segmenters.grid import blur, resize
from neura_desktop.segmenters.homogenisation.tissues import find_peaks
from neura_desktop.segmenters.homogenisation.training import TrainingVoxels, tissue_window
from neura_desktop.segmenters.masks import largest_part
from neura_desktop.segmenters.noise import noise_level
from neura_desktop.volume import Spacing

MOST_GAIN = 20.0
_BINS = 200
_BIN_BLUR = 0.025
"""In the logarithm of the grey value."""
_LARGEST_JUMP = 0.05
_LEAST_SLICE_SHARE = 0.15
_SMOOTHING_SHARE = 0.25
_BRIGHTEST_SHARE = 0.002
_SIGNAL_TO_NOISE = 2.0
_MONOTONE_FIT = 0.85
_BODY_SHARE = 0.05


@dataclass(frozen=True)
class Gains:
    """A slice's corrected values are offset + gain * (value - offset)."""

    gains: np.ndarray
    offset: float = 0.0
    warning: str = ""


def tissue_gains(image: np.ndarray, steps: Spacing, tissue: str, level: float | None) -> Gains:
    """Follow a tissue's peak through the depth histogram (Hahn et al. 2002). Slices lie along axis 0.

    The peak is taken up in the fullest slice: at `level`, or else at "grey", "white" or their "boundary".
    """
    samples = TrainingVoxels(image, steps)
    sizes = samples.brain.sum(axis=(1, 2))
    first = int(np.argmax(ndimage.gaussian_filter1d(sizes.astype(float), len(sizes) / 10) * (sizes > 0)))
    if level is None:
        level, _ = tissue_window(find_peaks(samples.values[first][samples.brain[first]]), tissue)
    edges = np.log(level) + np.linspace(-1.5, 1.0, _BINS + 1)
    width = edges[1] - edges[0]
    slices = zip(samples.values, samples.candidates(tissue), strict=True)
    counts = np.array([np.histogram(np.log(values[chosen]), edges)[0] for values, chosen in slices], float)
    depth_histogram = ndimage.gaussian_filter(counts, (0.01 * len(sizes), _BIN_BLUR / width))
    bins, heights = np.zeros(len(sizes)), np.zeros(len(sizes))
    for run in (range(first, len(sizes)), range(first, -1, -1)):
        at, tolerance = (np.log(level) - edges[0]) / width, np.inf
        for z in run:
            peak, height = _peak_around(depth_histogram[z], at)
            if (
                height > 0
                and sizes[z] >= _LEAST_SLICE_SHARE * sizes.max()
                and abs(peak - at) * width <= tolerance
            ):
                bins[z], heights[z] = peak, height
                at, tolerance = peak, _LARGEST_JUMP + 4 / len(sizes) * _LARGEST_JUMP
    if np.count_nonzero(heights) < 2:
        return Gains(
            np.ones(len(image)), warning="No tissue could be followed across slices; nothing was changed."
        )
    curve = np.exp(_local_line(bins * width, heights, _SMOOTHING_SHARE * np.count_nonzero(sizes), sizes > 0))
    return Gains(
        resize((np.average(curve, weights=sizes) / curve)[:, None, None], (len(image), 1, 1)).ravel()
    )


def _peak_around(histogram: np.ndarray, at: float) -> tuple[float, float]:
    """Position and height of the peak whose watershed interval holds `at`: the centre of its upper half."""
    valleys, _ = signal.find_peaks(-histogram, prominence=0.05 * histogram.max())
    low, high = valleys[valleys < at].max(initial=0), valleys[valleys >= at].min(initial=len(histogram))
    part = histogram[low:high]
    upper = np.maximum(part - part.max() / 2, 0)
    position = low + float(np.average(np.arange(len(part)), weights=upper)) if upper.any() else at
    return position, float(part.max())


def _local_line(values: np.ndarray, weights: np.ndarray, sigma: float, wanted: np.ndarray) -> np.ndarray:
    """Local linear regression, which smooths without flattening a slope; level beyond the `wanted` slices."""
    known, places = np.flatnonzero(weights), np.flatnonzero(wanted)
    fitted = []
    for z in places:
        near = np.sqrt(weights[known] * (np.exp(-0.5 * ((known - z) / max(sigma, 1)) ** 2) + 1e-9))
        fitted.append(np.polyfit(known - z, values[known], 1, w=near)[1])
    return np.interp(np.arange(len(values)), places, fitted)


def fading_gains(slices: Iterable[np.ndarray]) -> Gains:
    """For fluorescence, whose histogram has no peak to follow: the height of each slice's brightest parts."""
    background, tops, noises = np.array([_slice_levels(plane) for plane in slices]).T
    heights = tops - background
    has_signal = heights > _SIGNAL_TO_NOISE * noises
    if has_signal.sum() < 2:  # an evenly filled sample
        heights, has_signal, background = background, background > 0, np.zeros(len(tops))
    known = np.flatnonzero(has_signal)
    if len(known) < 2:
        return Gains(
            np.ones(len(tops)), warning="Fewer than two slices hold any signal; nothing was changed."
        )
    logs = np.log(heights[known])
    slope = stats.theilslopes(logs, known).slope
    steady = optimize.isotonic_regression(logs, increasing=slope > 0).x
    warning = ""
    if np.var(logs - steady) > max((1 - _MONOTONE_FIT) * np.var(logs), 0.05**2):
        steady = slope * known
        warning = (
            "Brightness does not change steadily with depth, so it mostly reflects what each slice contains. "
            "Only its exponential trend was removed. Check the result before comparing intensities."
        )
    values = np.zeros(len(tops))
    values[known] = steady
    curve = np.exp(
        _local_line(
            values - steady.max(), has_signal.astype(float), _SMOOTHING_SHARE * len(known) / 2, has_signal
        )
    )
    # The part of the background that does not fade is the detector's offset, and must not be amplified.
    fading = max(np.polyfit(curve, background, 1)[0], 0) if np.ptp(curve) > 0.05 else 0
    offset = np.clip(np.median(background - fading * curve), min(background.min(), 0), background.max())
    if curve.max() > MOST_GAIN * curve.min():
        warning += f" The dimmest slices were brightened only {MOST_GAIN:g} times."
    return Gains(np.minimum(curve.max() / curve, MOST_GAIN), float(offset), warning.strip())


def _slice_levels(plane: np.ndarray) -> tuple[float, float, float]:
    smooth = blur(plane[None], np.array([0, 1.0, 1.0])).ravel()
    count = max(5, int(_BRIGHTEST_SHARE * smooth.size))
    top = float(np.sort(smooth)[-count:].mean())
    return float(np.percentile(smooth, 25)), top, noise_level(plane[None])


def is_one_body(image: np.ndarray) -> bool:
    """Whether the bright part is one large mass that narrows towards an end, as a head or brain does."""
    sparse = image[:, ::2, ::2].astype(np.float32)
    if sparse.min() == sparse.max():
        return False
    bright = sparse > threshold_otsu(sparse.ravel())
    body = largest_part(bright)
    areas = body.sum(axis=(1, 2))
    solid = ndimage.binary_erosion(body, iterations=2).sum() > 0.3 * bright.sum()
    narrows = max(areas[0], areas[-1], 2 * areas.min()) < 0.9 * areas.max()
    return bool(solid and narrows and body.mean() > _BODY_SHARE)
