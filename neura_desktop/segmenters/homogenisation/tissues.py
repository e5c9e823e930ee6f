"""Fluid, grey and white matter by two global thresholds, in a T1 image of a stripped brain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_multiotsu, threshold_otsu

from neura_desktop.errors import NeuraError
from neura_desktop.segmenters.blank import refuse_blank
from neura_desktop.segmenters.grid import blur
from neura_desktop.segmenters.masks import filled

TISSUES = ("fluid", "grey matter", "white matter")
"""Labelled 1, 2 and 3."""

_BINS = 256
_PEAK_BLUR = 3.0
_ABOVE_ZEROS = 0.02
_ABOVE_NOISE = 0.2
_FLUID_PERCENTILE = 20


@dataclass(frozen=True)
class Peaks:
    """Typical grey values of the three tissues."""

    fluid: float
    grey: float
    white: float
    distinct: bool
    """Whether the histogram has a peak each for grey and white matter."""

    @property
    def thresholds(self) -> tuple[float, float]:
        """Halfway, where a voxel holds as much of one tissue as of the next."""
        return (self.fluid + self.grey) / 2, (self.grey + self.white) / 2


def brain_region(image: np.ndarray) -> np.ndarray:
    """What stands out from a background of zeros or of noise, with its cavities."""
    sparse = image[:, ::2, ::2]
    refuse_blank(sparse)
    bright = sparse > threshold_otsu(sparse.ravel())
    air, tissue = float(np.median(sparse[~bright])), float(np.median(sparse[bright]))
    if air > 0.5 * tissue > 0:
        return np.ones(image.shape, dtype=bool)  # the darker part is tissue too
    if np.mean(sparse[~bright] == air) > 0.5 and air == sparse.min():
        return filled(image > air + _ABOVE_ZEROS * (tissue - air))
    level = air + _ABOVE_NOISE * (tissue - air)
    return filled((image > level) & (blur(image, 1.0) > level))


def find_peaks(values: np.ndarray) -> Peaks:
    """The peaks of fluid, grey and white matter in the histogram of a brain's grey `values`."""
    low, high = (float(end) for end in np.percentile(values, (0.1, 99.5)))
    counts, edges = np.histogram(values, _BINS, (low - 0.02 * (high - low), high + 0.02 * (high - low)))
    if np.count_nonzero(counts) < len(TISSUES):
        raise NeuraError("The brain has fewer than three grey values. Use the T1 image, not a mask of it.")
    centres = (edges[:-1] + edges[1:]) / 2
    cuts = threshold_multiotsu(hist=(counts / counts.sum(), np.arange(_BINS))) + 1
    step = np.diff(np.unique(values[:: max(1, len(values) // 5000)])).min(initial=high - low)
    # Whole numbers leave empty bins between them, which must not pass for valleys.
    density = ndimage.gaussian_filter1d(
        counts.astype(float), max(_PEAK_BLUR, min(step / (edges[1] - edges[0]), 8))
    )
    fluid, grey, white = (
        part[np.searchsorted(np.cumsum(counts[part]), share * counts[part].sum())]
        for part, share in zip(
            np.split(np.arange(_BINS), cuts), (_FLUID_PERCENTILE / 100, 0.5, 0.5), strict=True
        )
    )
    tops = _climb(density, grey), _climb(density, white)
    distinct = bool(tops[0] < tops[1] and density[tops[0] : tops[1]].min() < 0.97 * density[list(tops)].min())
    if distinct:
        grey, white = tops
    return Peaks(float(centres[fluid]), float(centres[grey]), float(centres[white]), distinct)


def classify(image: np.ndarray, brain: np.ndarray, thresholds: tuple[float, float]) -> np.ndarray:
    labels = np.ones(image.shape, dtype=np.uint8)
    for threshold in thresholds:
        labels += image >= threshold
    return labels * brain


def _climb(density: np.ndarray, at: int) -> int:
    while True:
        first = max(at - 3, 0)
        best = first + int(np.argmax(density[first : at + 4]))
        if density[best] <= density[at]:
            return int(at)
        at = best
